/* The aggregated results of a search's runs. Merging gives the same result in any order. */
#pragma once

#include "experiments/explore/trial.h"
#include "stack/transaction/machines.h"

typedef enum {
    PRUNED_ALREADY_DROPPED,
    PRUNED_NOT_RETRANSMITTED,
    PRUNED_RELIABLE_TRANSPORT,
    PRUNED_COUNT,
} PruningReason;

typedef enum {
    GROUP_FAILURE,     /* by cause */
    GROUP_EXEMPT,      /* by reason */
    GROUP_FINAL_STATE, /* contains every run */
    GROUP_KIND_COUNT,
} RunGroupKind;

/* The runs with the same `key`. */
typedef struct {
    char *key;
    uint64_t runs;
    Trial example; /* the first of those with the fewest faults */
    uint64_t task_index;
} RunGroup;

typedef struct {
    uint64_t runs;
    uint64_t runs_by_faults[EXPLORE_MAX_FAULTS + 1];
    uint64_t failed_count;
    uint64_t exempt_count;
    uint64_t probe_count; /* runs that only served to find fault targets */
    uint64_t pruned[PRUNED_COUNT];
    uint64_t virtual_time_ms;                   /* excludes the probes */
    uint64_t transitions[SIP_TRANSITION_COUNT]; /* incremented by trial_run() */
    GHashTable *groups[GROUP_KIND_COUNT];
} SearchStatistics;

SearchStatistics *search_statistics_new(void);
void search_statistics_free(SearchStatistics *statistics);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SearchStatistics, search_statistics_free)

/* `task_index` decides between equally small examples when statistics are merged. */
void search_statistics_add_run(SearchStatistics *statistics, const Trial *trial,
                               const TrialResult *result, uint64_t task_index);
void search_statistics_merge(SearchStatistics *total, const SearchStatistics *part);

/* Returns the groups in the order of their examples. `statistics` still owns the groups. */
GPtrArray *search_statistics_list_groups(const SearchStatistics *statistics, RunGroupKind kind);
