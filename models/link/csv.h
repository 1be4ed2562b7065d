/* Splits CSV text into rows and cells. */
#pragma once

#include <glib.h>

typedef struct {
    unsigned line;    /* the line on which the row starts, from 1 */
    GPtrArray *cells; /* of strings, unquoted and trimmed */
} ModelCsvRow;

/*
 * Returns the separator from a first line "sep=;", else ';', '|' or a tab if the last row has one,
 * else ','.
 */
char model_csv_guess_separator(const char *text);

typedef struct {
    unsigned line;
    const char *cause;
} ModelCsvError;

/*
 * Returns an array of ModelCsvRow, without empty rows and comments that start with "# ". If
 * `separator` is 0, each row is one cell. Returns NULL and sets `error` for an unclosed quote or
 * too many cells.
 */
GArray *model_csv_split(const char *text, char separator, ModelCsvError *error);

/* Returns "" if `column` is beyond the end of the row. */
const char *model_csv_get_cell(const ModelCsvRow *row, unsigned column);
