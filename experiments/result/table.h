/* Tables in Markdown, so that the manual can contain them verbatim. */
#pragma once

#include <glib.h>

/* Appends copies of the arguments to `cells`, an array that frees its elements. */
void table_add_cells(GPtrArray *cells, ...) G_GNUC_NULL_TERMINATED;

/* Prints `cells` row by row, the first row as the header, and empties the array. */
void table_print(GPtrArray *cells, size_t column_count);
