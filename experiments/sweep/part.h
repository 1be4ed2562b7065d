/* The partial result of one point: that of a range of consecutive blocks. */
#pragma once

#include "experiments/sweep/plan.h"

typedef struct {
    Failure cause; /* the run's first failure; the first member, for failure_clear() */
    uint64_t seed;
} FailedRun;

typedef struct {
    unsigned point;
    unsigned first_block;
    unsigned block_count;
    uint64_t failed_run_count;
    GArray *failed_runs; /* of FailedRun; at most MAX_FAILED_RUNS */
    Measures *measures;
} SweepPart;

/* Runs one block of `point`, whose loaded scenario is `scenario`. Thread-safe. */
SweepPart *sweep_part_run(const SweepPlan *plan, const Scenario *scenario, unsigned point,
                          unsigned block);

/* Accepts NULL. */
void sweep_part_free(SweepPart *part);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SweepPart, sweep_part_free)

/* Returns an array that owns its parts, with a NULL for each point of `plan`. */
GPtrArray *sweep_part_array_new(const SweepPlan *plan);

/* The first block of `next` must directly follow the last block of `part`. */
void sweep_part_append(SweepPart *part, const SweepPart *next);

/* Compares everything but `failed_runs`, whose texts quote "about" texts and programs' output. */
bool sweep_part_has_same_results(const SweepPart *part, const SweepPart *other);

/* Reruns the seeds of `failed_runs` to get their current texts. */
bool sweep_part_update_failures(const SweepPlan *plan, SweepPart *part, GError **error);

/* Lossless. The journal stores these bytes, so changing them requires a new journal format. */
GBytes *sweep_part_serialize(const SweepPart *part);
SweepPart *sweep_part_deserialize(GBytes *bytes);
