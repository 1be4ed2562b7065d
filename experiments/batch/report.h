/* The output that covers all runs of a batch: the totals or --json, --junit and report.html. */
#pragma once

#include "experiments/batch/batch.h"
#include "experiments/result/result.h"

/* Returns the verdict of the batch, or STATUS_ENVIRONMENT after printing a write error. */
ExitStatus batch_write_report(const BatchOptions *options, const Result *results,
                              unsigned result_count, const uint64_t *transitions);
