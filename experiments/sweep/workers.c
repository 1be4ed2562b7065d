#include "experiments/sweep/workers.h"

#include "experiments/run/worker_pool.h"

/* Allocated as a GRcBox. Only the submitting thread changes its reference count. */
typedef struct {
    unsigned point;
    Scenario *scenario;
} LoadedPoint;

typedef struct {
    LoadedPoint *loaded;
    unsigned block;
    SweepPart *part;
} Task;

struct SweepWorkers {
    const SweepPlan *plan;
    WorkerPool *pool;
    LoadedPoint *latest;
};

static void clear_loaded_point(void *data)
{
    scenario_free(((LoadedPoint *)data)->scenario);
}

static void release_loaded_point(LoadedPoint *loaded)
{
    g_rc_box_release_full(loaded, clear_loaded_point);
}

static void free_task(void *data)
{
    Task *task = data;

    release_loaded_point(task->loaded);
    sweep_part_free(task->part);
    g_free(task);
}

static void run_task(void *data, void *plan)
{
    Task *task = data;

    task->part = sweep_part_run(plan, task->loaded->scenario, task->loaded->point, task->block);
}

SweepWorkers *sweep_workers_new(const SweepPlan *plan, unsigned job_count, GError **error)
{
    SweepWorkers workers = {
        .plan = plan, .pool = worker_pool_new(job_count, run_task, (void *)plan, free_task, error)};

    return workers.pool != NULL ? g_memdup2(&workers, sizeof workers) : NULL;
}

void sweep_workers_free(SweepWorkers *workers)
{
    worker_pool_free(workers->pool);
    g_clear_pointer(&workers->latest, release_loaded_point);
    g_free(workers);
}

bool sweep_workers_submit(SweepWorkers *workers, unsigned point, unsigned block, GError **error)
{
    if (workers->latest == NULL || workers->latest->point != point) {
        LoadedPoint loaded = {point, sweep_plan_load_point(workers->plan, point, error)};

        if (loaded.scenario == NULL) {
            return false;
        }
        g_clear_pointer(&workers->latest, release_loaded_point);
        workers->latest = g_rc_box_dup(sizeof loaded, &loaded);
    }
    Task task = {.loaded = g_rc_box_acquire(workers->latest), .block = block};

    worker_pool_submit(workers->pool, g_memdup2(&task, sizeof task));
    return true;
}

unsigned sweep_workers_count_pending(const SweepWorkers *workers)
{
    return worker_pool_get_task_count(workers->pool);
}

SweepPart *sweep_workers_pop_result(SweepWorkers *workers, int64_t timeout_us)
{
    Task *task = worker_pool_take_finished(workers->pool, timeout_us);

    if (task == NULL) {
        return NULL;
    }
    SweepPart *part = g_steal_pointer(&task->part);

    free_task(task);
    return part;
}
