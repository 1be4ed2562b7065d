#include "parser.h"

#include <sofia-sip/msg.h>
#include <sofia-sip/sip_header.h>

static void read_addresses(const sip_t *sip, ParsedFields *fields)
{
    if (sip->sip_request != NULL) {
        fields_set(fields, FIELD_URI_USER, sip->sip_request->rq_url->url_user);
        fields_set(fields, FIELD_URI_HOST, sip->sip_request->rq_url->url_host);
    }
    if (sip->sip_route != NULL) {
        fields_set(fields, FIELD_ROUTE_HOST, sip->sip_route->r_url->url_host);
    }
    for (const sip_route_t *route = sip->sip_route; route != NULL; route = route->r_next) {
        fields_set(fields, FIELD_LAST_ROUTE_USER, route->r_url->url_user);
    }
    if (sip->sip_contact != NULL) {
        fields_set(fields, FIELD_CONTACT_HOST, sip->sip_contact->m_url->url_host);
        fields_set(fields, FIELD_CONTACT_PORT, sip->sip_contact->m_url->url_port);
    }
    fields_set(fields, FIELD_FROM_USER, sip->sip_from->a_url->url_user);
    fields_set(fields, FIELD_FROM_TAG, sip->sip_from->a_tag);
    fields_set(fields, FIELD_TO_USER, sip->sip_to->a_url->url_user);
}

static void read_fields(const sip_t *sip, ParsedFields *fields)
{
    read_addresses(sip, fields);
    fields_set(fields, FIELD_METHOD, sip->sip_cseq->cs_method_name);
    fields_set(fields, FIELD_VIA_PORT, sip->sip_via->v_port);
    fields_set(fields, FIELD_VIA_BRANCH, sip->sip_via->v_branch);
    fields_set(fields, FIELD_CALL_ID, sip->sip_call_id->i_id);
    fields_format(fields, FIELD_CSEQ, "%u", sip->sip_cseq->cs_seq);
    if (sip->sip_max_forwards != NULL) {
        fields_format(fields, FIELD_MAX_FORWARDS, "%lu", sip->sip_max_forwards->mf_count);
    }
    if (sip->sip_content_type != NULL) {
        fields_set(fields, FIELD_CONTENT_TYPE, sip->sip_content_type->c_type);
    }
    fields_format(fields, FIELD_BODY_LENGTH, "%zu",
                  sip->sip_payload != NULL ? (size_t)sip->sip_payload->pl_len : 0);
}

static bool parse_message(const char *bytes, size_t size, ParsedFields *fields)
{
    msg_t *message = msg_make(sip_default_mclass(), 0, bytes, (ssize_t)size);
    const sip_t *sip = sip_object(message);
    bool is_parsed = sip != NULL && !msg_has_error(message) && sip->sip_error == NULL;

    if (is_parsed && fields != NULL) {
        read_fields(sip, fields);
    }
    msg_destroy(message);
    return is_parsed;
}

const Parser parser_sofia = {
    .name = "Sofia-SIP",
    .decoded_headers = "the same, and most other headers too",
    .parse = parse_message,
};
