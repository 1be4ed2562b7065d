/*
 * Enumerates the faults that can be added to a combination. Runs are deterministic, so a run with
 * one more fault is identical up to the time of that fault. Adding faults only in chronological
 * order therefore reaches each combination once, including faults on packets that earlier faults
 * have caused.
 */
#include "experiments/explore/task.h"

/* The offset for "just before" and "just after" an event. */
constexpr int64_t RACE_OFFSET_NS = 1000;

typedef struct {
    Search *search;
    Task *task;
    Trial trial;
    RunLog *branch_log;     /* of the branch */
    RunLog *suppressed_log; /* of the branch, with the current message or action suppressed */
    RunLog *child_log;
} Extender;

static const ExploreFault *get_last_fault(const FaultSet *set)
{
    return set->count > 0 ? &set->items[set->count - 1] : NULL;
}

/* At equal times, moves precede transmissions, and each kind is ordered by `index`. */
static bool can_follow(const Search *search, const FaultSet *set, const ExploreFault *fault)
{
    const ExploreFault *last = get_last_fault(set);

    if (fault->time_ns < search->scope->from_ns) {
        return false;
    }
    if (last == NULL || fault->time_ns != last->time_ns) {
        return last == NULL || fault->time_ns > last->time_ns;
    }
    bool is_move = fault->kind == EXPLORE_MOVE;

    return is_move == (last->kind == EXPLORE_MOVE) ? fault->index > last->index : !is_move;
}

static uint64_t count_fault_sites(const Search *search, const FaultSet *set, const RunLog *run_log)
{
    uint64_t count = 0;

    for (unsigned i = 0; i < run_log->transmissions->len; i++) {
        const Transmission *transmission = &g_array_index(run_log->transmissions, Transmission, i);

        count += !transmission->is_dropped && can_follow(search, set, &transmission->target);
    }
    return count;
}

uint64_t search_run_without_faults(const Search *search, SearchStatistics *statistics)
{
    g_autoptr(RunLog) run_log = run_log_new();
    Trial trial = {.scenario = search->scenario, .seed = search->scenario->seed};
    g_auto(TrialResult) result = trial_run(&trial, run_log, statistics->transitions);

    search_statistics_add_run(statistics, &trial, &result, 0);
    return count_fault_sites(search, &trial.faults, run_log);
}

static void run_probe(Extender *extender, const ExploreFault *fault, RunLog *run_log)
{
    FaultSet *set = &extender->trial.faults;

    set->items[set->count++] = *fault;

    [[maybe_unused]] g_auto(TrialResult) result = trial_run(&extender->trial, run_log, NULL);

    extender->task->statistics->probe_count++;
    set->count--;
}

/* Does nothing if the search has been stopped. `run_log` may be NULL. */
static void try_fault(Extender *extender, const ExploreFault *fault, RunLog *run_log)
{
    Task *task = extender->task;
    FaultSet *set = &extender->trial.faults;

    if (extender->search->is_stopped) {
        return;
    }
    GArray *children = task->children;

    if (run_log == NULL && children != NULL) {
        run_log = extender->child_log;
    }
    set->items[set->count++] = *fault;

    g_auto(TrialResult) result =
        trial_run(&extender->trial, run_log, task->statistics->transitions);

    search_statistics_add_run(task->statistics, &extender->trial, &result, task->task_index);
    extender->search->runs++;
    if (children != NULL && result.outcome->verdict == VERDICT_PASS) {
        g_array_append_vals(children, &(Branch){task->branch, *fault}, 1);
        task->child_site_count += count_fault_sites(extender->search, set, run_log);
    }
    set->count--;
}

static void try_kind(Extender *extender, ExploreFault fault, ExploreKind kind, int64_t duration_ns)
{
    fault.kind = kind;
    fault.duration_ns = duration_ns;
    try_fault(extender, &fault, NULL);
}

/* Whether to run a fault of `kind`. A redundant one is counted under `reason` and pruned. */
static bool should_run(Extender *extender, ExploreKind kind, bool is_redundant,
                       PruningReason reason)
{
    if (!search_uses_kind(extender->search, kind)) {
        return false;
    }
    bool is_pruned = is_redundant && extender->search->scope->prunes;

    extender->task->statistics->pruned[reason] += is_pruned;
    return !is_pruned;
}

static const NodeEvent *get_node_event(const RunLog *run_log, unsigned index)
{
    return &g_array_index(run_log->node_events, NodeEvent, index);
}

