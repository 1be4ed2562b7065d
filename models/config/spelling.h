/* Detects typos and suggests the intended word. */
#pragma once

/* Returns whether `word` is within 0 to 2 edits of `known`, depending on length, ignoring case. */
bool model_is_typo(const char *word, const char *known);

/*
 * Returns the suffix of an error message: `; did you mean "delay"?` if a word in the
 * NULL-terminated `known` is similar, else the list of them, or "" if `known` is empty. Free it
 * with g_free().
 */
char *model_spelling_suggest(const char *word, const char *const *known);
