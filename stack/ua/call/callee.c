/* The initial INVITE of an incoming call, up to its final response (RFC 3261 13.3). */
#include "stack/ua/call/call_private.h"

#define PROVISIONAL_REFRESH_NS (60 * SIP_SECOND)

struct SipCallee {
    SipLeg *leg;
    SipServer *server;
    SipText sdp; /* the initial local answer or offer, until it is sent reliably */
    SipSessionParams params;
    bool is_reliable;
    uint32_t next_rseq;
    SipRetransmitter retransmitter;
    unsigned last_status;
    bool needs_progress;
    bool needs_ring;
    bool needs_answer;
    SipTimer provisional_refresh;
    SipTimer expiry;
};

void sip_callee_free(SipCallee *callee)
{
    SipPool *pool = sip_leg_get_pool(callee->leg);

    callee->leg->call->callee = NULL;
    if (sip_server_get_watcher(callee->server) == callee) {
        sip_server_watch(callee->server, NULL, NULL);
    }
    sip_retransmitter_stop(&callee->retransmitter);
    sip_timer_stop(&callee->provisional_refresh);
    sip_timer_stop(&callee->expiry);
    sip_pool_clear_text(pool, &callee->sdp);
    sip_pool_release(pool, callee, sizeof *callee);
}

/* RFC 3261 12.1.1 */
static void begin_response(const SipCallee *callee, SipWriter *response, unsigned status)
{
    const SipDialog *dialog = &callee->leg->dialog;

    sip_server_begin_response(callee->server, response, status, NULL);
    if (dialog->route_set.length > 0) {
        sip_write_header(response, SIP_HEADER_RECORD_ROUTE, dialog->route_set);
    }
}

/* Records that the initial SDP was sent reliably. Returns whether it was an offer. */
static bool mark_sdp_sent(SipCallee *callee)
{
    SipLeg *leg = callee->leg;

    if (callee->sdp.length == 0) {
        return false;
    }
    bool is_offer = leg->offer != SIP_OFFER_RECEIVED;

    sip_pool_clear_text(sip_leg_get_pool(leg), &callee->sdp);
    leg->offer = is_offer ? SIP_OFFER_SENT : SIP_OFFER_NONE;
    leg->has_session = !is_offer;
    return is_offer;
}

static void on_provisional_refresh(SipTimer *timer);

static void send_provisional(SipCallee *callee, unsigned status)
{
    SipLeg *leg = callee->leg;
    SipCall *call = leg->call;
    SipWriter response;

    begin_response(callee, &response, status);
    sip_ua_write_contact(call->ua, &response);
    if (callee->is_reliable) {
        leg->unacked_rseq = callee->next_rseq++;
        sip_ua_write_allow(call->ua, &response);
        sip_write_header(&response, SIP_HEADER_REQUIRE,
                         sip_media_has_preconditions(&leg->media) ? SIP_TEXT("100rel,precondition")
                                                                  : SIP_TEXT("100rel"));
        sip_write_number_header(&response, SIP_HEADER_RSEQ, leg->unacked_rseq);
        sip_write_body(&response, SIP_SDP_TYPE, callee->sdp);
        sip_retransmitter_start(&callee->retransmitter, status, sip_writer_get_message(&response));
        callee->retransmitter.has_pending_sdp = callee->sdp.length > 0;
        mark_sdp_sent(callee);
    } else {
        sip_write_body(&response, SIP_NO_TEXT, SIP_NO_TEXT);
        sip_server_send(callee->server, status, sip_writer_get_message(&response));
    }
    callee->last_status = status;
    sip_timer_start(&callee->provisional_refresh, &call->subject, SIP_TIMER_STILL_RINGING,
                    PROVISIONAL_REFRESH_NS, on_provisional_refresh);
}

/* RFC 3261 13.3.1.1. Skipped while a reliable 1xx is being retransmitted. */
static void on_provisional_refresh(SipTimer *timer)
{
    SipCallee *callee = SIP_CONTAINER_OF(timer, SipCallee, provisional_refresh);

    if (callee->leg->unacked_rseq == 0) {
        send_provisional(callee, callee->last_status);
    } else {
        sip_timer_start(timer, timer->subject, SIP_TIMER_STILL_RINGING, PROVISIONAL_REFRESH_NS,
                        on_provisional_refresh);
    }
}

