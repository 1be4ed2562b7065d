/* The worker threads of one process. A point stays loaded while it has pending blocks. */
#pragma once

#include "experiments/sweep/part.h"

typedef struct SweepWorkers SweepWorkers;

/* `plan` must outlive the workers. */
SweepWorkers *sweep_workers_new(const SweepPlan *plan, unsigned job_count, GError **error);
void sweep_workers_free(SweepWorkers *workers);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SweepWorkers, sweep_workers_free)

bool sweep_workers_submit(SweepWorkers *workers, unsigned point, unsigned block, GError **error);

/* These wrap worker_pool_get_task_count() and worker_pool_take_finished(). */
unsigned sweep_workers_count_pending(const SweepWorkers *workers);
SweepPart *sweep_workers_pop_result(SweepWorkers *workers, int64_t timeout_us);
