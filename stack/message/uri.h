/* SIP, SIPS and tel URIs (RFC 3261 19.1, RFC 3966). Every part points into the parsed text. */
#pragma once

#include "stack/message/text.h"

/* Limits parameters and headers separately, because comparing two URIs takes quadratic time. */
constexpr int SIP_URI_MAX_PARAMS = 128;

typedef enum {
    SIP_SCHEME_OTHER,
    SIP_SCHEME_SIP,
    SIP_SCHEME_SIPS,
    SIP_SCHEME_TEL,
} SipScheme;

typedef struct {
    SipText text;
    SipText user; /* still escaped; in a tel URI, the number */
    SipText password;
    SipText host;    /* IPv6 keeps its brackets */
    SipText params;  /* from the first ';' */
    SipText headers; /* after the '?' */
    uint16_t port;   /* 0 when absent */
    SipScheme scheme;
} SipUri;

bool sip_uri_parse(SipText text, SipUri *uri);

/* RFC 3261 19.1.4 and RFC 3966 4. */
bool sip_uri_equal(const SipUri *a, const SipUri *b);

/* The URI in the form that is valid as a Request-URI (RFC 3261 19.1.5). */
static inline SipText sip_uri_strip_headers(const SipUri *uri)
{
    size_t removed_length = uri->headers.length > 0 ? uri->headers.length + 1 : 0;

    return (SipText){uri->text.data, uri->text.length - removed_length};
}
