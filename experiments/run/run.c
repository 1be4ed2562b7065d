#include "experiments/run/run.h"

#include "experiments/invariants/invariants.h"
#include "experiments/metrics/counts.h"
#include "experiments/metrics/probe.h"
#include "experiments/run/checker_adapter.h"
#include "experiments/run/open_transactions.h"
#include "experiments/run/programs.h"
#include "plots/text.h"

typedef struct {
    const Scenario *scenario;
    SimKernel *kernel;
    ModelWorld *world;
    StepExecutor *executor;
    CheckerAdapter *checker; /* NULL if the checker is off */
    Invariants *invariants;  /* NULL unless "judged_by" is "invariants" */
    LiveSession *live;       /* NULL on virtual time */
    Outcome *outcome;
} Run;

static void do_nothing(void *)
{
}

/* No event may be due before `time_ns`. */
static void advance_clock(SimKernel *kernel, int64_t time_ns)
{
    sim_kernel_schedule(kernel, SIM_EVENT_TIMER, time_ns - sim_kernel_get_time_ns(kernel),
                        do_nothing, NULL);
    sim_kernel_step(kernel, time_ns);
}

static bool ends_at_until(const Run *run)
{
    return (run->invariants == NULL || run->live != NULL) &&
           run->scenario->until_ns <= run->scenario->time_limit_ns;
}

static int64_t get_deadline_ns(const Run *run)
{
    return ends_at_until(run) ? run->scenario->until_ns : run->scenario->time_limit_ns;
}

static void stop_refreshes(const Run *run)
{
    if (sim_kernel_is_periodic_only(run->kernel)) {
        sim_kernel_stop_periodic_events(run->kernel);
        checker_adapter_stop_refreshes(run->checker, sim_kernel_get_time_ns(run->kernel));
    }
}

static RunEnd run_steps(const Run *run)
{
    const Scenario *scenario = run->scenario;
    int64_t last_ns = get_deadline_ns(run);
    bool runs_periodic_timers = scenario->until_ns != MODEL_NEVER;

    for (int64_t event_count = 0;; event_count++) {
        bool is_waiting = executor_advance(run->executor);

        if (!is_waiting && (runs_periodic_timers ? sim_kernel_count_pending(run->kernel) == 0
                                                 : sim_kernel_is_idle(run->kernel))) {
            return RUN_END_IDLE;
        }
        if (!is_waiting && !runs_periodic_timers) {
            stop_refreshes(run);
        }
        if (event_count == scenario->event_limit) {
            return RUN_END_EVENT_LIMIT;
        }
        if (!sim_kernel_step(run->kernel, last_ns)) {
            return RUN_END_TIME;
        }
    }
}

/* Faults delay the end of a call, so "until" only bounds the periodic refreshes here. */
static RunEnd run_until_idle(const Run *run)
{
    const Scenario *scenario = run->scenario;
    bool has_stopped_refreshes = false;

    if (scenario->until_ns != MODEL_NEVER) {
        sim_kernel_schedule(run->kernel, SIM_EVENT_TIMER, scenario->until_ns, do_nothing, NULL);
    }
    for (int64_t event_count = 0; event_count < scenario->event_limit; event_count++) {
        if (!executor_advance(run->executor) && sim_kernel_is_periodic_only(run->kernel)) {
            if (!has_stopped_refreshes) {
                invariants_record_ringing(run->invariants);
            }
            has_stopped_refreshes = true;
            if (sim_kernel_is_idle(run->kernel)) {
                return RUN_END_IDLE;
            }
            stop_refreshes(run);
        }
        if (!sim_kernel_step(run->kernel, scenario->time_limit_ns)) {
            return RUN_END_TIME;
        }
    }
    return RUN_END_EVENT_LIMIT;
}