static void send_success(SipCallee *callee)
{
    SipLeg *leg = callee->leg;
    SipWriter response;

    begin_response(callee, &response, SIP_STATUS_OK);
    sip_leg_finish_2xx(leg, &response, &callee->params, callee->sdp);
    sip_2xx_retransmitter_start(leg, callee->server, leg->progress.cseq,
                                sip_writer_get_message(&response), mark_sdp_sent(callee));
    leg->state = SIP_LEG_CONFIRMED;
    leg->call->info.status = SIP_STATUS_OK;
    sip_session_start(leg, callee->params);
    sip_callee_free(callee);
    sip_call_set_state(leg->call, SIP_CALL_ESTABLISHED, "2xx");
}

static void send_failure(SipCallee *callee, unsigned status, SipText headers)
{
    SipLeg *leg = callee->leg;

    sip_server_reply(callee->server, status, NULL, headers);
    leg->call->info.status = status;
    sip_leg_close(leg);
    sip_callee_free(callee);
}

static unsigned get_rejection_status(SipCallEnd end)
{
    switch (end) {
    case SIP_END_CANCELLED:
    case SIP_END_PEER_HUNG_UP:
    case SIP_END_INVITE_EXPIRED:
        return SIP_STATUS_REQUEST_TERMINATED;
    case SIP_END_HUNG_UP:
        return SIP_STATUS_DECLINE;
    case SIP_END_ANSWER_TIMEOUT:
        return SIP_STATUS_TEMPORARILY_UNAVAILABLE;
    case SIP_END_MEDIA_FAILURE:
        return SIP_STATUS_NOT_ACCEPTABLE_HERE;
    default:
        return SIP_STATUS_SERVER_INTERNAL_ERROR;
    }
}

void sip_callee_advance(SipCallee *callee)
{
    SipLeg *leg = callee->leg;
    SipCall *call = leg->call;

    if (sip_call_has_ended(call)) {
        send_failure(callee, get_rejection_status(call->info.end), SIP_NO_TEXT);
        return;
    }
    if (leg->unacked_rseq == 0) {
        sip_retransmitter_stop(&callee->retransmitter);
    }
    /* RFC 3312 6: send the SDP first, and do not alert the user until resources are reserved. */
    if ((callee->sdp.length > 0 && sip_media_has_preconditions(&leg->media)) ||
        (callee->needs_progress && callee->last_status == 0)) {
        send_provisional(callee, SIP_STATUS_SESSION_PROGRESS);
    }
    /* RFC 3262 3: one reliable 1xx at a time, and no 2xx while its SDP is unacknowledged. */
    if (!sip_media_are_preconditions_met(&leg->media) || callee->retransmitter.has_pending_sdp) {
        return;
    }
    if (callee->needs_ring && callee->last_status != SIP_STATUS_RINGING && leg->unacked_rseq == 0) {
        send_provisional(callee, SIP_STATUS_RINGING);
        sip_call_set_state(call, SIP_CALL_RINGING, "180");
    } else if (callee->needs_answer) {
        send_success(callee);
    }
}

static void on_expiry(SipTimer *timer)
{
    sip_call_hang_up(SIP_CONTAINER_OF(timer, SipCallee, expiry)->leg->call, SIP_END_INVITE_EXPIRED);
}

void sip_callee_handle_cancel(SipCallee *callee, const SipMessage *cancel)
{
    SipCall *call = callee->leg->call;

    sip_call_enter(call);
    sip_call_end(call, SIP_END_CANCELLED, cancel);
    sip_call_leave(call);
}

/* Writes the initial local SDP. Returns false if it has rejected the INVITE. */
static bool prepare_media(SipUa *ua, SipServer *server, const SipMessage *invite, SipMedia *media,
                          SipWriter *sdp)
{
    bool has_100rel = sip_message_has_option_tag(invite, SIP_TEXT("100rel"));
    SipText offer = sip_message_get_sdp(invite);

    /* RFC 3312 11 */
    if (!has_100rel &&
        sip_message_has_token(invite, SIP_HEADER_REQUIRE, SIP_TEXT("precondition"))) {
        sip_server_reply(server, SIP_STATUS_EXTENSION_REQUIRED, NULL,
                         SIP_TEXT("Require: 100rel\r\n"));
        return false;
    }
    SipMediaOrigin origin = sip_ua_new_media_origin(ua);

    sip_media_init(media, &ua->config->media, origin.session_id, origin.port);
    if (!has_100rel || !sip_message_has_option_tag(invite, SIP_TEXT("precondition"))) {
        sip_media_disable_preconditions(media);
    }
    sip_writer_init(sdp);
    if (offer.length > 0) {
        return sip_media_answer_request(media, server, offer, sdp);
    }
    sip_media_write_offer(media, SIP_OFFER_REQUEST_CONFIRMATION, sdp);
    return true;
}

