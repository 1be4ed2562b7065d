/* The verdict and the result tables of a finished sweep. */
#pragma once

#include "experiments/sweep/part.h"

typedef struct {
    const SweepPlan *plan;
    SweepPart *const *points;
    Measures *all_metrics; /* an empty tally for each metric that occurs at any point */
    GPtrArray *verdicts;   /* for each point, an Outcome with its violated bounds */
    uint64_t failed_run_count;
    unsigned violated_bound_count;
} SweepResults;

/* `plan` and the complete `points` must outlive the results. */
SweepResults *sweep_results_new(const SweepPlan *plan, SweepPart *const *points, GError **error);
void sweep_results_free(SweepResults *results);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SweepResults, sweep_results_free)

static inline bool sweep_results_have_failed(const SweepResults *results)
{
    return results->failed_run_count > 0 || results->violated_bound_count > 0;
}

/* Whether any point has a sample of the metric. */
bool sweep_results_have_samples(const SweepResults *results, MetricKey key);

/*
 * A table is an array of GStrv rows, starting with the header. An empty row is that of a metric
 * without samples at any point.
 */
GPtrArray *sweep_results_build_table(const SweepResults *results, bool with_empty_rows);
GPtrArray *sweep_results_build_series(const SweepResults *results);

/* The caller frees the text with g_free(). */
char *sweep_table_to_csv(const GPtrArray *table);
char *sweep_results_to_json(const SweepResults *results);