static void fail_at_limit(const Run *run, RunEnd end)
{
    g_autoptr(GString) detail = g_string_new(NULL);
    g_autofree char *headline = NULL;
    char now[PLOT_SECONDS_SIZE];

    plot_format_seconds(sim_kernel_get_time_ns(run->kernel), 3, now);
    if (end == RUN_END_EVENT_LIMIT) {
        headline = g_strdup_printf("events are still pending at limits.events=%" G_GINT64_FORMAT,
                                   run->scenario->event_limit);
    } else {
        headline = g_strdup_printf("events are still pending at limits.time=%ss", now);
    }
    g_string_printf(detail, "stopped at %s s; if the run needs more, raise limits.%s", now,
                    end == RUN_END_EVENT_LIMIT ? "events" : "time");
    open_transactions_describe(run->world, detail);
    outcome_add_failure(run->outcome, 0, headline, detail->str);
}

static void require_no_transactions(const Run *run, RunEnd end)
{
    g_autoptr(GString) detail = g_string_new(NULL);
    char now[PLOT_SECONDS_SIZE];

    g_string_printf(detail, "%s at %s s",
                    end == RUN_END_TIME ? "nothing would end them after \"until\""
                                        : "no event is pending",
                    plot_format_seconds(run->outcome->virtual_time_ns, 3, now));

    unsigned count = open_transactions_describe(run->world, detail);

    if (count > (run->live != NULL ? live_session_count_absorbing(run->live) : 0)) {
        g_autofree char *headline =
            g_strdup_printf("%u %s still open at the end", count,
                            count == 1 ? "transaction is" : "transactions are");

        outcome_add_failure(run->outcome, 0, headline, detail->str);
    }
}

/* Whether "until" has stopped the simulation, so that open transactions may just be in progress. */
static bool is_cut_off(const Run *run, RunEnd end)
{
    return end == RUN_END_TIME && ends_at_until(run) && run->live == NULL;
}

/* Call it once all results are collected: the simulation continues, and nothing observes it. */
static void require_no_stuck_transactions(const Run *run)
{
    model_world_end(run->world);
    model_world_remove_observers(run->world);
    if (open_transactions_drain(run->world, run->scenario->event_limit)) {
        require_no_transactions(run, RUN_END_TIME);
    } else {
        fail_at_limit(run, RUN_END_EVENT_LIMIT);
    }
}

/* Report open transactions only after a normal end with no failed step. */
static void check_end_state(const Run *run, RunEnd end)
{
    if (end == RUN_END_STOPPED) {
        return;
    }
    if (end == RUN_END_EVENT_LIMIT || (end == RUN_END_TIME && !ends_at_until(run))) {
        fail_at_limit(run, end);
        return;
    }
    executor_finish(run->executor);
    if (run->invariants != NULL) {
        invariants_check(run->invariants, run->outcome);
    } else if (run->outcome->verdict == VERDICT_PASS && !is_cut_off(run, end)) {
        require_no_transactions(run, end);
    }
    if (run->invariants != NULL || run->outcome->verdict == VERDICT_PASS) {
        executor_check_outcomes(run->executor);
    }
}

static void add_findings(const Run *run, RunEnd end)
{
    if (run->checker != NULL) {
        /* The last instant is complete, unless the event limit was reached within it. */
        checker_adapter_finish(run->checker,
                               run->outcome->virtual_time_ns + (end != RUN_END_EVENT_LIMIT),
                               run->outcome);
    }
}

/* The first failure is reported as the cause, so the order is: steps, checker rules, invariants. */
static RunEnd run_and_check(const Run *run)
{
    RunEnd end = run->live != NULL ? live_session_run(run->live, run->executor, run->outcome)
                 : run->invariants != NULL ? run_until_idle(run)
                                           : run_steps(run);

    if (end == RUN_END_TIME && sim_kernel_get_time_ns(run->kernel) <= get_deadline_ns(run)) {
        advance_clock(run->kernel, get_deadline_ns(run));
    }
    run->outcome->virtual_time_ns = sim_kernel_get_time_ns(run->kernel);
    if (run->invariants != NULL) {
        add_findings(run, end);
        check_end_state(run, end);
    } else {
        check_end_state(run, end);
        add_findings(run, end);
    }
    return end;
}

