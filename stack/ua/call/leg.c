/* One dialog of a call: its incoming requests and its termination (RFC 3261 12.2 and 15). */
#include "stack/ua/call/call_private.h"
#include "stack/ua/core/options.h"

static void set_indexed(SipLeg *leg, bool is_indexed)
{
    if (is_indexed && !leg->is_indexed) {
        sip_dialog_index_add(&leg->call->ua->legs, &leg->dialog);
    } else if (!is_indexed && leg->is_indexed) {
        sip_hash_table_remove(&leg->call->ua->legs, &leg->dialog.link);
    }
    leg->is_indexed = is_indexed;
}

SipLeg *sip_leg_new(SipCall *call, const SipDialog *dialog, const SipMedia *media)
{
    SipLeg *leg = sip_pool_alloc(call->ua->env->pool, sizeof *leg);

    leg->dialog = *dialog;
    leg->call = call;
    leg->media = *media;
    sip_media_set_bearer(&leg->media, call->has_bearer);
    leg->next = call->legs;
    call->legs = leg;
    set_indexed(leg, true);
    return leg;
}

SipLegTimers *sip_leg_get_timers(SipLeg *leg)
{
    if (leg->timers == NULL) {
        leg->timers = sip_pool_alloc(sip_leg_get_pool(leg), sizeof *leg->timers);
        leg->timers->leg = leg;
    }
    return leg->timers;
}

/* Cancels pending session changes. A re-INVITE may never be answered, so it is abandoned. */
static void stop_session(SipLeg *leg)
{
    SipLegRequest *reinvite = sip_leg_find_pending(leg, SIP_METHOD_INVITE);

    if (leg->timers != NULL) {
        sip_timer_stop(&leg->timers->change_delay);
    }
    sip_session_stop(leg);
    if (reinvite != NULL) {
        sip_timer_stop(&reinvite->proceeding_timer);
        sip_request_abandon(reinvite->request);
    }
}

void sip_leg_close(SipLeg *leg)
{
    leg->state = SIP_LEG_CLOSED;
    stop_session(leg);
}

void sip_leg_free(SipLeg *leg)
{
    SipPool *pool = sip_leg_get_pool(leg);

    while (leg->requests != NULL) {
        sip_leg_request_free(leg->requests);
    }
    while (leg->retransmitters != NULL) {
        sip_2xx_retransmitter_free(leg->retransmitters);
    }
    stop_session(leg);
    if (leg->timers != NULL) {
        sip_pool_release(pool, leg->timers, sizeof *leg->timers);
    }
    set_indexed(leg, false);
    SIP_UNLINK(leg->call->legs, leg);
    sip_pool_clear_text(pool, &leg->progress.ack);
    sip_dialog_clear(&leg->dialog, pool);
    sip_pool_release(pool, leg, sizeof *leg);
}

static bool has_other_open_leg(const SipLeg *leg)
{
    for (const SipLeg *other = leg->call->legs; other != NULL; other = other->next) {
        if (other != leg && sip_leg_is_open(other) && !other->needs_bye) {
            return true;
        }
    }
    return false;
}

void sip_leg_fail(SipLeg *leg, SipCallEnd end, const SipMessage *cause)
{
    if (!sip_leg_is_open(leg)) {
        return;
    }
    if (leg == leg->call->leg || !has_other_open_leg(leg)) {
        sip_call_end(leg->call, end, cause);
    } else {
        leg->needs_bye = true;
    }
}

bool sip_leg_fail_if_lost(SipLeg *leg, const SipOutcome *outcome)
{
    if (outcome->status == SIP_STATUS_DOES_NOT_EXIST) {
        sip_leg_fail(leg, SIP_END_DIALOG_LOST, outcome->response);
    } else if (outcome->status == SIP_STATUS_REQUEST_TIMEOUT) {
        sip_leg_fail(leg, SIP_END_TIMEOUT, outcome->response);
    } else if (outcome->kind == SIP_OUTCOME_TRANSPORT_ERROR) {
        sip_leg_fail(leg, SIP_END_TRANSPORT_ERROR, NULL);
    } else {
        return false;
    }
    return true;
}

