/*
 * Distributes the blocks of a plan over threads and ranks, and merges the results of each point in
 * block order. They are therefore bit-identical wherever and whenever a block ran.
 */
#pragma once

#include "experiments/sweep/cluster.h"
#include "experiments/sweep/journal.h"

typedef struct {
    unsigned job_count; /* threads per rank */
    Cluster *cluster;
    Journal *journal;      /* may be NULL */
    bool verifies_journal; /* runs only the unverified blocks of `journal`, and compares them */

    /* Called at 10 Hz or more, with the number of runs that this dispatch has completed. */
    void (*on_progress)(void *data, uint64_t run_count);
    void *data;
} DispatchOptions;

/* Each element of `points` is NULL or has the first blocks of its point; on success it has all.
 * Call cluster_send_plan() first. */
bool sweep_dispatch(const SweepPlan *plan, SweepPart **points, const DispatchOptions *options,
                    GError **error);
