#include "experiments/explore/search_statistics.h"

static void free_group(void *group)
{
    g_free(((RunGroup *)group)->key);
    g_free(group);
}

SearchStatistics *search_statistics_new(void)
{
    SearchStatistics *statistics = g_new0(SearchStatistics, 1);

    for (RunGroupKind kind = 0; kind < GROUP_KIND_COUNT; kind++) {
        statistics->groups[kind] = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, free_group);
    }
    return statistics;
}

void search_statistics_free(SearchStatistics *statistics)
{
    for (RunGroupKind kind = 0; kind < GROUP_KIND_COUNT; kind++) {
        g_hash_table_unref(statistics->groups[kind]);
    }
    g_free(statistics);
}

static bool precedes_example(const Trial *example, uint64_t task_index, const RunGroup *group)
{
    unsigned other_count = group->example.faults.count;

    return example->faults.count != other_count ? example->faults.count < other_count
                                                : task_index < group->task_index;
}

static void add_to_group(GHashTable *groups, const char *key, uint64_t runs, const Trial *example,
                         uint64_t task_index)
{
    RunGroup *group = g_hash_table_lookup(groups, key);

    if (group == NULL) {
        group = g_new(RunGroup, 1);
        *group = (RunGroup){g_strdup(key), 0, *example, task_index};
        g_hash_table_insert(groups, group->key, group);
    } else if (precedes_example(example, task_index, group)) {
        group->example = *example;
        group->task_index = task_index;
    }
    group->runs += runs;
}

void search_statistics_add_run(SearchStatistics *statistics, const Trial *trial,
                               const TrialResult *result, uint64_t task_index)
{
    const Outcome *outcome = result->outcome;

    statistics->runs++;
    statistics->runs_by_faults[trial->faults.count]++;
    statistics->virtual_time_ms += (uint64_t)(outcome->virtual_time_ns / SIM_MILLISECOND);
    add_to_group(statistics->groups[GROUP_FINAL_STATE], result->final_state->str, 1, trial,
                 task_index);
    if (outcome->verdict == VERDICT_FAIL) {
        statistics->failed_count++;
        add_to_group(statistics->groups[GROUP_FAILURE],
                     g_array_index(outcome->failures, Failure, 0).headline, 1, trial, task_index);
    } else if (outcome->exemption_reason != NULL) {
        statistics->exempt_count++;
        add_to_group(statistics->groups[GROUP_EXEMPT], outcome->exemption_reason, 1, trial,
                     task_index);
    }
}

void search_statistics_merge(SearchStatistics *total, const SearchStatistics *part)
{
    total->runs += part->runs;
    total->failed_count += part->failed_count;
    total->exempt_count += part->exempt_count;
    total->probe_count += part->probe_count;
    total->virtual_time_ms += part->virtual_time_ms;
    for (unsigned count = 0; count <= EXPLORE_MAX_FAULTS; count++) {
        total->runs_by_faults[count] += part->runs_by_faults[count];
    }
    for (size_t i = 0; i < SIP_TRANSITION_COUNT; i++) {
        total->transitions[i] += part->transitions[i];
    }
    for (PruningReason reason = 0; reason < PRUNED_COUNT; reason++) {
        total->pruned[reason] += part->pruned[reason];
    }
    for (RunGroupKind kind = 0; kind < GROUP_KIND_COUNT; kind++) {
        GHashTableIter iterator;
        void *value = NULL;

        g_hash_table_iter_init(&iterator, part->groups[kind]);
        while (g_hash_table_iter_next(&iterator, NULL, &value)) {
            const RunGroup *group = value;

            add_to_group(total->groups[kind], group->key, group->runs, &group->example,
                         group->task_index);
        }
    }
}

static int compare_groups(const void *first, const void *second)
{
    const RunGroup *a = *(const RunGroup *const *)first;
    const RunGroup *b = *(const RunGroup *const *)second;
    int order = precedes_example(&b->example, b->task_index, a) -
                precedes_example(&a->example, a->task_index, b);

    return order != 0 ? order : strcmp(a->key, b->key);
}

GPtrArray *search_statistics_list_groups(const SearchStatistics *statistics, RunGroupKind kind)
{
    GPtrArray *list = g_ptr_array_new();
    GHashTableIter iterator;
    void *group = NULL;

    g_hash_table_iter_init(&iterator, statistics->groups[kind]);
    while (g_hash_table_iter_next(&iterator, NULL, &group)) {
        g_ptr_array_add(list, group);
    }
    g_ptr_array_sort(list, compare_groups);
    return list;
}
