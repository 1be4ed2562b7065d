#include "experiments/run/live_session.h"

#include "experiments/run/open_transactions.h"
#include "experiments/scenario/live_settings.h"
#include "experiments/steps/times.h"
#include "sim/live/live.h"
#include "stack/message/framer.h"

/* Expires after an interval without any other event. */
typedef struct {
    SimEventId event; /* 0 after expiry */
    bool has_just_expired;
} IdleTimer;

struct LiveSession {
    const Scenario *scenario;
    LiveControl *control;
    ModelWorld *world;
    SimKernel *kernel;
    SimLive *live;
    unsigned absorbing_count;
    IdleTimer step_timeout; /* while it is pending, steps still wait for messages */
    IdleTimer linger;
    bool has_explained_wait;
};

/* Keep-alive line ends are framed with the following message, or alone if there is none. */
static size_t find_frame_size(const uint8_t *bytes, size_t length)
{
    SipText text = sip_frame_skip_line_ends((SipText){(const char *)bytes, length});
    SipText message = {};
    SipFrameResult result = sip_frame_find(&(SipFrame){}, text, &message);

    if (text.length == 0 || result == SIP_FRAME_BROKEN) {
        return length;
    }
    return result == SIP_FRAME_MESSAGE ? length - text.length + message.length : 0;
}

/* RFC 3261 17 and RFC 6026: each of these timers ends its transaction without sending anything. */
static bool is_absorbing_timer(SipTimerId timer)
{
    return timer == SIP_TIMER_D || timer == SIP_TIMER_I || timer == SIP_TIMER_J ||
           timer == SIP_TIMER_K || timer == SIP_TIMER_L || timer == SIP_TIMER_M;
}

static void on_stack_event(void *data, const ModelEvent *event)
{
    LiveSession *session = data;
    SipTraceKind kind = event->stack->kind;

    if (kind == SIP_TRACE_TIMER_SET) {
        session->absorbing_count += is_absorbing_timer(event->stack->timer);
    } else if (kind == SIP_TRACE_TIMER_FIRED || kind == SIP_TRACE_TIMER_STOPPED) {
        session->absorbing_count -= is_absorbing_timer(event->stack->timer);
    }
}

LiveSession *live_session_new(const Scenario *scenario, ModelWorld *world, LiveControl *control)
{
    LiveSession *session = g_new(LiveSession, 1);
    const ModelNode *nodes = model_world_get_nodes(world);

    *session = (LiveSession){
        .scenario = scenario,
        .control = control,
        .world = world,
        .kernel = nodes->kernel,
        .live = sim_live_new(nodes->kernel, &(SimLiveOptions){find_frame_size, control->notify}),
    };
    for (unsigned i = 0; i < scenario->world.node_table.count; i++) {
        sim_live_add_host(session->live, nodes[i].host, nodes[i].spec->type->is_external);
    }
    model_world_observe(
        world, (ModelObserver){MODEL_EVENT_BIT(MODEL_EVENT_STACK), on_stack_event, session});
    return session;
}

void live_session_free(LiveSession *session)
{
    sim_live_free(session->live);
    g_free(session);
}

unsigned live_session_count_absorbing(const LiveSession *session)
{
    return session->absorbing_count;
}

static void on_idle_timer(void *data)
{
    *(IdleTimer *)data = (IdleTimer){.has_just_expired = true};
}

static void restart_idle_timer(SimKernel *kernel, IdleTimer *timer, int64_t duration_ns)
{
    sim_kernel_cancel(kernel, timer->event);
    timer->event =
        sim_kernel_schedule(kernel, SIM_EVENT_PERIODIC, duration_ns, on_idle_timer, timer);
}

/* Called after each event. After a failure, further traffic does not prolong the run. */
static void restart_idle_timers(LiveSession *session, bool has_failed)
{
    const LiveSettings *settings = session->scenario->live;

    if (!session->step_timeout.has_just_expired && !session->linger.has_just_expired &&
        !has_failed) {
        restart_idle_timer(session->kernel, &session->step_timeout, settings->expect_timeout_ns);
        restart_idle_timer(session->kernel, &session->linger, settings->linger_ns);
    }
    session->step_timeout.has_just_expired = false;
    session->linger.has_just_expired = false;
}

/* Called once no step is waiting. */
static bool can_end(LiveSession *session, bool has_failed)
{
    if (session->linger.event != 0 || (!has_failed && session->scenario->until_ns != MODEL_NEVER)) {
        return false;
    }
    if (has_failed || sim_kernel_count_non_periodic(session->kernel) <= session->absorbing_count) {
        return true;
    }
    if (!session->has_explained_wait) {
        session->control->notify(
            "all steps have finished, but a node has pending timers, such as for "
            "retransmitting an unanswered message; Ctrl-C ends the run");
    }
    session->has_explained_wait = true;
    return false;
}

