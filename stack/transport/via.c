#include "stack/transport/via.h"

#include "stack/message/append.h"

void sip_write_own_via(SipWriter *writer, const SipTransport *transport, const SipFlow *flow,
                       SipText branch, bool requests_rport, SipText extra_params)
{
    SIP_APPEND(writer, "Via: SIP/2.0/", sip_protocols[flow->protocol].via_token, " ",
               transport->host, ":", sip_transport_get_server_port(transport, &flow->remote),
               ";branch=", branch);
    if (requests_rport) {
        sip_write(writer, SIP_TEXT(";rport"));
    }
    SIP_APPEND(writer, extra_params, "\r\n");
}

static bool is_host_address(SipText host, const SipAddress *address)
{
    SipAddress parsed;

    return sip_address_parse(host, &parsed) && sip_address_host_equal(&parsed, address);
}

static bool needs_received(const SipVia *via, const SipAddress *source)
{
    return via->text.length > 0 &&
           (via->has_rport || via->received.length > 0 || !is_host_address(via->host, source));
}

/* Replaces any `received` or `rport` value that the sender supplied. */
static void write_top_via(SipWriter *writer, const SipVia *via, const SipAddress *source)
{
    char buffer[SIP_ADDRESS_TEXT_SIZE];
    SipText params = via->params;
    SipParam param;

    sip_write(writer,
              (SipText){via->text.data, params.length > 0 ? (size_t)(params.data - via->text.data)
                                                          : via->text.length});
    while (sip_param_next(&params, ';', &param)) {
        if (sip_text_equal_caseless(param.name, SIP_TEXT("rport"))) {
            sip_write(writer, SIP_TEXT(";rport="));
            sip_write_number(writer, source->port);
        } else if (!sip_text_equal_caseless(param.name, SIP_TEXT("received"))) {
            SIP_APPEND(writer, ";", param.text);
        }
    }
    SIP_APPEND(writer, ";received=", sip_address_format(source, buffer));
}

void sip_write_received_vias(SipWriter *writer, const SipMessage *request, const SipFlow *source)
{
    if (!needs_received(&request->via, &source->remote)) {
        sip_copy_headers(writer, request, SIP_HEADER_VIA);
        return;
    }
    SipValues values = sip_message_get_values(request, SIP_HEADER_VIA);
    SipText value;

    sip_values_next(&values, &value);
    sip_write_header_name(writer, SIP_HEADER_VIA);
    write_top_via(writer, &request->via, &source->remote);
    sip_write_line_end(writer);
    while (sip_values_next(&values, &value)) {
        sip_write_header(writer, SIP_HEADER_VIA, value);
    }
}

bool sip_via_has_own_host(const SipTransport *transport, const SipVia *via)
{
    return sip_text_equal(via->host, transport->host) ||
           is_host_address(via->host, &transport->address);
}
