#include "stack/message/uri.h"

#include "stack/message/scan.h"

/* Skips bytes of `class` and escapes. Stops at a '%' that two hex digits do not follow. */
SIP_INLINE const char *skip_escaped(const char *cursor, const char *end, SipClass class)
{
    for (;;) {
        cursor = sip_skip_class(cursor, end, class);
        if (G_LIKELY(!sip_has_byte(cursor, end, '%')) || end - cursor < 3 ||
            !sip_is_in_class(cursor[1], SIP_CLASS_HEX) ||
            !sip_is_in_class(cursor[2], SIP_CLASS_HEX)) {
            return cursor;
        }
        cursor += 3;
    }
}

SIP_INLINE const char *scan_escaped(const char *cursor, const char *end, SipClass class)
{
    const char *stop = skip_escaped(cursor, end, class);

    return G_LIKELY(stop > cursor) ? stop : NULL;
}

/* A user part can look like a host with port and parameters; only the '@' distinguishes it. */
static const char *skip_userinfo(const char *cursor, const char *end, SipUri *uri)
{
    const char *user_end = skip_escaped(cursor, end, SIP_CLASS_USER);
    const char *password = user_end;
    const char *stop = user_end;

    if (G_UNLIKELY(sip_has_byte(stop, end, ':'))) {
        password = stop + 1;
        stop = skip_escaped(password, end, SIP_CLASS_PASSWORD);
    }
    if (user_end == cursor || !sip_has_byte(stop, end, '@')) {
        return cursor;
    }
    uri->user = sip_text_slice(cursor, user_end);
    uri->password = sip_text_slice(password, stop);
    return stop + 1;
}

static const char *scan_params(const char *cursor, const char *end, SipUri *uri)
{
    const char *start = cursor;

    for (int count = 1; sip_has_byte(cursor, end, ';'); count++) {
        cursor = scan_escaped(cursor + 1, end, SIP_CLASS_URI_PARAM);
        if (cursor != NULL && sip_has_byte(cursor, end, '=')) {
            cursor = scan_escaped(cursor + 1, end, SIP_CLASS_URI_PARAM);
        }
        if (cursor == NULL || count > SIP_URI_MAX_PARAMS) {
            return NULL;
        }
    }
    uri->params = sip_text_slice(start, cursor);
    return cursor;
}

/* `cursor` points to the '?'. */
static const char *scan_headers(const char *cursor, const char *end, SipUri *uri)
{
    const char *start = cursor + 1;
    int count = 0;

    do {
        cursor = scan_escaped(cursor + 1, end, SIP_CLASS_URI_HEADER);
        if (cursor == NULL || !sip_has_byte(cursor, end, '=') || ++count > SIP_URI_MAX_PARAMS) {
            return NULL;
        }
        cursor = skip_escaped(cursor + 1, end, SIP_CLASS_URI_HEADER);
    } while (sip_has_byte(cursor, end, '&'));
    uri->headers = sip_text_slice(start, cursor);
    return cursor;
}

static const char *scan_sip(const char *cursor, const char *end, SipUri *uri)
{
    const char *host = skip_userinfo(cursor, end, uri);

    cursor = sip_scan_host(host, end);
    if (cursor == NULL) {
        return NULL;
    }
    uri->host = sip_text_slice(host, cursor);
    if (sip_has_byte(cursor, end, ':')) {
        cursor = sip_scan_port(cursor + 1, end, &uri->port);
    }
    if (cursor != NULL && sip_has_byte(cursor, end, ';')) {
        cursor = scan_params(cursor, end, uri);
    }
    return cursor != NULL && G_UNLIKELY(sip_has_byte(cursor, end, '?'))
               ? scan_headers(cursor, end, uri)
               : cursor;
}

/* RFC 3966 3. A local number should have a phone-context, but handsets often omit it. */
static const char *scan_tel(const char *cursor, const char *end, SipUri *uri)
{
    const char *start = cursor;
    bool is_global = sip_has_byte(cursor, end, '+');
    bool has_digit = false;

    for (cursor += is_global; cursor < end; cursor++) {
        if (is_global
                ? sip_is_digit(*cursor)
                : sip_is_in_class(*cursor, SIP_CLASS_HEX) || *cursor == '*' || *cursor == '#') {
            has_digit = true;
        } else if (!sip_is_visual_separator(*cursor)) {
            break;
        }
    }
    uri->user = sip_text_slice(start, cursor);
    return has_digit ? scan_params(cursor, end, uri) : NULL;
}

static const char *scan_absolute(const char *cursor, const char *end)
{
    if (cursor == end || !g_ascii_isalpha(*cursor)) {
        return NULL;
    }
    while (cursor < end &&
           (g_ascii_isalnum(*cursor) || *cursor == '+' || *cursor == '-' || *cursor == '.')) {
        cursor++;
    }
    return sip_has_byte(cursor, end, ':') ? scan_escaped(cursor + 1, end, SIP_CLASS_URIC) : NULL;
}

G_GNUC_NO_INLINE static SipScheme read_scheme(const char *cursor, const char *end)
{
    if (sip_has_prefix_caseless(cursor, end, SIP_TEXT("tel:"))) {
        return SIP_SCHEME_TEL;
    }
    if (sip_has_prefix_caseless(cursor, end, SIP_TEXT("sips:"))) {
        return SIP_SCHEME_SIPS;
    }
    return sip_has_prefix_caseless(cursor, end, SIP_TEXT("sip:")) ? SIP_SCHEME_SIP
                                                                  : SIP_SCHEME_OTHER;
}

const char *sip_scan_uri(const char *cursor, const char *end, SipUri *uri)
{
    const char *stop = NULL;

    uri->user = uri->password = uri->host = uri->params = uri->headers = (SipText){};
    uri->port = 0;
    uri->scheme = G_LIKELY(sip_has_prefix(cursor, end, SIP_TEXT("sip:")))
                      ? SIP_SCHEME_SIP
                      : read_scheme(cursor, end);
    if (uri->scheme == SIP_SCHEME_OTHER) {
        stop = scan_absolute(cursor, end);
    } else if (uri->scheme == SIP_SCHEME_TEL) {
        stop = scan_tel(cursor + strlen("tel:"), end, uri);
    } else {
        stop =
            scan_sip(cursor + strlen(uri->scheme == SIP_SCHEME_SIP ? "sip:" : "sips:"), end, uri);
    }
    if (stop != NULL) {
        uri->text = sip_text_slice(cursor, stop);
    }
    return stop;
}

bool sip_uri_parse(SipText text, SipUri *uri)
{
    if (text.length > 0 &&
        sip_scan_uri(text.data, sip_text_get_end(text), uri) == sip_text_get_end(text)) {
        return true;
    }
    *uri = (SipUri){};
    return false;
}
