/*
 * A pool of worker threads. One thread submits tasks and takes them back as they finish, in any
 * order, so merging results needs no lock. A task should last at least a millisecond.
 */
#pragma once

#include <glib.h>

constexpr int WORKER_POOL_MAX_JOBS = 4096;

typedef struct WorkerPool WorkerPool;

/* The number of cores that this process may use. */
unsigned worker_pool_get_default_jobs(void);

/* `work` is called with each task and `data`, and stores its result in the task. */
WorkerPool *worker_pool_new(unsigned jobs, GFunc work, void *data, GDestroyNotify free_task,
                            GError **error);

/* Waits for the tasks that have started, and frees all that were not taken. */
void worker_pool_free(WorkerPool *pool);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(WorkerPool, worker_pool_free)

/*
 * The number of tasks submitted and not yet taken. Twice the number of jobs keeps all threads busy.
 */
unsigned worker_pool_get_task_count(const WorkerPool *pool);

void worker_pool_submit(WorkerPool *pool, void *task);

/* Returns a finished task, which the caller then owns, or NULL after `timeout_us`. */
void *worker_pool_take_finished(WorkerPool *pool, int64_t timeout_us);
