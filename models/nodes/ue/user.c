#include "models/nodes/ue/user.h"

#include "stack/pool.h"

static SimKernel *get_kernel(const UeCall *call)
{
    return call->ue->host.node->kernel;
}

/* A zero delay runs `func` within the current event, so that no 100 Trying precedes it. */
static void schedule_event(UeCall *call, SimEventId *event, int64_t delay_ns, SimEventFunc func)
{
    sim_kernel_cancel(get_kernel(call), *event);
    if (delay_ns == 0) {
        func(call);
    } else if (delay_ns != MODEL_NEVER) {
        *event = sim_kernel_schedule(get_kernel(call), SIM_EVENT_TIMER, delay_ns, func, call);
    }
}

/* Schedules call->next, which a fault can move. */
static void schedule_action(UeCall *call, ModelUserAction action, int64_t delay_ns,
                            SimEventFunc func)
{
    if (delay_ns != MODEL_NEVER) {
        model_node_announce_action(call->ue->host.node, action, &delay_ns);
    }
    schedule_event(call, &call->next, delay_ns, func);
}

static void cancel_events(const UeCall *call)
{
    sim_kernel_cancel(get_kernel(call), call->progress);
    sim_kernel_cancel(get_kernel(call), call->ring);
    sim_kernel_cancel(get_kernel(call), call->next);
    sim_kernel_cancel(get_kernel(call), call->bearer);
}

static void emit_action(const UeCall *call, ModelUserAction action)
{
    model_node_emit_action(call->ue->host.node, action);
}

static void on_progress_due(void *data)
{
    sip_call_send_progress(((UeCall *)data)->call);
}

static void on_ring_due(void *data)
{
    sip_call_ring(((UeCall *)data)->call);
}

void ue_answer_call(UeCall *call)
{
    call->is_answered = true;
    sip_call_answer(call->call);
}

static ModelUserAction get_answer_action(const Ue *ue)
{
    return ue->settings->on_call.rejection.status != 0 ? MODEL_ACTION_REJECT : MODEL_ACTION_ANSWER;
}

static void on_answer_due(void *data)
{
    UeCall *call = data;
    const UeRejection *rejection = &call->ue->settings->on_call.rejection;

    emit_action(call, get_answer_action(call->ue));
    if (rejection->status != 0) {
        sip_call_reject(call->call, rejection->status, rejection->headers);
    } else {
        ue_answer_call(call);
    }
}

static void on_give_up_due(void *data)
{
    emit_action(data, MODEL_ACTION_GIVE_UP);
    sip_call_hang_up(((UeCall *)data)->call, SIP_END_ANSWER_TIMEOUT);
}

static void on_hang_up_due(void *data)
{
    emit_action(data, MODEL_ACTION_HANG_UP);
    sip_call_hang_up(((UeCall *)data)->call, SIP_END_HUNG_UP);
}

static void on_bearer_up(void *data)
{
    emit_action(data, MODEL_ACTION_BEARER_UP);
    sip_call_set_bearer(((UeCall *)data)->call);
}

static UeCall *call_new(Ue *ue, int64_t hang_up_after_ns)
{
    UeCall *call = sip_pool_alloc(ue->host.env.pool, sizeof *call);

    call->ue = ue;
    call->number = ++ue->call_count;
    call->hang_up_after_ns = hang_up_after_ns;
    sip_list_append(&ue->calls, &call->node);
    return call;
}

static void place_call(Ue *ue, const ModelCallParameters *parameters)
{
    UeCall *call = call_new(ue, parameters->hang_up_after_ns);
    SipCallOptions options = parameters->options;

    options.user = call;
    call->call = sip_call_start(ue->ua, &options);
    schedule_action(call, MODEL_ACTION_GIVE_UP, parameters->give_up_after_ns, on_give_up_due);
}

void ue_start_request(ModelNode *node, ModelUserAction action,
                      const ModelCallParameters *parameters)
{
    Ue *ue = node->state;

    if (action == MODEL_ACTION_CALL) {
        place_call(ue, parameters);
    } else if (action == MODEL_ACTION_OPTIONS) {
        sip_ua_send_options(ue->ua, parameters->options.uri);
    } else if (action == MODEL_ACTION_REGISTER) {
        sip_ua_register(ue->ua);
    } else {
        sip_ua_unregister(ue->ua);
    }
}

static void on_incoming_call(void *user, SipCall *incoming)
{
    Ue *ue = user;
    const UeOnCall *on_call = &ue->settings->on_call;
    UeCall *call = call_new(ue, on_call->hang_up_after_ns);

    call->call = incoming;
    sip_call_set_user(incoming, call);
    schedule_event(call, &call->progress, on_call->progress_after_ns, on_progress_due);
    schedule_event(call, &call->ring, on_call->ring_after_ns, on_ring_due);
    schedule_action(call, get_answer_action(ue), on_call->answer_after_ns, on_answer_due);
}

static void on_call_state(void *user, SipCall *changed)
{
    Ue *ue = user;
    UeCall *call = sip_call_get_user(changed);
    SipCallState state = sip_call_get_info(changed)->state;

    if (state == SIP_CALL_ENDED) {
        cancel_events(call);
    } else if (state == SIP_CALL_ESTABLISHED) {
        ue->established_count++;
        sim_kernel_cancel(get_kernel(call), call->progress);
        sim_kernel_cancel(get_kernel(call), call->ring);
        schedule_action(call, MODEL_ACTION_HANG_UP, call->hang_up_after_ns, on_hang_up_due);
    }
}

static void on_bearer_needed(void *user, SipCall *waiting)
{
    UeCall *call = sip_call_get_user(waiting);

    schedule_event(call, &call->bearer, ((Ue *)user)->settings->bearer_setup_ns, on_bearer_up);
}

static void on_call_released(void *user, SipCall *released)
{
    Ue *ue = user;
    UeCall *call = sip_call_get_user(released);

    cancel_events(call);
    ue_record_call(call);
    sip_list_remove(&ue->calls, &call->node);
    sip_pool_release(ue->host.env.pool, call, sizeof *call);
}

const SipUaHandler ue_handler = {on_incoming_call, on_call_state, on_bearer_needed,
                                 on_call_released};
