/* An incoming PRACK, with any offer or answer in it (RFC 3262 3 and 5). */
#include "stack/message/rack.h"
#include "stack/ua/call/call_private.h"

static bool is_matching_prack(const SipLeg *leg, const SipMessage *prack)
{
    SipRack rack;

    return leg->unacked_rseq != 0 &&
           sip_rack_parse(sip_message_get_header(prack, SIP_HEADER_RACK), &rack) &&
           rack.rseq == leg->unacked_rseq && rack.cseq == leg->progress.cseq &&
           sip_text_equal(rack.method, SIP_TEXT("INVITE"));
}

void sip_leg_handle_prack(SipLeg *leg, SipServer *server, const SipMessage *prack)
{
    SipText sdp = sip_message_get_sdp(prack);
    SipWriter answer;
    SipWriter response;

    if (!is_matching_prack(leg, prack)) {
        sip_server_reply(server, SIP_STATUS_DOES_NOT_EXIST, NULL, SIP_NO_TEXT);
        return;
    }
    sip_writer_init(&answer);
    if (!leg->has_session && leg->offer == SIP_OFFER_SENT) {
        if (!sip_leg_process_answer(leg, sdp)) {
            sip_leg_fail(leg, SIP_END_MEDIA_FAILURE, NULL);
        }
    } else if (sdp.length > 0 && leg->offer != SIP_OFFER_NONE) {
        sip_server_reply(server, SIP_STATUS_REQUEST_PENDING, NULL, SIP_NO_TEXT);
        return;
    } else if (sdp.length > 0 && !sip_media_answer_request(&leg->media, server, sdp, &answer)) {
        return;
    }
    leg->unacked_rseq = 0;
    sip_server_begin_response(server, &response, SIP_STATUS_OK, NULL);
    sip_write_body(&response, SIP_SDP_TYPE, sip_writer_get_text(&answer));
    sip_server_send(server, SIP_STATUS_OK, sip_writer_get_message(&response));
}
