/* Reads the structured values: name-addr, via-parm and their parameters (RFC 3261 25.1). */
#include "stack/message/fields.h"

#include "stack/message/scan.h"

/* A generic-param. A quoted value includes its quotes. */
typedef struct {
    SipText name;
    SipText value;
    bool value_is_token;
} GenericParam;

/* Scans a gen-value whose bytes up to `token_end` are known to be token characters. */
SIP_INLINE const char *scan_value(const char *value, const char *token_end, const char *end,
                                  GenericParam *param)
{
    const char *cursor = token_end;

    if (G_UNLIKELY(cursor < end && sip_is_in_class(*cursor, SIP_CLASS_VALUE))) {
        cursor = sip_skip_class(cursor, end, SIP_CLASS_VALUE);
    } else if (G_LIKELY(cursor > value)) {
        param->value_is_token = true;
    } else {
        cursor = sip_has_byte(value, end, '"') ? sip_scan_quoted(value, end) : NULL;
    }
    if (cursor != NULL) {
        param->value = sip_text_slice(value, cursor);
    }
    return cursor;
}

/* SEMI generic-param. `expected` is the most likely prefix, such as ";tag=". */
SIP_INLINE const char *scan_param(const char *cursor, const char *end, SipText expected,
                                  GenericParam *param)
{
    param->value = (SipText){};
    param->value_is_token = false;
    if (sip_has_prefix(cursor, end, expected)) {
        const char *value = sip_skip_space(cursor + expected.length, end);

        param->name = (SipText){expected.data + 1, expected.length - 2};
        return scan_value(value, sip_skip_long_run(value, end, SIP_CLASS_TOKEN), end, param);
    }
    const char *name = sip_scan_separator(cursor, end, ';');

    cursor = name != NULL ? sip_scan_class(name, end, SIP_CLASS_TOKEN) : NULL;
    if (cursor == NULL) {
        return NULL;
    }
    param->name = sip_text_slice(name, cursor);

    const char *value = sip_scan_separator(cursor, end, '=');

    return value != NULL
               ? scan_value(value, sip_skip_class(value, end, SIP_CLASS_TOKEN), end, param)
               : cursor;
}

static inline bool is_named(const GenericParam *param, SipText name)
{
    return param->name.length == name.length &&
           sip_has_prefix_caseless(param->name.data, sip_text_get_end(param->name), name);
}

/* Sets a tag or a branch, which is a token and may occur once (RFC 3261 7.3.1). */
static inline bool set_token(SipText *field, const GenericParam *param)
{
    if (field->length > 0 || !param->value_is_token) {
        return false;
    }
    *field = param->value;
    return true;
}

/* The parameters between `start` and `stop`, without the space before the first ';'. */
static inline SipText slice_params(const char *start, const char *stop)
{
    return sip_text_slice(sip_skip_space(start, stop), stop);
}

const char *sip_skip_params(const char *cursor, const char *end)
{
    GenericParam ignored;

    for (const char *stop;
         (stop = scan_param(cursor, end, SIP_TEXT(";charset="), &ignored)) != NULL;) {
        cursor = stop;
    }
    return cursor;
}

/* Returns the end of the display name, if one begins at `cursor`. */
static const char *scan_display_name(const char *cursor, const char *end)
{
    const char *stop = cursor;

    if (sip_has_byte(cursor, end, '"')) {
        return sip_scan_quoted(cursor, end);
    }
    while ((cursor = sip_scan_class(cursor, end, SIP_CLASS_TOKEN)) != NULL) {
        stop = cursor;
        cursor = sip_skip_space(cursor, end);
    }
    return stop;
}

/* RFC 3261 20: without angle brackets, a URI ends at a comma, semicolon or question mark. */
static const char *scan_bare_uri(const char *cursor, const char *end, SipUri *uri)
{
    const char *stop = sip_skip_class(cursor, end, SIP_CLASS_BARE_URI);

    return sip_scan_uri(cursor, stop, uri) == stop ? stop : NULL;
}

static const char *scan_address(const char *cursor, const char *end, SipNameAddr *name_addr)
{
    const char *bracket = cursor;

    name_addr->display_name = (SipText){};
    if (!sip_has_byte(cursor, end, '<')) {
        const char *name_end = scan_display_name(cursor, end);

        if (name_end == NULL) {
            return NULL;
        }
        bracket = sip_skip_space(name_end, end);
        if (!sip_has_byte(bracket, end, '<')) {
            return scan_bare_uri(cursor, end, &name_addr->uri);
        }
        name_addr->display_name = sip_text_slice(cursor, name_end);
    }
    cursor = sip_scan_uri(bracket + 1, end, &name_addr->uri);
    return cursor != NULL && sip_has_byte(cursor, end, '>') ? cursor + 1 : NULL;
}

