/* Parses a time in a spreadsheet cell, in any locale's format: "1.234,5 ms", "12.5", "1E-3". */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Points into the cell. */
typedef struct {
    const char *digits; /* includes the sign, the decimal mark and group separators */
    size_t length;
    size_t exponent_length; /* the exponent follows `digits` */
    int64_t unit_ns;        /* 0 if the cell has no unit */
} ModelNumeral;

/* Returns false unless `cell` is a number, optionally followed by a unit of time. */
bool model_numeral_parse(const char *cell, ModelNumeral *numeral);

/*
 * Returns the last '.' or ',' if it occurs only once, else 0. Sets `is_unambiguous` to false if the
 * mark could also be a thousands separator.
 */
char model_numeral_guess_decimal_mark(const ModelNumeral *numeral, bool *is_unambiguous);

/* Returns false if a mark other than `decimal_mark` is not a valid thousands separator. */
bool model_numeral_to_double(const ModelNumeral *numeral, char decimal_mark, double *value);

/* Returns the nanoseconds in a unit such as "ms" or "Seconds", or 0 for any other word. */
int64_t model_parse_unit_ns(const char *word);
