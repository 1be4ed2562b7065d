#include "models/config/spelling.h"

#include <glib.h>
#include <stdint.h>
#include <string.h>

constexpr int MAX_COMPARED_LENGTH = 64; /* characters of each word */
constexpr int MAX_LISTED_WORDS = 24;

/* Counts insertions, deletions, substitutions and adjacent transpositions, ignoring case. */
static size_t compute_edit_distance(const char *a, const char *b)
{
    size_t a_length = strnlen(a, MAX_COMPARED_LENGTH);
    size_t b_length = strnlen(b, MAX_COMPARED_LENGTH);
    guint8 cost[MAX_COMPARED_LENGTH + 1][MAX_COMPARED_LENGTH + 1] = {{0}};

    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = (guint8)(i + j);
                continue;
            }
            bool is_changed = g_ascii_tolower(a[i - 1]) != g_ascii_tolower(b[j - 1]);
            int best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;

            best = MIN(best, cost[i - 1][j - 1] + is_changed);
            if (i > 1 && j > 1 && g_ascii_tolower(a[i - 1]) == g_ascii_tolower(b[j - 2]) &&
                g_ascii_tolower(a[i - 2]) == g_ascii_tolower(b[j - 1])) {
                best = MIN(best, cost[i - 2][j - 2] + 1);
            }
            cost[i][j] = (guint8)best;
        }
    }
    return cost[a_length][b_length];
}

/* Returns a set of the characters in `word`, ignoring case. One edit changes at most two bits. */
static uint32_t get_character_set(const char *word)
{
    uint32_t set = 0;

    for (; *word != '\0'; word++) {
        set |= 1U << ((guchar)*word % 32);
    }
    return set;
}

bool model_is_typo(const char *word, const char *known)
{
    size_t length = MAX(strlen(word), strlen(known));
    size_t max_edits = length >= 8 ? 2 : length >= 3;
    size_t length_difference = length - MIN(strlen(word), strlen(known));

    return length_difference <= max_edits &&
           (size_t)__builtin_popcount(get_character_set(word) ^ get_character_set(known)) <=
               2 * max_edits &&
           compute_edit_distance(word, known) <= max_edits;
}

char *model_spelling_suggest(const char *word, const char *const *known)
{
    const char *nearest = NULL;
    size_t minimum_distance = G_MAXSIZE;
    size_t known_count = 0;

    for (; known[known_count] != NULL; known_count++) {
        size_t distance = compute_edit_distance(word, known[known_count]);

        if (distance < minimum_distance) {
            minimum_distance = distance;
            nearest = known[known_count];
        }
    }
    if (nearest == NULL) {
        return g_strdup("");
    }
    if (2 * minimum_distance <= MAX(strlen(word), strlen(nearest)) ||
        known_count > MAX_LISTED_WORDS) {
        return g_strdup_printf("; did you mean \"%s\"?", nearest);
    }
    GString *suggestion = g_string_new("; known here: ");

    for (size_t i = 0; i < known_count; i++) {
        g_string_append_printf(suggestion, "%s\"%s\"", i > 0 ? ", " : "", known[i]);
    }
    return g_string_free(suggestion, FALSE);
}