/* After "until", the transactions in progress get `linger` and their own timers to finish. */
static RunEnd finish_transactions(LiveSession *session)
{
    model_world_end(session->world);
    restart_idle_timer(session->kernel, &session->linger,
                       session->scenario->until_ns - sim_kernel_get_time_ns(session->kernel) +
                           session->scenario->live->linger_ns);
    while (open_transactions_describe(session->world, NULL) > session->absorbing_count &&
           (session->linger.event != 0 ||
            sim_kernel_count_non_periodic(session->kernel) > session->absorbing_count)) {
        SimLiveStep step = sim_live_step(session->live, session->scenario->time_limit_ns);

        if (step != SIM_LIVE_STEPPED) {
            return step == SIM_LIVE_AT_LIMIT ? RUN_END_TIME : RUN_END_STOPPED;
        }
    }
    return RUN_END_TIME;
}

static RunEnd run_event_loop(LiveSession *session, StepExecutor *executor, const Outcome *outcome)
{
    const Scenario *scenario = session->scenario;

    for (int64_t event_count = 0;; event_count++) {
        restart_idle_timers(session, outcome->verdict == VERDICT_FAIL);
        bool is_waiting = executor_advance(executor);

        if (!is_waiting && can_end(session, outcome->verdict == VERDICT_FAIL)) {
            return RUN_END_IDLE;
        }
        if (event_count == scenario->event_limit) {
            return RUN_END_EVENT_LIMIT;
        }
        SimLiveStep step =
            sim_live_step(session->live, MIN(scenario->until_ns, scenario->time_limit_ns));

        if (step == SIM_LIVE_AT_LIMIT && !is_waiting && outcome->verdict == VERDICT_PASS &&
            scenario->until_ns < scenario->time_limit_ns) {
            return finish_transactions(session);
        }
        if (step != SIM_LIVE_STEPPED) {
            return step == SIM_LIVE_AT_LIMIT ? RUN_END_TIME : RUN_END_STOPPED;
        }
    }
}

static void print_addresses(const LiveSession *session)
{
    const Scenario *scenario = session->scenario;
    const ModelNodeTable *node_table = &scenario->world.node_table;
    g_autoptr(GString) line = g_string_new(NULL);
    char text[SIM_ADDRESS_TEXT_SIZE];

    g_string_printf(line, "%s is live, with a tolerance of %s s", scenario->name,
                    SECONDS(scenario->live->tolerance_ns));
    for (const ModelNodeSpec *spec = node_table->specs;
         spec < node_table->specs + node_table->count; spec++) {
        g_string_append_printf(line, "; %s %s %s", spec->name,
                               spec->type->is_external ? "is expected at" : "listens on",
                               sim_address_format(&spec->address, text));
    }
    session->control->notify(line->str);
}

/*
 * The trace records the time at which an event was due, so a late event would make it inaccurate.
 */
static void check_lag(const LiveSession *session, Outcome *outcome)
{
    int64_t lag_ns = sim_live_get_lag_ns(session->live);
    int64_t tolerance_ns = session->scenario->live->tolerance_ns;

    cJSON_AddRawToObject(outcome->metrics, "live_lag_s", SECONDS(lag_ns));
    if (lag_ns > tolerance_ns) {
        g_autofree char *detail =
            g_strdup_printf("an event ran %s s late, and live.tolerance is %s s", SECONDS(lag_ns),
                            SECONDS(tolerance_ns));

        outcome_add_failure(outcome, 0, "this machine did not keep up with the clock", detail);
    }
}

RunEnd live_session_run(LiveSession *session, StepExecutor *executor, Outcome *outcome)
{
    if (!sim_live_listen(session->live, &session->control->error)) {
        return RUN_END_STOPPED;
    }
    print_addresses(session);
    sim_live_start_clock(session->live);

    RunEnd end = run_event_loop(session, executor, outcome);

    if (end == RUN_END_STOPPED) {
        g_autofree char *detail = g_strdup_printf("at %s s; the remaining steps were not evaluated",
                                                  SECONDS(sim_kernel_get_time_ns(session->kernel)));

        session->control->is_interrupted = true;
        outcome_add_failure(outcome, 0, "the run was interrupted", detail);
    }
    check_lag(session, outcome);
    return end;
}

cJSON *live_settings_to_json(const Scenario *scenario)
{
    const ModelNodeTable *node_table = &scenario->world.node_table;
    cJSON *object = cJSON_CreateObject();
    char text[SIM_ADDRESS_TEXT_SIZE];

    cJSON_AddRawToObject(object, "tolerance_s", SECONDS(scenario->live->tolerance_ns));

    cJSON *addresses = cJSON_AddObjectToObject(object, "addresses");

    for (const ModelNodeSpec *spec = node_table->specs;
         spec < node_table->specs + node_table->count; spec++) {
        cJSON_AddStringToObject(addresses, spec->name, sim_address_format(&spec->address, text));
    }
    return object;
}
