/* An outgoing request in a call's dialog. It is resent with credentials when challenged. */
#include "stack/ua/call/call_private.h"

static void on_outcome(void *user, const SipOutcome *outcome)
{
    SipLegRequest *request = user;
    SipLeg *leg = request->leg;
    SipCall *call = leg->call;
    bool can_resend = sip_leg_is_open(leg) || request->method == SIP_METHOD_BYE;

    sip_call_enter(call);
    if (outcome->is_last) {
        request->request = NULL;
    }
    if (!sip_status_is_provisional(outcome->status)) {
        request->has_final = true;
        sip_timer_stop(&request->proceeding_timer);
    }
    if (can_resend && sip_ua_process_challenge(call->ua, &call->credentials, outcome,
                                               &request->attempts) == SIP_CHALLENGE_ACCEPTED) {
        sip_leg_request_resend(request);
    } else if (outcome->kind != SIP_OUTCOME_NO_MORE_2XX) {
        request->on_outcome(request, outcome);
    }
    if (request->request == NULL) {
        sip_leg_request_free(request);
    }
    sip_call_leave(call);
}

void sip_leg_request_resend(SipLegRequest *request)
{
    SipLeg *leg = request->leg;
    SipUaRequest attempt = {
        .dialog = &leg->dialog,
        .method = request->method,
        .headers = request->headers,
        .sdp = request->sdp,
        .credentials = &leg->call->credentials,
        .credential_lines = &request->credential_lines,
    };

    request->request = sip_ua_send_request(leg->call->ua, &attempt, on_outcome, request);
    request->has_final = false;
    request->progress =
        (SipProgress){.cseq = leg->dialog.local_cseq, .has_offer = request->sdp.length > 0};
}

SipLegRequest *sip_leg_request_start(SipLeg *leg, SipMethod method, SipText headers, SipText sdp,
                                     SipLegRequestFunc handler)
{
    SipPool *pool = sip_leg_get_pool(leg);
    SipLegRequest *request = sip_pool_alloc(pool, sizeof *request);

    request->leg = leg;
    request->method = method;
    request->on_outcome = handler;
    sip_pool_set_text(pool, &request->headers, headers);
    sip_pool_set_text(pool, &request->sdp, sdp);
    request->next = leg->requests;
    leg->requests = request;
    sip_leg_request_resend(request);
    return request;
}

void sip_leg_request_free(SipLegRequest *request)
{
    SipPool *pool = sip_leg_get_pool(request->leg);

    SIP_UNLINK(request->leg->requests, request);
    sip_request_detach(request->request);
    sip_timer_stop(&request->proceeding_timer);
    sip_pool_clear_text(pool, &request->headers);
    sip_pool_clear_text(pool, &request->sdp);
    sip_pool_clear_text(pool, &request->credential_lines);
    sip_pool_clear_text(pool, &request->progress.ack);
    sip_pool_release(pool, request, sizeof *request);
}

SipLegRequest *sip_leg_find_pending(const SipLeg *leg, SipMethod method)
{
    SipLegRequest *request = leg->requests;

    while (request != NULL && (request->method != method || request->has_final)) {
        request = request->next;
    }
    return request;
}
