#include "parser.h"

#include "stack/message/message.h"

static void set_text(ParsedFields *fields, FieldId field, SipText text)
{
    fields_format(fields, field, "%.*s", (int)text.length, text.length > 0 ? text.data : "");
}

static void read_fields(const SipMessage *message, ParsedFields *fields)
{
    SipValues routes = sip_message_get_values(message, SIP_HEADER_ROUTE);
    SipText value;
    SipNameAddr route;

    /* The parser decodes every Route but keeps only the first. */
    while (sip_values_next(&routes, &value) && sip_name_addr_parse(value, &route)) {
        set_text(fields, FIELD_LAST_ROUTE_USER, route.uri.user);
    }
    set_text(fields, FIELD_METHOD, message->method_name);
    set_text(fields, FIELD_URI_USER, message->uri.user);
    set_text(fields, FIELD_URI_HOST, message->uri.host);
    fields_set_port(fields, FIELD_VIA_PORT, message->via.port);
    set_text(fields, FIELD_VIA_BRANCH, message->via.branch);
    set_text(fields, FIELD_ROUTE_HOST, message->route.uri.host);
    if (message->max_forwards >= 0) {
        fields_format(fields, FIELD_MAX_FORWARDS, "%d", message->max_forwards);
    }
    set_text(fields, FIELD_FROM_USER, message->from.uri.user);
    set_text(fields, FIELD_FROM_TAG, message->from.tag);
    set_text(fields, FIELD_TO_USER, message->to.uri.user);
    set_text(fields, FIELD_CALL_ID, message->call_id);
    fields_format(fields, FIELD_CSEQ, "%u", message->cseq);
    set_text(fields, FIELD_CONTACT_HOST, message->contact.uri.host);
    fields_set_port(fields, FIELD_CONTACT_PORT, message->contact.uri.port);
    set_text(fields, FIELD_CONTENT_TYPE, message->content_type);
    fields_format(fields, FIELD_BODY_LENGTH, "%zu", message->body.length);
}

static bool parse_message(const char *bytes, size_t size, ParsedFields *fields)
{
    SipMessage message;
    bool is_parsed = sip_message_parse((SipText){bytes, size}, &message);

    if (is_parsed && fields != NULL) {
        read_fields(&message, fields);
    }
    return is_parsed;
}

const Parser parser_sipsim = {
    .name = "sipsim",
    .decoded_headers = "the start line, From, To, Call-ID, CSeq, Max-Forwards, Content-Type, "
                       "Content-Length, and every Via, Route, Record-Route and Contact",
    .parse = parse_message,
};
