/* An incoming re-INVITE or UPDATE (RFC 3261 14.2, RFC 3311 5.2, RFC 6337 4.3). */
#include "stack/ua/call/call_private.h"

constexpr int MAX_RETRY_AFTER_S = 10;

/* Returns 491 if a local request or offer is pending, 500 if one of the peer's is, or 0. */
static unsigned get_conflict_status(const SipLeg *leg, const SipMessage *request, bool has_offer)
{
    const SipLegRequest *reinvite = sip_leg_find_pending(leg, SIP_METHOD_INVITE);
    bool is_invite = request->method == SIP_METHOD_INVITE;

    if (!is_invite && !has_offer) {
        return 0;
    }
    if (is_invite && leg->state == SIP_LEG_EARLY) {
        return leg->call->info.is_caller ? SIP_STATUS_REQUEST_PENDING
                                         : SIP_STATUS_SERVER_INTERNAL_ERROR;
    }
    if (leg->offer == SIP_OFFER_SENT ||
        (reinvite != NULL && (is_invite || !reinvite->progress.is_negotiated))) {
        return SIP_STATUS_REQUEST_PENDING;
    }
    return leg->offer == SIP_OFFER_RECEIVED || !leg->has_session ? SIP_STATUS_SERVER_INTERNAL_ERROR
                                                                 : 0;
}

static void reject_request(SipLeg *leg, SipServer *server, unsigned status)
{
    SipEnv *env = leg->call->ua->env;
    SipWriter headers;

    sip_writer_init(&headers);
    if (status == SIP_STATUS_SERVER_INTERNAL_ERROR) {
        sip_write_number_header(&headers, SIP_HEADER_RETRY_AFTER,
                                env->get_random(env) % (MAX_RETRY_AFTER_S + 1));
    }
    sip_server_reply(server, status, NULL, sip_writer_get_text(&headers));
}

void sip_change_handle_request(SipLeg *leg, SipServer *server, const SipMessage *request)
{
    const SipUa *ua = leg->call->ua;
    SipText offer = sip_message_get_sdp(request);
    bool is_invite = request->method == SIP_METHOD_INVITE;
    unsigned conflict = get_conflict_status(leg, request, offer.length > 0);
    SipSessionParams params = leg->session.params;
    SipWriter sdp;
    SipWriter response;

    if (conflict != 0) {
        reject_request(leg, server, conflict);
        return;
    }
    if (leg->state == SIP_LEG_CONFIRMED &&
        !sip_session_read_request(ua, server, request, &params)) {
        return;
    }
    sip_writer_init(&sdp);
    if (offer.length > 0 && !sip_media_answer_request(&leg->media, server, offer, &sdp)) {
        return;
    }
    if (offer.length == 0 && is_invite) {
        sip_media_write_offer(&leg->media, SIP_OFFER_ALL_CODECS, &sdp);
    }
    sip_dialog_refresh_target(&leg->dialog, sip_leg_get_pool(leg), request);
    sip_session_update_peer(leg, request);

    sip_server_begin_response(server, &response, SIP_STATUS_OK, NULL);
    sip_leg_finish_2xx(leg, &response, &params, sip_writer_get_text(&sdp));
    if (is_invite) {
        sip_2xx_retransmitter_start(leg, server, request->cseq, sip_writer_get_message(&response),
                                    offer.length == 0);
    } else {
        sip_server_send(server, SIP_STATUS_OK, sip_writer_get_message(&response));
    }
    sip_session_start(leg, params);
}

/* RFC 3261 13.3.1.4 */
void sip_leg_finish_2xx(const SipLeg *leg, SipWriter *response, const SipSessionParams *params,
                        SipText sdp)
{
    const SipUa *ua = leg->call->ua;

    sip_ua_write_contact(ua, response);
    sip_ua_write_allow(ua, response);
    sip_ua_write_supported(ua, response, SIP_METHOD_INVITE);
    sip_session_write_response(response, params);
    sip_write_body(response, SIP_SDP_TYPE, sdp);
}
