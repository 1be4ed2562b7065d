#include "tests/support/parsers/dump.h"

#include "stack/message/message.h"

static void add_port(GString *dump, const char *label, uint16_t port)
{
    if (port != 0) {
        dump_add_number(dump, label, port);
    }
}

static void add_uri(GString *dump, const SipUri *uri)
{
    static const char *const schemes[] = {
        [SIP_SCHEME_SIP] = "sip", [SIP_SCHEME_SIPS] = "sips", [SIP_SCHEME_TEL] = "tel"};

    if (uri->scheme == SIP_SCHEME_OTHER) {
        dump_add(dump, "uri", uri->text);
        return;
    }
    dump_add(dump, "scheme", sip_text_from_string(schemes[uri->scheme]));
    dump_add_unescaped(dump, "user", uri->user);
    dump_add_unescaped(dump, "password", uri->password);
    dump_add_host(dump, "host", uri->host);
    add_port(dump, "port", uri->port);
    dump_add_uri_params(dump, "uri-param", uri->params, ';');
    dump_add_uri_params(dump, "uri-header", uri->headers, '&');
}

static void add_params(GString *dump, SipText params)
{
    SipParam param;

    while (sip_param_next(&params, ';', &param)) {
        dump_add_param(dump, param.text);
    }
}

static void add_address(GString *dump, const char *header, const SipNameAddr *address)
{
    dump_add(dump, "header", sip_text_from_string(header));
    dump_add_words(dump, "display-name", address->display_name);
    add_uri(dump, &address->uri);
    add_params(dump, address->params);
}

/* `first`, if not NULL, is the first value as the message parser stored it. */
static void add_addresses(GString *dump, const SipMessage *message, SipHeaderId id,
                          const SipNameAddr *first)
{
    SipValues values = sip_message_get_values(message, id);
    SipNameAddr address;

    for (SipText value; sip_values_next(&values, &value); first = NULL) {
        g_assert_true(sip_name_addr_parse(value, &address));
        add_address(dump, sip_header_get_name(id).data, first != NULL ? first : &address);
    }
}

static void add_via(GString *dump, const SipVia *via)
{
    dump_add_name(dump, "via", via->transport);
    dump_add_host(dump, "host", via->host);
    add_port(dump, "port", via->port);
    add_params(dump, via->params);
    dump_add(dump, "branch", via->branch);
    dump_add(dump, "received", via->received);
    dump_add(dump, "maddr", via->maddr);
    if (via->has_rport) {
        dump_add_number(dump, "rport", via->rport);
    }
}

static void add_vias(GString *dump, const SipMessage *message)
{
    SipValues values = sip_message_get_values(message, SIP_HEADER_VIA);
    SipText value;
    SipVia via;

    for (unsigned i = 0; i < message->via_count; i++) {
        g_assert_true(sip_values_next(&values, &value) && sip_via_parse(value, &via));
        add_via(dump, i == 0 ? &message->via : &via);
    }
}

bool dump_with_sipsim(SipText text, GString *dump)
{
    SipMessage message;

    if (!sip_message_parse(text, &message)) {
        return false;
    }
    if (message.is_request) {
        dump_add(dump, "method", message.method_name);
        add_uri(dump, &message.uri);
    } else {
        dump_add_number(dump, "status", message.status);
        dump_add(dump, "reason", message.reason);
    }
    add_vias(dump, &message);
    add_address(dump, "From", &message.from);
    dump_add(dump, "tag", message.from.tag);
    add_address(dump, "To", &message.to);
    dump_add(dump, "tag", message.to.tag);
    add_addresses(dump, &message, SIP_HEADER_CONTACT, &message.contact);
    add_addresses(dump, &message, SIP_HEADER_ROUTE, &message.route);
    add_addresses(dump, &message, SIP_HEADER_RECORD_ROUTE, NULL);
    dump_add(dump, "call-id", message.call_id);
    dump_add_number(dump, "cseq", message.cseq);
    dump_add(dump, "cseq-method", message.method_name);
    if (message.max_forwards >= 0) {
        dump_add_number(dump, "max-forwards", (uint64_t)message.max_forwards);
    }
    dump_add_words(dump, "subject", sip_message_get_header(&message, SIP_HEADER_SUBJECT));
    dump_add_name(dump, "content-type", message.content_type);
    dump_add(dump, "body", message.body);
    return true;
}
