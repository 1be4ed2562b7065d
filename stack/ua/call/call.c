#include "stack/ua/call/call_private.h"

constexpr int FIRST_MEDIA_PORT = 49152;
constexpr int MEDIA_PORTS_PER_CALL = 4;
constexpr int MEDIA_PORT_GROUPS = 4096;

SipCall *sip_call_new(SipUa *ua, bool is_caller)
{
    SipCall *call = sip_pool_alloc(ua->env->pool, sizeof *call);

    call->ua = ua;
    call->subject = sip_stack_new_subject(&ua->stack, "call");
    call->info.is_caller = is_caller;
    sip_list_append(&ua->calls, &call->node);
    sip_trace_state(&call->subject, NULL, sip_call_state_get_name(call->info.state), "INVITE");
    return call;
}

void sip_call_free(SipCall *call)
{
    SipUa *ua = call->ua;

    call->depth++;
    ua->handler->on_call_released(ua->user, call);
    if (call->caller != NULL) {
        sip_caller_free(call->caller);
    }
    if (call->callee != NULL) {
        sip_callee_free(call->callee);
    }
    while (call->legs != NULL) {
        sip_leg_free(call->legs);
    }
    sip_list_remove(&ua->calls, &call->node);
    sip_credentials_clear(&call->credentials, ua->env->pool);
    sip_pool_clear_text(ua->env->pool, &call->info.reasons);
    sip_pool_release(ua->env->pool, call, sizeof *call);
}

SipMediaOrigin sip_ua_new_media_origin(SipUa *ua)
{
    return (SipMediaOrigin){
        .session_id = ua->env->get_random(ua->env) & INT32_MAX,
        .port =
            FIRST_MEDIA_PORT + MEDIA_PORTS_PER_CALL * (ua->stack.subject_count % MEDIA_PORT_GROUPS),
    };
}

static void request_bearer(SipCall *call, const SipLeg *leg)
{
    if (!call->has_requested_bearer && !sip_call_has_ended(call) && leg->has_session &&
        sip_media_has_preconditions(&leg->media)) {
        call->has_requested_bearer = true;
        call->ua->handler->on_bearer_needed(call->ua->user, call);
    }
}

static void advance_call(SipCall *call)
{
    if (call->callee != NULL) {
        sip_callee_advance(call->callee);
    }
    if (call->caller != NULL) {
        sip_caller_advance(call->caller);
    }
    for (SipLeg *leg = call->legs; leg != NULL; leg = leg->next) {
        request_bearer(call, leg);
        sip_leg_advance(leg);
    }
}

static bool is_leg_finished(const SipLeg *leg)
{
    const SipCaller *caller = leg->call->caller;

    return leg->state == SIP_LEG_CLOSED && leg->requests == NULL && leg->retransmitters == NULL &&
           (caller == NULL || !sip_caller_needs_leg(caller, leg));
}

/* `call->leg` is freed only with the call, so that its media can still be reported. */
static void free_finished_objects(SipCall *call)
{
    SipLeg *next = NULL;
    bool is_in_use = call->caller != NULL || call->callee != NULL;

    for (SipLeg *leg = call->legs; leg != NULL; leg = next) {
        next = leg->next;
        if (!is_leg_finished(leg)) {
            is_in_use = true;
        } else if (leg != call->leg) {
            sip_leg_free(leg);
        }
    }
    if (!is_in_use) {
        sip_call_free(call);
    }
}

void sip_call_enter(SipCall *call)
{
    call->depth++;
    call->needs_advance = true;
}

void sip_call_leave(SipCall *call)
{
    while (call->depth == 1 && call->needs_advance) {
        call->needs_advance = false;
        advance_call(call);
    }
    if (--call->depth == 0) {
        free_finished_objects(call);
    }
}

void sip_call_set_state(SipCall *call, SipCallState state, const char *cause)
{
    SipCallState old_state = call->info.state;

    if (state <= old_state) {
        return;
    }
    call->info.state = state;
    call->info.was_established |= state == SIP_CALL_ESTABLISHED;
    call->needs_advance = true;
    sip_trace_state(&call->subject, sip_call_state_get_name(old_state),
                    sip_call_state_get_name(state), cause);
    call->ua->handler->on_call_state(call->ua->user, call);
}

void sip_call_end(SipCall *call, SipCallEnd end, const SipMessage *cause)
{
    if (sip_call_has_ended(call)) {
        return;
    }
    if (cause != NULL) {
        sip_pool_set_list(call->ua->env->pool, &call->info.reasons, cause, SIP_HEADER_REASON);
    }
    call->info.end = end;
    sip_call_set_state(call, SIP_CALL_ENDED, sip_call_end_get_name(end));
}