static bool needs_reliable_1xx(const SipLeg *leg, const SipMessage *invite)
{
    return sip_media_has_preconditions(&leg->media) ||
           sip_message_has_token(invite, SIP_HEADER_REQUIRE, SIP_TEXT("100rel")) ||
           (leg->call->ua->config->reliability == SIP_100REL_ALWAYS &&
            sip_message_has_option_tag(invite, SIP_TEXT("100rel")));
}

static SipCallee *callee_new(SipLeg *leg, SipServer *server, const SipMessage *invite)
{
    SipEnv *env = leg->call->ua->env;
    SipCallee *callee = sip_pool_alloc(env->pool, sizeof *callee);
    uint32_t expires_s = 0;

    callee->leg = leg;
    callee->server = server;
    callee->retransmitter = (SipRetransmitter){.leg = leg, .server = server};
    callee->is_reliable = needs_reliable_1xx(leg, invite);
    if (callee->is_reliable) {
        callee->next_rseq = 1 + env->get_random(env) % INT32_MAX;
    }
    if (sip_message_get_number(invite, SIP_HEADER_EXPIRES, &expires_s)) {
        sip_timer_start(&callee->expiry, &leg->call->subject, SIP_TIMER_INVITE_EXPIRES,
                        expires_s * SIP_SECOND, on_expiry);
    }
    /* An INVITE transaction cannot end before its final response, so no callback is needed. */
    sip_server_watch(server, NULL, callee);
    return callee;
}

void sip_callee_start(SipUa *ua, SipServer *server, const SipMessage *invite)
{
    SipSessionParams params = {};
    SipDialog dialog;
    SipMedia media;
    SipWriter sdp;

    if (!sip_session_read_request(ua, server, invite, &params) ||
        !prepare_media(ua, server, invite, &media, &sdp)) {
        return;
    }
    SipCall *call = sip_call_new(ua, false);

    sip_dialog_init_incoming(&dialog, ua->env->pool, invite, sip_server_get_tag(server));
    call->leg = sip_leg_new(call, &dialog, &media);
    call->leg->progress.cseq = invite->cseq;
    call->leg->offer = sip_message_get_sdp(invite).length > 0 ? SIP_OFFER_RECEIVED : SIP_OFFER_NONE;
    sip_session_update_peer(call->leg, invite);
    call->callee = callee_new(call->leg, server, invite);
    call->callee->params = params;
    sip_pool_set_text(ua->env->pool, &call->callee->sdp, sip_writer_get_text(&sdp));

    sip_call_enter(call);
    ua->handler->on_incoming_call(ua->user, call);
    sip_call_leave(call);
}

void sip_call_send_progress(SipCall *call)
{
    if (call->callee != NULL) {
        sip_call_enter(call);
        call->callee->needs_progress = true;
        sip_call_leave(call);
    }
}

void sip_call_ring(SipCall *call)
{
    if (call->callee != NULL) {
        sip_call_enter(call);
        call->callee->needs_ring = true;
        sip_call_leave(call);
    }
}

void sip_call_answer(SipCall *call)
{
    if (call->callee != NULL) {
        sip_call_enter(call);
        call->callee->needs_answer = true;
        sip_call_leave(call);
    }
}

void sip_call_reject(SipCall *call, unsigned status, SipText headers)
{
    if (call->callee == NULL || sip_call_has_ended(call)) {
        return;
    }
    sip_call_enter(call);
    /* Send a pending 180 first. */
    call->callee->needs_answer = false;
    sip_callee_advance(call->callee);
    if (call->callee != NULL) {
        send_failure(call->callee, status, headers);
    }
    sip_call_end(call, SIP_END_REJECTED, NULL);
    sip_call_leave(call);
}