static void on_bye_outcome(SipLegRequest *request, const SipOutcome *outcome)
{
    if (outcome->is_last) {
        sip_leg_close(request->leg);
    }
}

static void send_bye(SipLeg *leg)
{
    const SipCall *call = leg->call;
    SipWriter headers;

    sip_writer_init(&headers);
    sip_write_reason(&headers, call->leg != NULL && call->leg != leg
                                   ? SIP_REASON_COMPLETED_ELSEWHERE
                                   : sip_call_get_reason(call));
    leg->state = SIP_LEG_CLOSING;
    leg->has_seen_bye = true;
    stop_session(leg);
    sip_leg_request_start(leg, SIP_METHOD_BYE, sip_writer_get_text(&headers), SIP_NO_TEXT,
                          on_bye_outcome);
}

/* RFC 3261 15: a callee sends no BYE in an early dialog, nor before the ACK of its first 2xx. */
static bool can_send_bye(const SipLeg *leg)
{
    return leg->call->info.is_caller ||
           (leg->state == SIP_LEG_CONFIRMED &&
            !sip_2xx_retransmitter_is_pending(leg, leg->progress.cseq));
}

void sip_leg_advance(SipLeg *leg)
{
    bool has_ended = sip_call_has_ended(leg->call);

    /* A closed leg may exist for another 64*T1, but only an ACK needs to find it. */
    set_indexed(leg, leg->state != SIP_LEG_CLOSED || leg->retransmitters != NULL);
    if (!sip_leg_is_open(leg)) {
        return;
    }
    if ((leg->needs_bye || (has_ended && leg->state == SIP_LEG_CONFIRMED)) && can_send_bye(leg)) {
        send_bye(leg);
    } else if (!has_ended) {
        sip_change_advance(leg);
    }
}

/*
 * A BYE in a caller's early dialog means that the 2xx was lost or reordered. The call was answered
 * and has ended, regardless of its other early dialogs.
 */
static void handle_bye(SipLeg *leg, SipServer *server, const SipMessage *bye)
{
    SipCall *call = leg->call;

    sip_server_reply(server, SIP_STATUS_OK, NULL, SIP_NO_TEXT);
    if (leg == call->leg || (call->leg == NULL && leg->state == SIP_LEG_EARLY)) {
        sip_call_end(call, SIP_END_PEER_HUNG_UP, bye);
    }
    leg->has_seen_bye = true;
    sip_leg_close(leg);
}

static void dispatch_request(SipLeg *leg, SipServer *server, const SipMessage *request)
{
    if (request->method == SIP_METHOD_ACK) {
        sip_leg_handle_ack(leg, request);
    } else if (leg->state == SIP_LEG_CLOSED ||
               (leg->state == SIP_LEG_CLOSING && request->method != SIP_METHOD_BYE)) {
        /* RFC 5407 3.2.1 and 3.2.2 */
        sip_server_reply(server, SIP_STATUS_DOES_NOT_EXIST, NULL, SIP_NO_TEXT);
    } else if (!sip_dialog_update_remote_cseq(&leg->dialog, request)) {
        sip_server_reply(server, SIP_STATUS_SERVER_INTERNAL_ERROR, "Request Out of Order",
                         SIP_NO_TEXT);
    } else if (request->method == SIP_METHOD_BYE) {
        handle_bye(leg, server, request);
    } else if (request->method == SIP_METHOD_PRACK) {
        sip_leg_handle_prack(leg, server, request);
    } else if (request->method == SIP_METHOD_OPTIONS) {
        sip_ua_answer_options(leg->call->ua, server);
    } else {
        sip_change_handle_request(leg, server, request);
    }
}

void sip_leg_handle_request(SipLeg *leg, SipServer *server, const SipMessage *request)
{
    SipCall *call = leg->call;

    sip_call_enter(call);
    dispatch_request(leg, server, request);
    sip_call_leave(call);
}