SipCallEnd sip_outcome_get_call_end(const SipOutcome *outcome)
{
    if (outcome->kind == SIP_OUTCOME_TIMEOUT) {
        return SIP_END_TIMEOUT;
    }
    if (outcome->kind == SIP_OUTCOME_TRANSPORT_ERROR) {
        return SIP_END_TRANSPORT_ERROR;
    }
    return sip_status_is_challenge(outcome->status) ? SIP_END_NOT_AUTHORIZED : SIP_END_REJECTED;
}

/* The RELEASE_CAUSE values are those that IMS stacks use for TS 24.229 7.2A.18.11. */
SipReason sip_call_get_reason(const SipCall *call)
{
    SipText release = SIP_TEXT("RELEASE_CAUSE");

    switch (call->info.end) {
    case SIP_END_HUNG_UP:
        return (SipReason){release, 1, SIP_TEXT("User ends call")};
    case SIP_END_NO_ACK:
        return (SipReason){release, 4, SIP_TEXT("SIP timeout - no ACK")};
    case SIP_END_TIMEOUT:
        return (SipReason){release, 5, SIP_TEXT("SIP response time-out")};
    case SIP_END_ANSWER_TIMEOUT:
        return (SipReason){release, 6, SIP_TEXT("Call-setup time-out")};
    case SIP_END_SESSION_EXPIRED:
        return (SipReason){SIP_TEXT("SIP"), SIP_STATUS_REQUEST_TIMEOUT,
                           SIP_TEXT("Session expired")};
    case SIP_END_MEDIA_FAILURE:
        return (SipReason){SIP_TEXT("SIP"), SIP_STATUS_NOT_ACCEPTABLE_HERE,
                           SIP_TEXT("Not Acceptable Here")};
    default:
        return (SipReason){};
    }
}

void sip_call_hang_up(SipCall *call, SipCallEnd end)
{
    sip_call_enter(call);
    sip_call_end(call, end, NULL);
    sip_call_leave(call);
}

void sip_call_change(SipCall *call, const SipChange *change)
{
    if (call->info.state == SIP_CALL_ESTABLISHED) {
        sip_call_enter(call);
        sip_change_enqueue(call->leg, change);
        sip_call_leave(call);
    }
}

void sip_call_set_bearer(SipCall *call)
{
    sip_call_enter(call);
    call->has_bearer = true;
    for (SipLeg *leg = call->legs; leg != NULL; leg = leg->next) {
        sip_media_set_bearer(&leg->media, true);
    }
    sip_call_leave(call);
}

const SipCallInfo *sip_call_get_info(const SipCall *call)
{
    return &call->info;
}

SipCallIdentity sip_call_get_identity(const SipCall *call)
{
    if (call->leg == NULL) {
        return (SipCallIdentity){.call_id = call->caller != NULL
                                                ? sip_caller_get_call_id(call->caller)
                                                : call->legs->dialog.call_id};
    }
    const SipDialog *dialog = &call->leg->dialog;

    return (SipCallIdentity){dialog->call_id, sip_token_get_text(&dialog->local_tag),
                             dialog->remote_tag};
}

SipText sip_call_get_peer(const SipCall *call)
{
    return call->leg->dialog.remote;
}

const SipMedia *sip_call_get_media(const SipCall *call)
{
    return call->leg != NULL ? &call->leg->media : NULL;
}

void sip_call_set_user(SipCall *call, void *user)
{
    call->user = user;
}

void *sip_call_get_user(const SipCall *call)
{
    return call->user;
}

const char *sip_call_state_get_name(SipCallState state)
{
    static const char *const names[] = {
        [SIP_CALL_SETTING_UP] = "setting_up",
        [SIP_CALL_RINGING] = "ringing",
        [SIP_CALL_ESTABLISHED] = "established",
        [SIP_CALL_ENDED] = "ended",
    };

    return names[state];
}

const char *sip_call_end_get_name(SipCallEnd end)
{
    static const char *const names[] = {
        [SIP_END_NONE] = "none",
        [SIP_END_HUNG_UP] = "hung_up",
        [SIP_END_ANSWER_TIMEOUT] = "gave_up",
        [SIP_END_PEER_HUNG_UP] = "peer_hung_up",
        [SIP_END_CANCELLED] = "cancelled",
        [SIP_END_REJECTED] = "rejected",
        [SIP_END_NOT_AUTHORIZED] = "not_authorized",
        [SIP_END_TIMEOUT] = "timeout",
        [SIP_END_TRANSPORT_ERROR] = "transport_error",
        [SIP_END_DIALOG_LOST] = "dialog_lost",
        [SIP_END_NO_ACK] = "no_ack",
        [SIP_END_NO_PRACK] = "no_prack",
        [SIP_END_INVITE_EXPIRED] = "invite_expired",
        [SIP_END_SESSION_EXPIRED] = "session_expired",
        [SIP_END_MEDIA_FAILURE] = "media_failure",
    };

    return names[end];
}