/* A duplicate has no effect if the packet is dropped, or if the transport discards it. */
static bool should_duplicate(Extender *extender, const Transmission *transmission, ExploreKind kind)
{
    return should_run(extender, kind, transmission->is_dropped || transmission->is_reliable,
                      transmission->is_dropped ? PRUNED_ALREADY_DROPPED
                                               : PRUNED_RELIABLE_TRANSPORT);
}

/*
 * Makes the message, or its duplicate, arrive just after each of the next events at its receiver.
 * No message stays in the network for longer than T4 (RFC 3261 17.1.2.2).
 */
static void try_late_arrivals(Extender *extender, const Transmission *transmission,
                              ExploreKind kind)
{
    const ExploreFault *target = &transmission->target;
    const RunLog *run_log = kind == EXPLORE_DELAY ? extender->suppressed_log : extender->branch_log;
    int64_t arrival_ns =
        get_node_event(extender->branch_log, (unsigned)transmission->arrival_index)->time_ns;
    int64_t limit_ns =
        target->time_ns + model_node_get_peer_timers(target->from, target->to)->t4_ns;
    int64_t last_event_ns = kind == EXPLORE_DELAY ? arrival_ns - 1 : arrival_ns;
    unsigned remaining_count = extender->search->scope->reach;

    /* Both logs are identical up to the arrival. */
    for (unsigned i = (unsigned)transmission->arrival_index;
         i < run_log->node_events->len && remaining_count > 0; i++) {
        const NodeEvent *node_event = get_node_event(run_log, i);

        if (node_event->time_ns + RACE_OFFSET_NS > limit_ns) {
            return;
        }
        if (node_event->node != target->to || node_event->time_ns <= last_event_ns) {
            continue;
        }
        last_event_ns = node_event->time_ns;
        remaining_count--;
        if (kind == EXPLORE_DELAY || should_duplicate(extender, transmission, kind)) {
            try_kind(extender, *target, kind, last_event_ns + RACE_OFFSET_NS - arrival_ns);
        }
    }
}

/* On the last level, drop_all equals drop for a message that is never retransmitted. */
static bool is_drop_all_redundant(const Extender *extender, const Transmission *transmission)
{
    const GArray *suppressed_log = extender->suppressed_log->transmissions;
    unsigned index = transmission->target.index;

    return extender->task->children == NULL && search_uses_kind(extender->search, EXPLORE_DROP) &&
           !transmission->is_dropped && index < suppressed_log->len &&
           !g_array_index(suppressed_log, Transmission, index).is_retransmitted;
}

static void try_transmission(Extender *extender, const Transmission *transmission)
{
    const Search *search = extender->search;
    const ExploreFault *target = &transmission->target;
    bool has_arrived = transmission->arrival_index >= 0;

    if (should_run(extender, EXPLORE_DROP, transmission->is_dropped, PRUNED_ALREADY_DROPPED)) {
        try_fault(extender, target, extender->suppressed_log);
    } else if (has_arrived && search_uses_kind(search, EXPLORE_DELAY)) {
        run_probe(extender, target, extender->suppressed_log);
    }
    if (transmission->is_first_transmission &&
        should_run(extender, EXPLORE_DROP_ALL, is_drop_all_redundant(extender, transmission),
                   PRUNED_NOT_RETRANSMITTED)) {
        try_kind(extender, *target, EXPLORE_DROP_ALL, 0);
    }
    if (should_duplicate(extender, transmission, EXPLORE_DUPLICATE)) {
        try_kind(extender, *target, EXPLORE_DUPLICATE, 0);
    }
    if (has_arrived && search_uses_kind(search, EXPLORE_LATE_DUPLICATE)) {
        try_late_arrivals(extender, transmission, EXPLORE_LATE_DUPLICATE);
    }
    if (has_arrived && search_uses_kind(search, EXPLORE_DELAY)) {
        try_late_arrivals(extender, transmission, EXPLORE_DELAY);
    }
}

/* The run diverges at the earlier of the action's original time and its new time. */
static ExploreFault make_move(const PlannedAction *action, int64_t time_ns)
{
    ExploreFault fault = action->target;

    fault.duration_ns = time_ns - action->target.time_ns;
    fault.time_ns = MIN(time_ns, action->executed_ns);
    return fault;
}

