/* Searches a scenario for failures. The result does not depend on the number of threads. */
#pragma once

#include "experiments/explore/monitor.h"
#include "experiments/explore/search_statistics.h"

typedef struct {
    unsigned max_faults; /* per combination; unused if `mix_count` is not 0 */
    uint64_t mix_count;  /* the number of random mixes */
    unsigned kinds;      /* a mask of EXPLORE_KIND_BIT() */
    unsigned reach;      /* how many events a delay, a late duplicate or a move may pass */
    int64_t from_ns;     /* no fault is injected earlier */
    bool prunes;
} SearchScope;

typedef struct {
    SearchStatistics *statistics;
    bool is_complete;          /* false if it was stopped, or found no fault target */
    unsigned faults_covered;   /* every combination of up to this many faults was run */
    uint64_t unextended_count; /* runs that got no further fault because they had failed */
} SearchResult;

/* Fails only if threads cannot start. The caller owns `result->statistics` in either case. */
bool search_run(const Scenario *scenario, const SearchScope *scope, unsigned job_count,
                ExploreMonitor *monitor, SearchResult *result, GError **error);
