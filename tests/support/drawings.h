/* Helpers for tests of plots and recordings: a temporary directory, and SVG text extraction. */
#pragma once

#include <glib.h>

/* Registers a test that receives an empty directory, which is removed afterwards. */
void drawings_add_test(const char *name, void (*test)(const char *directory));

/* The file must exist. The caller frees the result with g_free(). */
char *drawings_read(const char *directory, const char *name);

/* Asserts that `names` is the sorted, space-separated list of the files in `directory`. */
void drawings_assert_files(const char *directory, const char *names);

/* Returns the text of each `element` of a well-formed `svg` as a line. Free it with g_free(). */
char *drawings_extract_svg_text(const char *svg, const char *element);

void drawings_assert_contains(const char *text, const char *part);
unsigned drawings_count_occurrences(const char *text, const char *part);
