/* Sends PRACK (RFC 3262 4) and ACK (RFC 3261 13.2.2.4), with any answer, for an INVITE. */
#include "stack/message/append.h"
#include "stack/ua/call/call_private.h"

constexpr int MAX_PRACK_RESENDS = 3;

/* Processes the SDP of a reliable response. `answer` must be sent even if this returns false. */
static bool negotiate_media(SipProgress *progress, SipLeg *leg, SipText sdp, SipWriter *answer)
{
    progress->is_negotiated = true;
    if (progress->has_offer && !progress->has_unreliable_answer) {
        return sip_leg_process_answer(leg, sdp);
    }
    if (progress->has_offer) {
        leg->offer = SIP_OFFER_NONE;
    } else if (sip_media_process_offer(&leg->media, sdp, answer).status != 0) {
        sip_writer_init(answer);
        sip_media_write_rejection(&leg->media, sdp, answer);
        return false;
    }
    leg->has_session = true;
    return true;
}

/* A 500 means that the PRACK arrived out of order, so the 1xx is still unacknowledged. */
static void on_prack_outcome(SipLegRequest *request, const SipOutcome *outcome)
{
    SipLeg *leg = request->leg;

    if (leg->state != SIP_LEG_EARLY && sip_leg_find_pending(leg, SIP_METHOD_INVITE) == NULL) {
        return;
    }
    if (outcome->status == SIP_STATUS_SERVER_INTERNAL_ERROR &&
        request->resend_count++ < MAX_PRACK_RESENDS) {
        sip_leg_request_resend(request);
    } else if (outcome->status != SIP_STATUS_DOES_NOT_EXIST) {
        /* Ignore a 481: the final response to the INVITE may be in transit. */
        sip_leg_fail_if_lost(leg, outcome);
    }
}

static void send_prack(const SipProgress *progress, SipLeg *leg, SipText answer)
{
    SipWriter headers;

    sip_writer_init(&headers);
    SIP_APPEND(&headers, "RAck: ", progress->rseq, " ", progress->cseq, " INVITE\r\n");
    sip_leg_request_start(leg, SIP_METHOD_PRACK, sip_writer_get_text(&headers), answer,
                          on_prack_outcome);
}

static bool read_rseq(const SipLeg *leg, const SipMessage *response, uint32_t *rseq)
{
    return sip_message_has_token(response, SIP_HEADER_REQUIRE, SIP_TEXT("100rel")) &&
           sip_ua_is_method_allowed(leg->call->ua, SIP_METHOD_PRACK) &&
           sip_message_get_number(response, SIP_HEADER_RSEQ, rseq) && *rseq != 0;
}

bool sip_progress_handle_1xx(SipProgress *progress, SipLeg *leg, const SipMessage *response)
{
    SipText sdp = progress->is_negotiated ? SIP_NO_TEXT : sip_message_get_sdp(response);
    SipWriter answer;
    uint32_t rseq = 0;

    if (!read_rseq(leg, response, &rseq)) {
        if (sdp.length > 0 && progress->has_offer && !progress->has_unreliable_answer) {
            progress->has_unreliable_answer =
                sip_media_process_answer(&leg->media, sdp).status == 0;
        }
        return true;
    }
    if (progress->rseq != 0 && rseq != progress->rseq + 1) {
        return false;
    }
    progress->rseq = rseq;
    sip_writer_init(&answer);
    bool is_usable = sdp.length == 0 || negotiate_media(progress, leg, sdp, &answer);

    send_prack(progress, leg, sip_writer_get_text(&answer));
    if (!is_usable) {
        sip_leg_fail(leg, SIP_END_MEDIA_FAILURE, NULL);
    }
    return is_usable;
}

static void send_ack(const SipProgress *progress, SipLeg *leg)
{
    SipUa *ua = leg->call->ua;
    SipOutgoingRequest outgoing = sip_ua_build_outgoing(ua, &leg->dialog, progress->ack);

    outgoing.branch = progress->ack_branch;
    sip_request_send_ack(&ua->stack, &outgoing);
}

bool sip_progress_handle_2xx(SipProgress *progress, SipLeg *leg, const SipMessage *response,
                             SipText credential_lines)
{
    SipEnv *env = leg->call->ua->env;
    SipWriter answer;
    SipWriter ack;

    if (progress->ack_branch != 0) {
        send_ack(progress, leg);
        return false;
    }
    sip_writer_init(&answer);
    bool is_usable = progress->is_negotiated ||
                     negotiate_media(progress, leg, sip_message_get_sdp(response), &answer);

    sip_dialog_begin_request(&leg->dialog, &ack, SIP_METHOD_ACK, progress->cseq);
    sip_write(&ack, credential_lines);
    sip_write_body(&ack, SIP_SDP_TYPE, sip_writer_get_text(&answer));
    sip_pool_set_text(env->pool, &progress->ack, sip_writer_get_message(&ack));
    progress->ack_branch = env->get_random(env) | 1;
    send_ack(progress, leg);
    if (!is_usable) {
        sip_leg_fail(leg, SIP_END_MEDIA_FAILURE, NULL);
    }
    return true;
}
