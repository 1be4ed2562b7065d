#include "experiments/run/worker_pool.h"

#include <sched.h>

struct WorkerPool {
    GThreadPool *threads;
    GAsyncQueue *finished;
    GFunc work;
    void *data;
    unsigned task_count;
    int is_closing; /* atomic */
};

/* g_get_num_processors() ignores the affinity mask that taskset and Slurm set. */
unsigned worker_pool_get_default_jobs(void)
{
    cpu_set_t cores;

    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (unsigned)CPU_COUNT(&cores)
                                                           : g_get_num_processors();
}

static void run_task(void *task, void *data)
{
    WorkerPool *pool = data;

    if (!g_atomic_int_get(&pool->is_closing)) {
        pool->work(task, pool->data);
    }
    g_async_queue_push(pool->finished, task);
}

WorkerPool *worker_pool_new(unsigned jobs, GFunc work, void *data, GDestroyNotify free_task,
                            GError **error)
{
    g_autoptr(WorkerPool) pool = g_new0(WorkerPool, 1);
    GError *start_error = NULL;

    pool->finished = g_async_queue_new_full(free_task);
    pool->work = work;
    pool->data = data;
    pool->threads = g_thread_pool_new(run_task, pool, (int)jobs, TRUE, &start_error);
    if (start_error != NULL) {
        g_propagate_prefixed_error(error, start_error, "cannot start %u jobs: ", jobs);
        return NULL;
    }
    return g_steal_pointer(&pool);
}

void worker_pool_free(WorkerPool *pool)
{
    g_atomic_int_set(&pool->is_closing, true);
    g_thread_pool_free(pool->threads, FALSE, TRUE);
    g_async_queue_unref(pool->finished);
    g_free(pool);
}

unsigned worker_pool_get_task_count(const WorkerPool *pool)
{
    return pool->task_count;
}

void worker_pool_submit(WorkerPool *pool, void *task)
{
    pool->task_count++;
    g_thread_pool_push(pool->threads, task, NULL);
}

void *worker_pool_take_finished(WorkerPool *pool, int64_t timeout_us)
{
    void *task = g_async_queue_timeout_pop(pool->finished, (guint64)timeout_us);

    pool->task_count -= task != NULL;
    return task;
}
