/* Results as text for the terminal. All text is escaped, and the caller frees it. */
#pragma once

#include "experiments/result/result.h"

char *summary_format_line(const Result *result, unsigned name_width);
char *summary_format_totals(const ResultTotals *totals);

/* Reads only `name`, `outcome`, `variable_names` and `replay`. */
char *summary_format_failures(const Result *result);

/* "step 6: TITLE". */
char *summary_format_headline(const Failure *failure);

/*
 * `options` is quoted for a shell. A replayed run writes into a subdirectory of `output_directory`,
 * the --out of the original command or NULL, so that it replaces none of the original files.
 */
char *summary_format_replay(const char *command, const char *operand, uint64_t seed,
                            const char *options, const char *output_directory);
