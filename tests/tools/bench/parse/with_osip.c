#include "parser.h"

#include <osipparser2/osip_parser.h>
#include <stdlib.h>
#include <string.h>

static void init_library(void)
{
    parser_init();
}

static void set_param(ParsedFields *fields, FieldId field, osip_list_t *params, char *name)
{
    osip_generic_param_t *param = NULL;

    if (osip_generic_param_get_byname(params, name, &param) == OSIP_SUCCESS) {
        fields_set(fields, field, param->gvalue);
    }
}

/* oSIP keeps a tel URI as one string. */
static void set_user(ParsedFields *fields, FieldId field, const osip_uri_t *uri)
{
    if (uri->string != NULL) {
        fields_format(fields, field, "%.*s", (int)strcspn(uri->string, ";"), uri->string);
    } else {
        fields_set(fields, field, uri->username);
    }
}

static void read_addresses(osip_message_t *message, ParsedFields *fields)
{
    const osip_route_t *route = osip_list_get(&message->routes, 0);
    const osip_contact_t *contact = osip_list_get(&message->contacts, 0);

    if (message->req_uri != NULL) {
        set_user(fields, FIELD_URI_USER, message->req_uri);
        fields_set(fields, FIELD_URI_HOST, message->req_uri->host);
    }
    if (route != NULL) {
        fields_set(fields, FIELD_ROUTE_HOST, route->url->host);
        route = osip_list_get(&message->routes, osip_list_size(&message->routes) - 1);
        set_user(fields, FIELD_LAST_ROUTE_USER, route->url);
    }
    if (contact != NULL) {
        fields_set(fields, FIELD_CONTACT_HOST, contact->url->host);
        fields_set(fields, FIELD_CONTACT_PORT, contact->url->port);
    }
    set_user(fields, FIELD_FROM_USER, message->from->url);
    set_param(fields, FIELD_FROM_TAG, &message->from->gen_params, "tag");
    set_user(fields, FIELD_TO_USER, message->to->url);
}

static void read_fields(osip_message_t *message, ParsedFields *fields)
{
    osip_via_t *via = osip_list_get(&message->vias, 0);
    const osip_body_t *body = osip_list_get(&message->bodies, 0);
    const osip_content_type_t *type = message->content_type;
    osip_header_t *max_forwards = NULL;
    char *call_id = NULL;

    read_addresses(message, fields);
    fields_set(fields, FIELD_METHOD, message->cseq->method);
    fields_set(fields, FIELD_VIA_PORT, via->port);
    set_param(fields, FIELD_VIA_BRANCH, &via->via_params, "branch");
    osip_call_id_to_str(message->call_id, &call_id);
    fields_set(fields, FIELD_CALL_ID, call_id);
    osip_free(call_id);
    fields_set(fields, FIELD_CSEQ, message->cseq->number);
    if (osip_message_get_max_forwards(message, 0, &max_forwards) >= 0) {
        fields_set(fields, FIELD_MAX_FORWARDS, max_forwards->hvalue);
    }
    if (type != NULL) {
        fields_format(fields, FIELD_CONTENT_TYPE, "%s/%s", type->type, type->subtype);
    }
    fields_format(fields, FIELD_BODY_LENGTH, "%zu", body != NULL ? body->length : 0);
}

static bool parse_message(const char *bytes, size_t size, ParsedFields *fields)
{
    osip_message_t *message = NULL;
    bool is_parsed = osip_message_init(&message) == OSIP_SUCCESS &&
                     osip_message_parse(message, bytes, size) == OSIP_SUCCESS;

    if (is_parsed && fields != NULL) {
        read_fields(message, fields);
    }
    osip_message_free(message);
    return is_parsed;
}

const Parser parser_osip = {
    .name = "oSIP",
    .decoded_headers = "the same but for Max-Forwards, and also Allow, Accept and credentials",
    .init = init_library,
    .parse = parse_message,
};
