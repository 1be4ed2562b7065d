#include "parser.h"

/* Without these macros, libre's headers redefine the standard types. */
#define HAVE_INTTYPES_H
#define HAVE_STDBOOL_H
#define HAVE_INET6
#include <re.h>
#include <stdlib.h>

/* The addresses that libre decodes only in its dialog layer. */
typedef struct {
    struct sip_addr contact;
    struct sip_addr route;
    struct sip_addr last_route;
} Addresses;

/* Leaves `address` unchanged if the header is absent. */
static bool decode_address(const struct sip_msg *message, enum sip_hdrid id, bool is_first,
                           struct sip_addr *address)
{
    const struct sip_hdr *header = sip_msg_hdr_apply(message, is_first, id, NULL, NULL);

    return header == NULL || sip_addr_decode(address, &header->val) == 0;
}

static void set_text(ParsedFields *fields, FieldId field, struct pl text)
{
    fields_format(fields, field, "%.*s", (int)text.l, text.l > 0 ? text.p : "");
}

/* libre stores the number of a tel URI as the host. */
static bool is_tel(const struct uri *uri)
{
    return pl_strcasecmp(&uri->scheme, "tel") == 0;
}

static void set_user(ParsedFields *fields, FieldId field, const struct uri *uri)
{
    set_text(fields, field, is_tel(uri) ? uri->host : uri->user);
}

static void read_fields(const struct sip_msg *message, const Addresses *addresses,
                        ParsedFields *fields)
{
    const struct msg_ctype *type = &message->ctyp;

    set_text(fields, FIELD_METHOD, message->cseq.met);
    set_user(fields, FIELD_URI_USER, &message->uri);
    set_text(fields, FIELD_URI_HOST, is_tel(&message->uri) ? pl_null : message->uri.host);
    fields_set_port(fields, FIELD_VIA_PORT, sa_port(&message->via.addr));
    set_text(fields, FIELD_VIA_BRANCH, message->via.branch);
    set_text(fields, FIELD_ROUTE_HOST, addresses->route.uri.host);
    set_user(fields, FIELD_LAST_ROUTE_USER, &addresses->last_route.uri);
    set_text(fields, FIELD_MAX_FORWARDS, message->maxfwd);
    set_user(fields, FIELD_FROM_USER, &message->from.uri);
    set_text(fields, FIELD_FROM_TAG, message->from.tag);
    set_user(fields, FIELD_TO_USER, &message->to.uri);
    set_text(fields, FIELD_CALL_ID, message->callid);
    fields_format(fields, FIELD_CSEQ, "%u", message->cseq.num);
    set_text(fields, FIELD_CONTACT_HOST, addresses->contact.uri.host);
    fields_set_port(fields, FIELD_CONTACT_PORT, addresses->contact.uri.port);
    if (pl_isset(&type->type)) {
        fields_format(fields, FIELD_CONTENT_TYPE, "%.*s/%.*s", (int)type->type.l, type->type.p,
                      (int)type->subtype.l, type->subtype.p);
    }
    fields_format(fields, FIELD_BODY_LENGTH, "%zu", mbuf_get_left(message->mb));
}

/* Wraps the bytes without copying: libre's transport would fill this buffer, which is not timed. */
static struct mbuf *wrap_in_mbuf(const char *bytes, size_t size)
{
    static struct mbuf *buffer;

    if (buffer == NULL) {
        buffer = mem_zalloc(sizeof *buffer, NULL);
    }
    if (buffer == NULL) {
        abort();
    }
    *buffer = (struct mbuf){.buf = (uint8_t *)bytes, .size = size, .end = size};
    return buffer;
}

static bool parse_message(const char *bytes, size_t size, ParsedFields *fields)
{
    struct sip_msg *message = NULL;
    Addresses addresses = {};
    bool is_parsed = sip_msg_decode(&message, wrap_in_mbuf(bytes, size)) == 0 &&
                     decode_address(message, SIP_HDR_CONTACT, true, &addresses.contact) &&
                     decode_address(message, SIP_HDR_ROUTE, true, &addresses.route) &&
                     decode_address(message, SIP_HDR_ROUTE, false, &addresses.last_route);

    if (is_parsed && fields != NULL) {
        read_fields(message, &addresses, fields);
    }
    mem_deref(message);
    return is_parsed;
}

static void init_library(void)
{
    rand_init();
}

const Parser parser_libre = {
    .name = "libre",
    .decoded_headers = "less: of the lists, only the first Via and Contact and two Routes",
    .init = init_library,
    .parse = parse_message,
};
