/* The output of `sipsim sweep`. `directory` is the scenario's subdirectory of --out, or NULL. */
#pragma once

#include "experiments/sweep/results.h"
#include "experiments/sweep/sweep.h"

/* Checks all output files and locks --out; see output_guard.h. */
bool sweep_claim_files(const SweepOptions *options, const char *directory,
                       const char *scenario_text, GError **error);

/* Removes the files of an earlier sweep, so that they cannot be mistaken for this one's. */
bool sweep_remove_stale_files(const SweepOptions *options, const char *directory, GError **error);

/* Prints the table and the failures, and writes the files. Prints any error. */
ExitStatus sweep_write_report(const SweepOptions *options, const char *directory,
                              const SweepResults *results);
