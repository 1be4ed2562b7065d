/* A breadth-first search: all single faults, then all pairs, and so on. */
#include "experiments/explore/task.h"

#include "experiments/run/worker_pool.h"

constexpr int MIXES_PER_TASK = 16;
constexpr int POLL_INTERVAL_US = 50000;
constexpr int INITIAL_FAULTS_PER_SITE = 4; /* an estimate, until a level has been measured */

typedef struct {
    Search search;
    unsigned job_count;
    ExploreMonitor *monitor;
    SearchResult *result;
    WorkerPool *pool;
    uint64_t last_task_index;
    double expected_runs;
    bool has_unfinished_tasks; /* a task was stopped or not submitted */

    /* For the exhaustive search. */
    GPtrArray *branch_lists; /* for each task with children, in task order, a GArray of Branch */
    uint64_t site_count;     /* the transmissions on which the next level can inject a fault */
} Coordinator;

static void run_task(void *data, void *context)
{
    Search *search = context;
    Task *task = data;

    if (task->mix_count > 0) {
        task_run_mixes(search, task);
    } else {
        task_extend_branch(search, task);
    }
    task->is_done = !search->is_stopped;
}

static void free_task(void *task)
{
    search_statistics_free(((Task *)task)->statistics);
    g_free(task);
}

static void collect_task(Coordinator *coordinator)
{
    Task *task = worker_pool_take_finished(coordinator->pool, POLL_INTERVAL_US);

    if (task != NULL) {
        search_statistics_merge(coordinator->result->statistics, task->statistics);
        coordinator->has_unfinished_tasks |= !task->is_done;
        coordinator->site_count += task->child_site_count;
        free_task(task);
    }
    uint64_t runs = coordinator->search.runs;

    if (!explore_monitor_update(coordinator->monitor, runs,
                                MAX(coordinator->expected_runs, (double)runs))) {
        coordinator->search.is_stopped = true;
    }
}

/* Returns false if the search has been stopped. */
static bool submit_task(Coordinator *coordinator, Task task)
{
    while (worker_pool_get_task_count(coordinator->pool) >= 4 * coordinator->job_count) {
        collect_task(coordinator);
    }
    if (coordinator->search.is_stopped) {
        coordinator->has_unfinished_tasks = true;
        return false;
    }
    task.task_index = ++coordinator->last_task_index;
    task.statistics = search_statistics_new();
    worker_pool_submit(coordinator->pool, g_memdup2(&task, sizeof task));
    return true;
}

static void finish_tasks(Coordinator *coordinator)
{
    while (worker_pool_get_task_count(coordinator->pool) > 0) {
        collect_task(coordinator);
    }
}

static void run_mixes(Coordinator *coordinator)
{
    uint64_t mix_count = coordinator->search.scope->mix_count;

    coordinator->expected_runs = (double)mix_count;
    for (uint64_t first = 0; first < mix_count; first += MIXES_PER_TASK) {
        if (!submit_task(
                coordinator,
                (Task){.first_mix = first, .mix_count = MIN(MIXES_PER_TASK, mix_count - first)})) {
            break;
        }
    }
    finish_tasks(coordinator);
}

/* n faults have about n^k / k! combinations of k, so each level predicts the growth of the next. */
static void estimate_total_runs(Coordinator *coordinator, unsigned level, double faults_per_site)
{
    const SearchStatistics *statistics = coordinator->result->statistics;
    double runs = (double)coordinator->site_count * faults_per_site;
    double growth = runs / (double)statistics->runs_by_faults[level - 1] * level;

    coordinator->expected_runs = (double)statistics->runs;
    for (; level <= coordinator->search.scope->max_faults; level++) {
        coordinator->expected_runs += runs;
        runs *= growth / (level + 1);
    }
}

static bool submit_branch(Coordinator *coordinator, const Branch *branch, unsigned level)
{
    Task task = {.branch = branch};

    if (level < coordinator->search.scope->max_faults) {
        task.children = g_array_new(FALSE, FALSE, sizeof(Branch));
        g_ptr_array_add(coordinator->branch_lists, task.children);
    }
    return submit_task(coordinator, task);
}

/* Extends the branches of `branch_lists` from index `first`, or on level 1 the empty branch. */
static void run_level(Coordinator *coordinator, unsigned level, unsigned first)
{
    unsigned end = coordinator->branch_lists->len;
    bool should_continue = level > 1 || submit_branch(coordinator, NULL, level);

    for (unsigned i = first; i < end && should_continue; i++) {
        const GArray *branches = coordinator->branch_lists->pdata[i];

        for (unsigned j = 0; j < branches->len && should_continue; j++) {
            should_continue =
                submit_branch(coordinator, &g_array_index(branches, Branch, j), level);
        }
    }
    finish_tasks(coordinator);
}

static void run_levels(Coordinator *coordinator)
{
    SearchResult *result = coordinator->result;
    const SearchStatistics *statistics = result->statistics;
    double faults_per_site = INITIAL_FAULTS_PER_SITE;
    unsigned first = 0;

    coordinator->site_count = search_run_without_faults(&coordinator->search, result->statistics);
    for (unsigned level = 1; level <= coordinator->search.scope->max_faults; level++) {
        unsigned end = coordinator->branch_lists->len;
        uint64_t site_count = coordinator->site_count;

        result->unextended_count = statistics->failed_count;
        if (statistics->runs > statistics->failed_count &&
            statistics->runs_by_faults[level - 1] > 0) {
            estimate_total_runs(coordinator, level, faults_per_site);
            coordinator->site_count = 0;
            run_level(coordinator, level, first);
        }
        if (coordinator->has_unfinished_tasks) {
            return;
        }
        result->faults_covered = level;
        faults_per_site = (double)statistics->runs_by_faults[level] / (double)MAX(site_count, 1);
        first = end;
    }
}

/* A search that injected no fault proves nothing, and must not pass. */
static bool has_injected_nothing(const SearchScope *scope, const SearchStatistics *statistics)
{
    return (scope->mix_count > 0 || scope->max_faults > 0) && statistics->failed_count == 0 &&
           statistics->runs == statistics->runs_by_faults[0];
}

bool search_run(const Scenario *scenario, const SearchScope *scope, unsigned job_count,
                ExploreMonitor *monitor, SearchResult *result, GError **error)
{
    g_autoptr(GPtrArray) branch_lists =
        g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref);
    Coordinator coordinator = {.search = {.scenario = scenario, .scope = scope},
                               .job_count = job_count,
                               .monitor = monitor,
                               .result = result,
                               .branch_lists = branch_lists};

    *result = (SearchResult){.statistics = search_statistics_new()};
    coordinator.pool = worker_pool_new(job_count, run_task, &coordinator.search, free_task, error);
    if (coordinator.pool == NULL) {
        return false;
    }
    if (scope->mix_count > 0) {
        run_mixes(&coordinator);
    } else {
        run_levels(&coordinator);
    }
    worker_pool_free(coordinator.pool);
    result->is_complete = !coordinator.has_unfinished_tasks;
    if (has_injected_nothing(scope, result->statistics)) {
        result->is_complete = false;
        result->faults_covered = 0;
    }
    return true;
}
