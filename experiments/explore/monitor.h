/* Shows the progress of a search, warns if it is long, and stops it at --budget or on a signal. */
#pragma once

#include "experiments/result/progress.h"

typedef struct {
    int64_t budget_ns; /* MODEL_NEVER for no limit */
    Progress bar;
    double announced_runs;
    const char *stop_reason; /* NULL while the search may continue */
} ExploreMonitor;

/* Defers the first SIGINT or SIGTERM, which then stops the search. A second ends the process. */
ExploreMonitor explore_monitor_start(int64_t budget_ns);

/* Call it often. `expected_runs` is an estimate of the total. Returns false to stop the search. */
bool explore_monitor_update(ExploreMonitor *monitor, uint64_t completed_runs, double expected_runs);
