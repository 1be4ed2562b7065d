#include "tests/support/parsers/dump.h"

#include <osipparser2/osip_parser.h>
#include <stdlib.h>

/* oSIP has already decoded the escapes in `params`. */
static void add_uri_params(GString *dump, const char *label, const osip_list_t *params)
{
    for (int i = 0; i < osip_list_size(params); i++) {
        const osip_uri_param_t *param = osip_list_get(params, i);

        dump_add(dump, label, sip_text_from_string(param->gname));
        dump_add(dump, "value", sip_text_from_string(param->gvalue));
    }
}

/* For a non-SIP URI, oSIP stores everything after the scheme as one string. */
static void add_uri(GString *dump, const osip_uri_t *uri)
{
    if (uri->string != NULL && g_ascii_strcasecmp(uri->scheme, "tel") != 0) {
        g_autofree char *text = g_strconcat(uri->scheme, ":", uri->string, NULL);

        dump_add(dump, "uri", sip_text_from_string(text));
        return;
    }
    dump_add_name(dump, "scheme", sip_text_from_string(uri->scheme));
    if (uri->string != NULL) {
        size_t length = strcspn(uri->string, ";");

        dump_add(dump, "user", (SipText){uri->string, length});
        dump_add_uri_params(dump, "uri-param", sip_text_from_string(uri->string + length), ';');
    }
    dump_add(dump, "user", sip_text_from_string(uri->username));
    dump_add(dump, "password", sip_text_from_string(uri->password));
    dump_add(dump, "host", sip_text_from_string(uri->host));
    dump_add_digits(dump, "port", uri->port);
    add_uri_params(dump, "uri-param", &uri->url_params);
    add_uri_params(dump, "uri-header", &uri->url_headers);
}

static void add_params(GString *dump, const osip_list_t *params)
{
    for (int i = 0; i < osip_list_size(params); i++) {
        const osip_generic_param_t *param = osip_list_get(params, i);

        dump_add_words(dump, "param", sip_text_from_string(param->gname));
        dump_add_words(dump, "value", sip_text_from_string(param->gvalue));
    }
}

/* `default_value` is used for a parameter without a value. */
static void add_named_param(GString *dump, osip_list_t *params, char *name,
                            const char *default_value)
{
    osip_generic_param_t *param = NULL;

    if (osip_generic_param_get_byname(params, name, &param) == OSIP_SUCCESS) {
        dump_add(dump, name,
                 sip_text_from_string(param->gvalue != NULL ? param->gvalue : default_value));
    }
}

static void add_address(GString *dump, const char *header, const osip_from_t *address)
{
    dump_add(dump, "header", sip_text_from_string(header));
    dump_add_words(dump, "display-name", sip_text_from_string(address->displayname));
    if (address->url != NULL) {
        add_uri(dump, address->url);
    }
    add_params(dump, &address->gen_params);
}

static void add_addresses(GString *dump, const char *header, const osip_list_t *addresses)
{
    for (int i = 0; i < osip_list_size(addresses); i++) {
        add_address(dump, header, osip_list_get(addresses, i));
    }
}

static void add_via(GString *dump, osip_via_t *via)
{
    dump_add_name(dump, "via", sip_text_from_string(via->protocol));
    dump_add_words(dump, "host", sip_text_from_string(via->host));
    dump_add_digits(dump, "port", via->port);
    add_params(dump, &via->via_params);
    add_named_param(dump, &via->via_params, "branch", NULL);
    add_named_param(dump, &via->via_params, "received", NULL);
    add_named_param(dump, &via->via_params, "maddr", NULL);
    add_named_param(dump, &via->via_params, "rport", "0");
}

/* oSIP stores these headers as text, under the name used in the message. */
static const char *find_header(const osip_message_t *message, const char *name, const char *compact)
{
    osip_header_t *header = NULL;

    return osip_message_header_get_byname(message, name, 0, &header) >= 0 ||
                   osip_message_header_get_byname(message, compact, 0, &header) >= 0
               ? header->hvalue
               : NULL;
}

static void add_content(GString *dump, const osip_message_t *message)
{
    const osip_content_type_t *type = message->content_type;
    const osip_body_t *body = osip_list_get(&message->bodies, 0);

    if (type != NULL) {
        g_autofree char *text = g_strconcat(type->type, "/", type->subtype, NULL);

        dump_add_name(dump, "content-type", sip_text_from_string(text));
    }
    if (body != NULL) {
        dump_add(dump, "body", (SipText){body->body, body->length});
    }
}

static void add_message(GString *dump, osip_message_t *message)
{
    char *call_id = NULL;

    if (message->req_uri != NULL) {
        dump_add(dump, "method", sip_text_from_string(message->sip_method));
        add_uri(dump, message->req_uri);
    } else {
        dump_add_number(dump, "status", (uint64_t)message->status_code);
        dump_add(dump, "reason", sip_text_from_string(message->reason_phrase));
    }
    for (int i = 0; i < osip_list_size(&message->vias); i++) {
        add_via(dump, osip_list_get(&message->vias, i));
    }
    add_address(dump, "From", message->from);
    add_named_param(dump, &message->from->gen_params, "tag", NULL);
    add_address(dump, "To", message->to);
    add_named_param(dump, &message->to->gen_params, "tag", NULL);
    add_addresses(dump, "Contact", &message->contacts);
    add_addresses(dump, "Route", &message->routes);
    add_addresses(dump, "Record-Route", &message->record_routes);
    osip_call_id_to_str(message->call_id, &call_id);
    dump_add(dump, "call-id", sip_text_from_string(call_id));
    osip_free(call_id);
    dump_add_digits(dump, "cseq", message->cseq->number);
    dump_add(dump, "cseq-method", sip_text_from_string(message->cseq->method));
    dump_add_digits(dump, "max-forwards", find_header(message, "max-forwards", ""));
    dump_add_words(dump, "subject", sip_text_from_string(find_header(message, "subject", "s")));
    add_content(dump, message);
}

static void ignore_trace(const char *, int, osip_trace_level_t, const char *, va_list)
{
}

bool dump_with_osip(SipText text, GString *dump)
{
    static bool is_initialized;
    osip_message_t *message = NULL;

    if (!is_initialized) {
        parser_init();
        osip_trace_initialize_func(TRACE_LEVEL0, ignore_trace);
        is_initialized = true;
    }
    bool is_accepted = osip_message_init(&message) == OSIP_SUCCESS &&
                       osip_message_parse(message, text.data, text.length) == OSIP_SUCCESS &&
                       message->from != NULL && message->to != NULL && message->cseq != NULL;

    if (is_accepted) {
        add_message(dump, message);
    }
    osip_message_free(message);
    return is_accepted;
}
