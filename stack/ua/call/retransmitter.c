/*
 * Retransmits a response to an INVITE on any transport: a reliable 1xx until its PRACK (RFC 3262
 * 3), or a 2xx until its ACK (RFC 3261 13.3.1.4).
 */
#include "stack/ua/call/call_private.h"

static void on_retransmit(SipTimer *timer)
{
    SipRetransmitter *retransmitter = SIP_CONTAINER_OF(timer, SipRetransmitter, retransmit_timer);
    bool is_2xx = retransmitter->status == SIP_STATUS_OK;
    int64_t max_interval_ns =
        is_2xx ? retransmitter->leg->call->ua->config->stack.timers.t2_ns : INT64_MAX;

    sip_server_send(retransmitter->server, retransmitter->status, retransmitter->response);
    retransmitter->interval_ns = MIN(2 * retransmitter->interval_ns, max_interval_ns);
    sip_timer_start(timer, timer->subject, is_2xx ? SIP_TIMER_2XX : SIP_TIMER_1XX,
                    retransmitter->interval_ns, on_retransmit);
}

static void on_timeout(SipTimer *timer)
{
    SipRetransmitter *retransmitter = SIP_CONTAINER_OF(timer, SipRetransmitter, timeout_timer);
    SipLeg *leg = retransmitter->leg;

    sip_call_enter(leg->call);
    if (retransmitter->status == SIP_STATUS_OK) {
        sip_2xx_retransmitter_free(retransmitter);
        sip_leg_fail(leg, SIP_END_NO_ACK, NULL);
    } else {
        sip_call_end(leg->call, SIP_END_NO_PRACK, NULL);
    }
    sip_call_leave(leg->call);
}

void sip_retransmitter_start(SipRetransmitter *retransmitter, unsigned status, SipText response)
{
    SipCall *call = retransmitter->leg->call;
    const SipTimers *timers = &call->ua->config->stack.timers;
    SipTimerId retransmit_id = status == SIP_STATUS_OK ? SIP_TIMER_2XX : SIP_TIMER_1XX;
    SipTimerId timeout_id = status == SIP_STATUS_OK ? SIP_TIMER_NO_ACK : SIP_TIMER_NO_PRACK;

    retransmitter->status = (uint16_t)status;
    retransmitter->interval_ns = sip_timers_get_duration_ns(timers, retransmit_id, false);
    sip_pool_set_text(call->ua->env->pool, &retransmitter->response, response);
    sip_server_send(retransmitter->server, status, response);
    sip_timer_start(&retransmitter->timeout_timer, &call->subject, timeout_id,
                    sip_timers_get_duration_ns(timers, timeout_id, false), on_timeout);
    sip_timer_start(&retransmitter->retransmit_timer, &call->subject, retransmit_id,
                    retransmitter->interval_ns, on_retransmit);
}

void sip_retransmitter_stop(SipRetransmitter *retransmitter)
{
    sip_timer_stop(&retransmitter->retransmit_timer);
    sip_timer_stop(&retransmitter->timeout_timer);
    sip_pool_clear_text(sip_leg_get_pool(retransmitter->leg), &retransmitter->response);
    retransmitter->has_pending_sdp = false;
}

static void on_server_end(void *user)
{
    SipRetransmitter *retransmitter = user;

    retransmitter->server = NULL;
    sip_timer_stop(&retransmitter->retransmit_timer);
}

void sip_2xx_retransmitter_start(SipLeg *leg, SipServer *server, uint32_t cseq, SipText response,
                                 bool has_offer)
{
    SipRetransmitter *retransmitter = sip_pool_alloc(sip_leg_get_pool(leg), sizeof *retransmitter);

    retransmitter->leg = leg;
    retransmitter->server = server;
    retransmitter->cseq = cseq;
    retransmitter->has_pending_sdp = has_offer;
    retransmitter->next = leg->retransmitters;
    leg->retransmitters = retransmitter;
    if (has_offer) {
        leg->offer = SIP_OFFER_SENT;
    }
    sip_server_watch(server, on_server_end, retransmitter);
    sip_retransmitter_start(retransmitter, SIP_STATUS_OK, response);
}

void sip_2xx_retransmitter_free(SipRetransmitter *retransmitter)
{
    SIP_UNLINK(retransmitter->leg->retransmitters, retransmitter);
    if (retransmitter->server != NULL) {
        sip_server_watch(retransmitter->server, NULL, NULL);
    }
    sip_retransmitter_stop(retransmitter);
    sip_pool_release(sip_leg_get_pool(retransmitter->leg), retransmitter, sizeof *retransmitter);
}

static SipRetransmitter *find_retransmitter(const SipLeg *leg, uint32_t cseq)
{
    SipRetransmitter *retransmitter = leg->retransmitters;

    while (retransmitter != NULL && retransmitter->cseq != cseq) {
        retransmitter = retransmitter->next;
    }
    return retransmitter;
}

bool sip_2xx_retransmitter_is_pending(const SipLeg *leg, uint32_t cseq)
{
    return find_retransmitter(leg, cseq) != NULL;
}

void sip_leg_handle_ack(SipLeg *leg, const SipMessage *ack)
{
    SipRetransmitter *retransmitter = find_retransmitter(leg, ack->cseq);

    if (retransmitter == NULL) {
        return;
    }
    bool needs_answer = retransmitter->has_pending_sdp;

    sip_2xx_retransmitter_free(retransmitter);
    if (needs_answer && !sip_leg_process_answer(leg, sip_message_get_sdp(ack))) {
        sip_leg_fail(leg, SIP_END_MEDIA_FAILURE, NULL);
    }
}