static void report_details(const Run *run, const MessageCounts *counts)
{
    const ModelWorldSpec *spec = &run->scenario->world;
    const ModelNode *nodes = model_world_get_nodes(run->world);

    for (unsigned i = 0; i < spec->node_table.group_count; i++) {
        const ModelGroup *group = &spec->node_table.groups[i];
        const ModelNode *node = &nodes[group->first->index];
        cJSON *object = cJSON_AddObjectToObject(run->outcome->nodes, group->name);

        cJSON_AddStringToObject(object, "type", node->spec->type->name);
        if (group->is_population) {
            node->spec->type->report_population(node, group->count, object);
        } else if (node->is_down) {
            cJSON_AddTrueToObject(object, "down");
        } else if (node->spec->type->report != NULL) {
            node->spec->type->report(node, object);
        }
    }
    message_counts_report(counts, run->outcome->metrics);
}

static void report_fault_hits(const Run *run)
{
    const ModelWorldSpec *spec = &run->scenario->world;
    cJSON *hits = cJSON_AddArrayToObject(run->outcome->metrics, "fault_hits");

    for (unsigned i = 0; i < spec->faults.count; i++) {
        uint64_t count = model_injector_get_hit_count(model_world_get_injector(run->world), i);

        cJSON_AddItemToArray(hits, cJSON_CreateNumber((double)count));
    }
}

Outcome *scenario_run(const Scenario *scenario, const RunOptions *options)
{
    if (scenario->inapplicable_reason != NULL) {
        Outcome *outcome = outcome_new();

        outcome->verdict = VERDICT_NOT_APPLICABLE;
        return outcome;
    }
    g_autoptr(MessageCounts) counts = options->with_details ? message_counts_new() : NULL;
    Run run = {.scenario = scenario, .kernel = sim_kernel_new(), .outcome = outcome_new()};

    run.world = model_world_new(&scenario->world, run.kernel, options->seed);
    run.executor = executor_new(scenario->script, run.kernel, model_world_get_nodes(run.world),
                                run.outcome, scenario->is_judged_by_invariants);
    for (size_t i = 0; i < options->observer_count; i++) {
        model_world_observe(run.world, options->observers[i]);
    }
    if (counts != NULL) {
        model_world_observe(run.world, message_counts_get_observer(counts));
    }
    Probe *probe =
        probe_new(run.world, &scenario->metrics, options->measures, options->with_details);

    run.checker = scenario->has_checker ? checker_adapter_new(run.world) : NULL;
    run.invariants = scenario->is_judged_by_invariants ? invariants_new(run.world) : NULL;
    model_world_observe(run.world, executor_get_observer(run.executor));
    model_world_count_transitions(run.world, options->transitions);
    run.live = scenario->live != NULL ? live_session_new(scenario, run.world, options->live) : NULL;
    model_world_start(run.world);

    RunEnd end = run_and_check(&run);
    bool needs_drain = is_cut_off(&run, end);

    if (options->on_end != NULL) {
        options->on_end(options->data, run.world);
    }
    g_clear_pointer(&run.live, live_session_free);
    g_clear_pointer(&run.checker, checker_adapter_free);
    g_clear_pointer(&run.invariants, invariants_free);
    programs_report_results(run.world, options->with_details, run.outcome);
    if (counts != NULL) {
        report_details(&run, counts);
    }
    if (counts != NULL || scenario->world.faults.count > 0) {
        report_fault_hits(&run);
    }
    probe_finish(probe, end == RUN_END_IDLE, run.outcome);
    executor_free(run.executor);
    if (needs_drain && run.outcome->verdict == VERDICT_PASS) {
        require_no_stuck_transactions(&run);
    }
    model_world_free(run.world);
    sim_kernel_free(run.kernel);
    return run.outcome;
}
