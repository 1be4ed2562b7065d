#include "tests/support/parsers/dump.h"

#include <sofia-sip/msg.h>
#include <sofia-sip/sip_header.h>

static void add_uri(GString *dump, const url_t *uri)
{
    if (uri->url_type != url_sip && uri->url_type != url_sips && uri->url_type != url_tel) {
        char text[256];

        url_e(text, sizeof text, uri);
        dump_add(dump, "uri", sip_text_from_string(text));
        return;
    }
    dump_add_name(dump, "scheme", sip_text_from_string(uri->url_scheme));
    dump_add_unescaped(dump, "user", sip_text_from_string(uri->url_user));
    dump_add_unescaped(dump, "password", sip_text_from_string(uri->url_password));
    dump_add_host(dump, "host", sip_text_from_string(uri->url_host));
    dump_add_digits(dump, "port", uri->url_port);
    dump_add_uri_params(dump, "uri-param", sip_text_from_string(uri->url_params), ';');
    dump_add_uri_params(dump, "uri-header", sip_text_from_string(uri->url_headers), '&');
}

static void add_params(GString *dump, const msg_param_t *params)
{
    for (; params != NULL && *params != NULL; params++) {
        dump_add_param(dump, sip_text_from_string(*params));
    }
}

static void add_address(GString *dump, const char *header, const char *display_name,
                        const url_t *uri, const msg_param_t *params)
{
    dump_add(dump, "header", sip_text_from_string(header));
    dump_add_words(dump, "display-name", sip_text_from_string(display_name));
    add_uri(dump, uri);
    add_params(dump, params);
}

static void add_name_addr(GString *dump, const char *header, const sip_addr_t *address)
{
    add_address(dump, header, address->a_display, address->a_url, address->a_params);
    dump_add(dump, "tag", sip_text_from_string(address->a_tag));
}

static void add_routes(GString *dump, const char *header, const sip_route_t *route)
{
    for (; route != NULL; route = route->r_next) {
        add_address(dump, header, route->r_display, route->r_url, route->r_params);
    }
}

static void add_via(GString *dump, const sip_via_t *via)
{
    dump_add_name(dump, "via", sip_text_from_string(strrchr(via->v_protocol, '/') + 1));
    dump_add_host(dump, "host", sip_text_from_string(via->v_host));
    dump_add_digits(dump, "port", via->v_port);
    add_params(dump, via->v_params);
    dump_add(dump, "branch", sip_text_from_string(via->v_branch));
    dump_add(dump, "received", sip_text_from_string(via->v_received));
    dump_add(dump, "maddr", sip_text_from_string(via->v_maddr));
    dump_add_digits(dump, "rport", g_strcmp0(via->v_rport, "") == 0 ? "0" : via->v_rport);
}

static void add_message(GString *dump, const sip_t *sip)
{
    if (sip->sip_request != NULL) {
        dump_add(dump, "method", sip_text_from_string(sip->sip_request->rq_method_name));
        add_uri(dump, sip->sip_request->rq_url);
    } else {
        dump_add_number(dump, "status", (uint64_t)sip->sip_status->st_status);
        dump_add(dump, "reason", sip_text_from_string(sip->sip_status->st_phrase));
    }
    for (const sip_via_t *via = sip->sip_via; via != NULL; via = via->v_next) {
        add_via(dump, via);
    }
    add_name_addr(dump, "From", sip->sip_from);
    add_name_addr(dump, "To", sip->sip_to);
    for (const sip_contact_t *next = sip->sip_contact; next != NULL; next = next->m_next) {
        add_address(dump, "Contact", next->m_display, next->m_url, next->m_params);
    }
    add_routes(dump, "Route", sip->sip_route);
    add_routes(dump, "Record-Route", sip->sip_record_route);
    dump_add(dump, "call-id", sip_text_from_string(sip->sip_call_id->i_id));
    dump_add_number(dump, "cseq", sip->sip_cseq->cs_seq);
    dump_add(dump, "cseq-method", sip_text_from_string(sip->sip_cseq->cs_method_name));
    if (sip->sip_max_forwards != NULL) {
        dump_add_number(dump, "max-forwards", sip->sip_max_forwards->mf_count);
    }
    if (sip->sip_subject != NULL) {
        dump_add_words(dump, "subject", sip_text_from_string(sip->sip_subject->g_string));
    }
    if (sip->sip_content_type != NULL) {
        dump_add_name(dump, "content-type", sip_text_from_string(sip->sip_content_type->c_type));
    }
    if (sip->sip_payload != NULL) {
        dump_add(dump, "body", (SipText){sip->sip_payload->pl_data, sip->sip_payload->pl_len});
    }
}

bool dump_with_sofia(SipText text, GString *dump)
{
    msg_t *message = msg_make(sip_default_mclass(), 0, text.data, (ssize_t)text.length);
    const sip_t *sip = sip_object(message);
    bool is_accepted = sip != NULL && !msg_has_error(message) && sip->sip_error == NULL &&
                       (sip->sip_request != NULL || sip->sip_status != NULL) &&
                       sip->sip_from != NULL && sip->sip_to != NULL && sip->sip_call_id != NULL &&
                       sip->sip_cseq != NULL;

    if (is_accepted) {
        add_message(dump, sip);
    }
    msg_destroy(message);
    return is_accepted;
}
