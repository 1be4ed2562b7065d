/* Passes offers and answers between SIP messages and a leg's media session (RFC 6337). */
#include "stack/ua/call/call_private.h"

bool sip_leg_process_answer(SipLeg *leg, SipText answer)
{
    leg->offer = SIP_OFFER_NONE;
    if (sip_media_process_answer(&leg->media, answer).status != 0) {
        return false;
    }
    leg->has_session = true;
    return true;
}

bool sip_media_answer_request(SipMedia *media, SipServer *server, SipText offer, SipWriter *answer)
{
    SipMediaResult result = sip_media_process_offer(media, offer, answer);
    SipWriter response;

    if (result.status == 0) {
        return true;
    }
    sip_server_begin_response(server, &response, result.status, NULL);
    sip_write(&response, SIP_TEXT("Warning: 399 sipsim "));
    sip_write_quoted(&response, sip_text_from_string(result.reason));
    sip_write_line_end(&response);
    sip_write_body(&response, SIP_SDP_TYPE, sip_writer_get_text(answer));
    sip_server_send(server, result.status, sip_writer_get_message(&response));
    return false;
}
