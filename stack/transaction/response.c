#include "stack/transaction/response.h"

#include "stack/message/append.h"
#include "stack/token.h"
#include "stack/transport/via.h"

/* Writes only the first line, because a malformed request may have several. */
static void write_first_header(SipWriter *writer, const SipMessage *request, SipHeaderId id)
{
    if (sip_message_has_header(request, id)) {
        sip_write_header(writer, id, sip_message_get_header(request, id));
    }
}

size_t sip_write_echoed_headers(SipWriter *writer, const SipMessage *request, const SipFlow *source)
{
    size_t tag_offset = 0;

    sip_write_received_vias(writer, request, source);
    write_first_header(writer, request, SIP_HEADER_FROM);
    write_first_header(writer, request, SIP_HEADER_TO);
    if (request->to.text.length > 0 && request->to.tag.length == 0) {
        tag_offset = writer->length - strlen("\r\n");
    }
    write_first_header(writer, request, SIP_HEADER_CALL_ID);
    write_first_header(writer, request, SIP_HEADER_CSEQ);
    write_first_header(writer, request, SIP_HEADER_TIMESTAMP);
    return tag_offset;
}

void sip_write_response_start(SipWriter *writer, unsigned status, const char *phrase, SipText echo,
                              size_t tag_offset, SipText tag)
{
    sip_writer_init(writer);
    sip_write_status_line(writer, status, phrase);
    if (tag_offset == 0 || status == SIP_STATUS_TRYING) {
        sip_write(writer, echo);
        return;
    }
    SIP_APPEND(writer, ((SipText){echo.data, tag_offset}), ";tag=", tag,
               sip_text_skip(echo, tag_offset));
}

void sip_respond_statelessly(SipStack *stack, const SipMessage *request, const SipFlow *source,
                             unsigned status, const char *phrase)
{
    SipFlow flow = sip_transport_get_response_flow(&stack->transport, request, source);
    SipWriter echo;
    SipWriter response;

    sip_writer_init(&echo);
    size_t tag_offset = sip_write_echoed_headers(&echo, request, source);
    SipToken tag = sip_token_from_value(sip_compute_fingerprint(sip_writer_get_text(&echo), 0));

    sip_write_response_start(&response, status, phrase, sip_writer_get_text(&echo), tag_offset,
                             sip_token_get_text(&tag));
    sip_write_body(&response, SIP_TEXT(""), SIP_TEXT(""));
    if (echo.overflowed ||
        !sip_transport_send(&stack->transport, &flow, sip_writer_get_message(&response))) {
        stack->counters.transport_errors++;
    }
}