const char *sip_scan_name_addr(const char *cursor, const char *end, SipNameAddr *name_addr)
{
    const char *start = cursor;
    const char *params = scan_address(cursor, end, name_addr);
    GenericParam param;

    if (params == NULL) {
        return NULL;
    }
    name_addr->tag = (SipText){};
    cursor = params;
    for (const char *stop; (stop = scan_param(cursor, end, SIP_TEXT(";tag="), &param)) != NULL;
         cursor = stop) {
        if (is_named(&param, SIP_TEXT("tag")) && !set_token(&name_addr->tag, &param)) {
            return NULL;
        }
    }
    name_addr->params = slice_params(params, cursor);
    name_addr->text = sip_text_slice(start, cursor);
    return cursor;
}

/* Stops before the transport. Accepts any name and version, so that a 505 can be sent. */
static const char *scan_protocol(const char *cursor, const char *end)
{
    if (sip_has_prefix_caseless(cursor, end, SIP_TEXT("SIP/2.0/"))) {
        return sip_skip_space(cursor + strlen("SIP/2.0/"), end);
    }
    for (int part = 0; part < 2 && cursor != NULL; part++) {
        cursor = sip_scan_class(cursor, end, SIP_CLASS_TOKEN);
        cursor = cursor != NULL ? sip_scan_separator(cursor, end, '/') : NULL;
    }
    return cursor;
}

static const char *scan_sent_by(const char *cursor, const char *end, SipVia *via)
{
    const char *host = sip_skip_space(cursor, end);

    cursor = host > cursor ? sip_scan_host(host, end) : NULL;
    if (cursor == NULL) {
        return NULL;
    }
    via->host = sip_text_slice(host, cursor);
    via->port = 0;

    const char *port = sip_scan_separator(cursor, end, ':');

    return port != NULL ? sip_scan_port(port, end, &via->port) : cursor;
}

/* RFC 5118 4.5: an IPv6 address in brackets is tolerated. */
static bool set_received(SipVia *via, SipText value)
{
    SipAddress ignored;

    if (via->received.length > 0 || !sip_address_parse(value, &ignored)) {
        return false;
    }
    via->received = value;
    return true;
}

static bool set_maddr(SipVia *via, SipText value)
{
    if (via->maddr.length > 0 || value.length == 0 ||
        sip_scan_host(value.data, sip_text_get_end(value)) != sip_text_get_end(value)) {
        return false;
    }
    via->maddr = value;
    return true;
}

static bool set_rport(SipVia *via, SipText value)
{
    uint32_t port = 0;

    if (via->has_rport || (value.length > 0 && !sip_text_to_number(value, &port)) ||
        port > UINT16_MAX) {
        return false;
    }
    via->has_rport = true;
    via->rport = (uint16_t)port;
    return true;
}

static bool set_via_param(SipVia *via, const GenericParam *param)
{
    if (is_named(param, SIP_TEXT("branch"))) {
        return set_token(&via->branch, param);
    }
    if (is_named(param, SIP_TEXT("rport"))) {
        return set_rport(via, param->value);
    }
    if (is_named(param, SIP_TEXT("received"))) {
        return set_received(via, param->value);
    }
    return !is_named(param, SIP_TEXT("maddr")) || set_maddr(via, param->value);
}

const char *sip_scan_via(const char *cursor, const char *end, SipVia *via)
{
    const char *start = cursor;
    const char *transport = scan_protocol(cursor, end);

    cursor = transport != NULL ? sip_scan_class(transport, end, SIP_CLASS_TOKEN) : NULL;
    if (cursor == NULL) {
        return NULL;
    }
    via->transport = sip_text_slice(transport, cursor);

    const char *params = scan_sent_by(cursor, end, via);
    GenericParam param;

    if (params == NULL) {
        return NULL;
    }
    via->branch = via->received = via->maddr = (SipText){};
    via->rport = 0;
    via->has_rport = false;
    cursor = params;
    for (const char *stop; (stop = scan_param(cursor, end, SIP_TEXT(";branch="), &param)) != NULL &&
                           set_via_param(via, &param);) {
        cursor = stop;
    }
    via->params = slice_params(params, cursor);
    via->text = sip_text_slice(start, cursor);
    return cursor;
}

bool sip_name_addr_parse(SipText text, SipNameAddr *name_addr)
{
    text = sip_text_trim(text);
    if (text.length > 0 && sip_scan_name_addr(text.data, sip_text_get_end(text), name_addr) ==
                               sip_text_get_end(text)) {
        return true;
    }
    *name_addr = (SipNameAddr){};
    return false;
}

bool sip_via_parse(SipText text, SipVia *via)
{
    text = sip_text_trim(text);
    if (text.length > 0 &&
        sip_scan_via(text.data, sip_text_get_end(text), via) == sip_text_get_end(text)) {
        return true;
    }
    *via = (SipVia){};
    return false;
}