/* Moves the action around `arrival_ns`, but only strictly between `after_ns` and `before_ns`. */
static void try_moves_around(Extender *extender, const PlannedAction *action, int64_t arrival_ns,
                             int64_t after_ns, int64_t before_ns)
{
    for (int64_t time_ns = arrival_ns - RACE_OFFSET_NS; time_ns <= arrival_ns + RACE_OFFSET_NS;
         time_ns += 2 * RACE_OFFSET_NS) {
        ExploreFault fault = make_move(action, time_ns);

        if (time_ns > after_ns && time_ns < before_ns &&
            can_follow(extender->search, &extender->trial.faults, &fault)) {
            try_fault(extender, &fault, NULL);
        }
    }
}

/* An action that was never executed is tried around every arrival since it was planned. */
static void try_earlier_moves(Extender *extender, const PlannedAction *action)
{
    unsigned remaining_count =
        action->executed_ns != MODEL_NEVER ? extender->search->scope->reach : UINT_MAX;
    int64_t last_event_ns = MODEL_NEVER;

    for (unsigned i = extender->branch_log->node_events->len; i-- > 0 && remaining_count > 0;) {
        const NodeEvent *node_event = get_node_event(extender->branch_log, i);

        if (node_event->is_arrival && node_event->node == action->target.from &&
            node_event->time_ns <= action->executed_ns && node_event->time_ns < last_event_ns) {
            last_event_ns = node_event->time_ns;
            remaining_count--;
            try_moves_around(extender, action, last_event_ns, action->target.time_ns,
                             action->executed_ns);
        }
    }
}

static void try_later_moves(Extender *extender, const PlannedAction *action)
{
    ExploreFault suppression = make_move(action, action->executed_ns);
    unsigned remaining_count = extender->search->scope->reach;
    int64_t last_event_ns = action->executed_ns;

    if (!can_follow(extender->search, &extender->trial.faults, &suppression)) {
        return;
    }
    suppression.duration_ns = MODEL_NEVER;
    run_probe(extender, &suppression, extender->suppressed_log);
    for (unsigned i = 0; i < extender->suppressed_log->node_events->len && remaining_count > 0;
         i++) {
        const NodeEvent *node_event = get_node_event(extender->suppressed_log, i);

        if (node_event->is_arrival && node_event->node == action->target.from &&
            node_event->time_ns > last_event_ns) {
            last_event_ns = node_event->time_ns;
            remaining_count--;
            try_moves_around(extender, action, last_event_ns, action->executed_ns, MODEL_NEVER);
        }
    }
}

static void try_all_faults(Extender *extender)
{
    const Search *search = extender->search;
    const FaultSet *set = &extender->trial.faults;
    const RunLog *branch_log = extender->branch_log;

    for (unsigned i = 0; i < branch_log->transmissions->len && !search->is_stopped; i++) {
        const Transmission *transmission =
            &g_array_index(branch_log->transmissions, Transmission, i);

        if (can_follow(search, set, &transmission->target)) {
            try_transmission(extender, transmission);
        }
    }
    for (unsigned i = 0; i < branch_log->actions->len && !search->is_stopped; i++) {
        const PlannedAction *action = &g_array_index(branch_log->actions, PlannedAction, i);

        if (search_uses_kind(search, EXPLORE_MOVE) && !fault_set_has_target(set, &action->target)) {
            try_earlier_moves(extender, action);
            if (action->executed_ns != MODEL_NEVER) {
                try_later_moves(extender, action);
            }
        }
    }
}

static void collect_faults(const Branch *branch, FaultSet *set)
{
    for (const Branch *ancestor = branch; ancestor != NULL; ancestor = ancestor->parent) {
        set->count++;
    }
    for (unsigned i = set->count; branch != NULL; branch = branch->parent) {
        set->items[--i] = branch->fault;
    }
}

void task_extend_branch(Search *search, Task *task)
{
    g_autoptr(RunLog) branch_log = run_log_new();
    g_autoptr(RunLog) suppressed_log = run_log_new();
    g_autoptr(RunLog) child_log = run_log_new();
    Extender extender = {
        search,     task,           {search->scenario, search->scenario->seed, {0}},
        branch_log, suppressed_log, child_log};

    collect_faults(task->branch, &extender.trial.faults);

    [[maybe_unused]] g_auto(TrialResult) result = trial_run(&extender.trial, branch_log, NULL);

    task->statistics->probe_count++;
    try_all_faults(&extender);
}
