#include "experiments/sweep/dispatch.h"

#include "experiments/sweep/workers.h"

constexpr int RESULT_TIMEOUT_US = 100000;
constexpr int CHECKPOINT_INTERVAL_US = 10 * G_USEC_PER_SEC; /* for an unfinished point */
constexpr int BLOCKS_PER_JOB = 2;

typedef struct {
    const SweepPlan *plan;
    const DispatchOptions *options;
    SweepPart **points;
    SweepWorkers *workers;
    GTree *out_of_order_parts; /* parts received before their predecessors; each is its own key */
    unsigned next_point;
    unsigned next_block;
    unsigned pending_count;
    uint64_t completed_runs;
    int64_t checkpoint_us;
} Dispatcher;

static int compare_parts(const void *a, const void *b, void *)
{
    const SweepPart *first = a;
    const SweepPart *second = b;

    return first->point != second->point ? (int)first->point - (int)second->point
                                         : (int)first->first_block - (int)second->first_block;
}

static unsigned count_merged_blocks(const Dispatcher *dispatcher, unsigned point)
{
    return dispatcher->points[point] != NULL ? dispatcher->points[point]->block_count : 0;
}

static unsigned count_required_blocks(const Dispatcher *dispatcher, unsigned point)
{
    return dispatcher->options->verifies_journal
               ? journal_count_unverified_blocks(dispatcher->options->journal, point)
               : dispatcher->plan->block_count;
}

/* Advances `next_point` and `next_block` to the next unsubmitted block. False if there is none. */
static bool find_next_block(Dispatcher *dispatcher)
{
    for (; dispatcher->next_point < dispatcher->plan->spec->grid.point_count;
         dispatcher->next_point++) {
        dispatcher->next_block =
            MAX(dispatcher->next_block, count_merged_blocks(dispatcher, dispatcher->next_point));
        if (dispatcher->next_block < count_required_blocks(dispatcher, dispatcher->next_point)) {
            return true;
        }
        dispatcher->next_block = 0;
    }
    return false;
}

/* Picks the rank with the fewest pending blocks, which also balances a few long blocks. */
static bool submit_blocks(Dispatcher *dispatcher, GError **error)
{
    Cluster *cluster = dispatcher->options->cluster;

    for (; find_next_block(dispatcher); dispatcher->next_block++, dispatcher->pending_count++) {
        unsigned best_rank = 0;
        unsigned minimum_pending = sweep_workers_count_pending(dispatcher->workers);

        for (unsigned rank = 1; rank < cluster_get_size(cluster); rank++) {
            if (cluster_count_pending(cluster, rank) < minimum_pending) {
                best_rank = rank;
                minimum_pending = cluster_count_pending(cluster, rank);
            }
        }
        if (minimum_pending >= BLOCKS_PER_JOB * dispatcher->options->job_count) {
            break;
        }
        if (best_rank > 0) {
            cluster_submit(cluster, best_rank, dispatcher->next_point, dispatcher->next_block);
        } else if (!sweep_workers_submit(dispatcher->workers, dispatcher->next_point,
                                         dispatcher->next_block, error)) {
            return false;
        }
    }
    return true;
}

/* Verifies or journals `part`, the merged blocks of a point. */
static bool record_progress(Dispatcher *dispatcher, const SweepPart *part, GError **error)
{
    Journal *journal = dispatcher->options->journal;
    bool is_complete = part->block_count == count_required_blocks(dispatcher, part->point);
    int64_t now_us = g_get_monotonic_time();

    if (journal == NULL) {
        return true;
    }
    if (dispatcher->options->verifies_journal) {
        return !is_complete || journal_verify(journal, part, error);
    }
    /* A resumed sweep with foreign code reruns the first record of each point. */
    bool is_sample =
        part->block_count == 1 && sweep_inputs_have_foreign_code(dispatcher->plan->inputs);

    if (!is_complete && !is_sample && now_us - dispatcher->checkpoint_us < CHECKPOINT_INTERVAL_US) {
        return true;
    }
    dispatcher->checkpoint_us = now_us;
    return journal_add(journal, part, error);
}

static bool merge_in_order(Dispatcher *dispatcher, unsigned point, GError **error)
{
    for (SweepPart *next,
         key = {.point = point, .first_block = count_merged_blocks(dispatcher, point)};
         (next = g_tree_lookup(dispatcher->out_of_order_parts, &key)) != NULL; key.first_block++) {
        g_tree_steal(dispatcher->out_of_order_parts, next);
        if (dispatcher->points[point] == NULL) {
            dispatcher->points[point] = next;
        } else {
            sweep_part_append(dispatcher->points[point], next);
            sweep_part_free(next);
        }
        if (!record_progress(dispatcher, dispatcher->points[point], error)) {
            return false;
        }
    }
    return true;
}

static bool store_part(Dispatcher *dispatcher, SweepPart *part, GError **error)
{
    const SweepPlan *plan = dispatcher->plan;

    dispatcher->pending_count--;
    dispatcher->completed_runs += sweep_plan_count_runs_before(plan, part->first_block + 1) -
                                  sweep_plan_count_runs_before(plan, part->first_block);
    g_tree_insert(dispatcher->out_of_order_parts, part, part);
    return merge_in_order(dispatcher, part->point, error);
}

/* Receives up to one remote and one local part, so that neither source is starved. */
static bool receive_parts(Dispatcher *dispatcher, GError **error)
{
    Cluster *cluster = dispatcher->options->cluster;
    GError *remote_error = NULL;
    SweepPart *remote = cluster_poll_result(cluster, &remote_error);

    if (remote_error != NULL) {
        g_propagate_error(error, remote_error);
        return false;
    }
    if (remote != NULL && !store_part(dispatcher, remote, error)) {
        return false;
    }
    int64_t timeout_us = cluster_get_size(cluster) > 1 ? CLUSTER_POLL_US : RESULT_TIMEOUT_US;
    SweepPart *local =
        sweep_workers_pop_result(dispatcher->workers, remote != NULL ? 0 : timeout_us);

    return local == NULL || store_part(dispatcher, local, error);
}

bool sweep_dispatch(const SweepPlan *plan, SweepPart **points, const DispatchOptions *options,
                    GError **error)
{
    g_autoptr(SweepWorkers) workers = sweep_workers_new(plan, options->job_count, error);
    g_autoptr(GTree) out_of_order_parts =
        g_tree_new_full(compare_parts, NULL, NULL, (GDestroyNotify)sweep_part_free);
    Dispatcher dispatcher = {
        .plan = plan,
        .options = options,
        .points = points,
        .workers = workers,
        .out_of_order_parts = out_of_order_parts,
        .checkpoint_us = g_get_monotonic_time(),
    };

    if (workers == NULL) {
        return false;
    }
    while (find_next_block(&dispatcher) || dispatcher.pending_count > 0) {
        if (!submit_blocks(&dispatcher, error) || !receive_parts(&dispatcher, error)) {
            return false;
        }
        options->on_progress(options->data, dispatcher.completed_runs);
    }
    return true;
}
