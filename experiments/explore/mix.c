/*
 * Random mixes of faults. Each fault is drawn from the log of the run with the preceding faults, so
 * it has a target. Every fault has a finite duration, after which the run must reach a valid final
 * state.
 */
#include "experiments/explore/task.h"

#include "models/world/links.h"

constexpr int64_t RESOLUTION_NS = 1000;

/* An outage then lasts up to 128*T1, twice the transaction timeout. */
constexpr int MAX_DOUBLINGS = 8;
constexpr int MAX_DRAWS = 4 * EXPLORE_MAX_FAULTS;

/* Returns a positive duration, distributed over MAX_DOUBLINGS binary orders below `limit_ns`. */
static int64_t draw_duration_ns(SimRandom *random, int64_t limit_ns)
{
    int64_t scale_ns = limit_ns >> sim_random_draw_below(random, MAX_DOUBLINGS);

    return RESOLUTION_NS *
           (1 + (int64_t)sim_random_draw_below(random, (uint64_t)MAX(scale_ns / RESOLUTION_NS, 1)));
}

static ExploreKind draw_kind(const Search *search, SimRandom *random)
{
    ExploreKind kind;

    do {
        kind = (ExploreKind)sim_random_draw_below(random, EXPLORE_KIND_COUNT);
    } while (!search_uses_kind(search, kind));
    return kind;
}

static bool is_outage(const ModelFault *fault)
{
    return fault->kind == MODEL_FAULT_CRASH || fault->kind == MODEL_FAULT_LINK_DOWN;
}

/* The scenario loader rejects overlapping outages of one node or link. */
static bool has_conflicting_outage(const Trial *trial, const ExploreFault *fault)
{
    const ModelFaults *scenario_faults = &trial->scenario->world.faults;
    ModelOutage outage = explore_fault_to_model(fault).outage;

    for (unsigned i = 0; i < scenario_faults->count + trial->faults.count; i++) {
        ModelFault other =
            i < scenario_faults->count
                ? scenario_faults->items[i]
                : explore_fault_to_model(&trial->faults.items[i - scenario_faults->count]);

        if (is_outage(&other) && model_outage_has_same_target(&other.outage, &outage)) {
            return true;
        }
    }
    return false;
}

/* The outage begins within T1 after `transmission`. A restart is of its sender or receiver. */
static bool draw_outage(const Trial *trial, const ExploreFault *transmission, SimRandom *random,
                        ExploreFault *fault)
{
    int64_t t1_ns = transmission->from->timers.t1_ns;

    fault->time_ns = transmission->time_ns + draw_duration_ns(random, t1_ns);
    fault->duration_ns = draw_duration_ns(random, t1_ns << (MAX_DOUBLINGS - 1));
    if (fault->kind == EXPLORE_LINK_CUT) {
        fault->index = (unsigned)sim_random_draw_below(
            random, model_links_get_count(trial->scenario->world.node_table.links));
    } else {
        fault->from = sim_random_draw_below(random, 2) == 0 ? transmission->from : transmission->to;
    }
    return !has_conflicting_outage(trial, fault);
}

static bool draw_move(const RunLog *run_log, SimRandom *random, ExploreFault *fault)
{
    if (run_log->actions->len == 0) {
        return false;
    }
    const PlannedAction *action = &g_array_index(
        run_log->actions, PlannedAction, sim_random_draw_below(random, run_log->actions->len));
    int64_t original_delay_ns =
        action->executed_ns != MODEL_NEVER ? action->executed_ns - action->target.time_ns : 0;

    *fault = action->target;
    fault->duration_ns =
        draw_duration_ns(random, 2 * original_delay_ns + fault->from->timers.t4_ns);
    fault->time_ns = MIN(fault->time_ns + fault->duration_ns, action->executed_ns);
    return true;
}

/* Returns false if the drawn fault is not applicable. */
static bool draw_fault(const Search *search, const Trial *trial, const RunLog *run_log,
                       SimRandom *random, ExploreFault *fault)
{
    ExploreKind kind = draw_kind(search, random);

    if (kind == EXPLORE_MOVE) {
        return draw_move(run_log, random, fault);
    }
    if (run_log->transmissions->len == 0) {
        return false;
    }
    const Transmission *transmission =
        &g_array_index(run_log->transmissions, Transmission,
                       sim_random_draw_below(random, run_log->transmissions->len));
    const ExploreFault *target = &transmission->target;

    if ((EXPLORE_KIND_BIT(kind) & EXPLORE_OUTAGE_KINDS) != 0) {
        *fault = (ExploreFault){.kind = kind};
        return draw_outage(trial, target, random, fault);
    }
    *fault = *target;
    fault->kind = kind;
    if (kind == EXPLORE_DELAY || kind == EXPLORE_LATE_DUPLICATE) {
        fault->duration_ns =
            draw_duration_ns(random, model_node_get_peer_timers(target->from, target->to)->t4_ns);
    }
    return !transmission->is_dropped;
}

static bool add_fault(const Search *search, Trial *trial, const RunLog *run_log, SimRandom *random)
{
    ExploreFault fault;

    for (unsigned draw_count = 0; draw_count < MAX_DRAWS; draw_count++) {
        if (draw_fault(search, trial, run_log, random, &fault) &&
            fault.time_ns >= search->scope->from_ns &&
            !fault_set_has_target(&trial->faults, &fault)) {
            trial->faults.items[trial->faults.count++] = fault;
            return true;
        }
    }
    return false;
}

/* Stops adding faults as soon as a run fails. */
static void run_mix(Search *search, Task *task, uint64_t number, RunLog *run_log)
{
    g_autofree char *stream = g_strdup_printf("mix %" G_GUINT64_FORMAT, number);
    Trial trial = {.scenario = search->scenario};
    SimRandom random;

    sim_random_init(&random, search->scenario->seed, stream);
    trial.seed = sim_random_draw_bits(&random);

    uint64_t fault_count = 1 + sim_random_draw_below(&random, EXPLORE_MAX_FAULTS);

    for (;; task->statistics->probe_count++) {
        g_auto(TrialResult) result = trial_run(&trial, run_log, task->statistics->transitions);

        if (trial.faults.count == fault_count || result.outcome->verdict == VERDICT_FAIL ||
            !add_fault(search, &trial, run_log, &random)) {
            search_statistics_add_run(task->statistics, &trial, &result, task->task_index);
            return;
        }
    }
}

void task_run_mixes(Search *search, Task *task)
{
    g_autoptr(RunLog) run_log = run_log_new();

    for (uint64_t i = 0; i < task->mix_count && !search->is_stopped; i++) {
        run_mix(search, task, task->first_mix + i, run_log);
        search->runs++;
    }
}
