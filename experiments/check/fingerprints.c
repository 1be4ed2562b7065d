#include "experiments/check/fingerprints.h"

#include "stack/message/address.h"
#include "stack/message/sdp.h"

#include <glib.h>

/* Odd, so that multiplication is invertible modulo 2^64. */
#define MULTIPLIER UINT64_C(0x9e3779b97f4a7c15)

/* The ASCII case bit of each byte in a word. */
#define CASE_BITS UINT64_C(0x2020202020202020)

Fingerprint check_hash_combine(Fingerprint first, Fingerprint second)
{
    Fingerprint product = (first ^ first >> 32) * MULTIPLIER;

    return (product ^ product >> 29) + second;
}

Fingerprint check_hash_text(SipText text)
{
    return text.length > 0 ? sip_text_hash(text, 0) | 1 : 0;
}

/* For tokens and hosts, which are case-insensitive (RFC 3261 7.3.1). */
static Fingerprint hash_caseless(SipText text)
{
    Fingerprint hash = text.length;
    uint64_t word = 0;

    if (text.length < sizeof word) {
        for (size_t i = 0; i < text.length; i++) {
            word = word << 8 | (uint8_t)text.data[i];
        }
        return text.length > 0 ? check_hash_combine(word | CASE_BITS, hash) : 0;
    }
    for (size_t offset = 0; offset < text.length; offset += sizeof word) {
        memcpy(&word, text.data + MIN(offset, text.length - sizeof word), sizeof word);
        hash = check_hash_combine(hash, word | CASE_BITS);
    }
    return hash;
}

static Fingerprint hash_user(SipText user)
{
    Fingerprint hash = 0;

    for (size_t i = 0; i < user.length; i++) {
        int byte = (uint8_t)user.data[i];

        if (byte == '%' && i + 2 < user.length) {
            byte = g_ascii_xdigit_value(user.data[i + 1]) * 16 +
                   g_ascii_xdigit_value(user.data[i + 2]);
            i += 2;
        }
        hash = (hash + (uint8_t)byte) * MULTIPLIER;
    }
    return hash;
}

Fingerprint check_hash_uri(const SipUri *uri)
{
    if (uri->scheme == SIP_SCHEME_OTHER) {
        return hash_caseless(uri->text);
    }
    Fingerprint host =
        check_hash_combine(hash_caseless(uri->host), (Fingerprint)uri->port << 8 | uri->scheme);

    return check_hash_combine(host, hash_user(uri->user));
}

/* Includes the parameters, in any order. */
static Fingerprint hash_uri_with_params(const SipUri *uri)
{
    Fingerprint hash = check_hash_uri(uri);
    SipText params = uri->params;
    SipParam param;

    while (params.length > 0 && sip_param_next(&params, ';', &param)) {
        hash += check_hash_combine(hash_caseless(param.name), hash_caseless(param.value));
    }
    return hash;
}

typedef struct {
    Fingerprint in_order;
    Fingerprint reversed;
    bool has_strict_router;
} RouteHashes;

/* A polynomial hash, which one pass can compute for both orders. */
static RouteHashes hash_routes(const SipMessage *message, SipHeaderId id)
{
    RouteHashes hashes = {};
    SipValues values = sip_message_get_values(message, id);
    SipNameAddr route;
    SipText value;

    for (Fingerprint power = 1;
         sip_values_next(&values, &value) && sip_name_addr_parse(value, &route);
         power *= MULTIPLIER) {
        Fingerprint hash = check_hash_combine(hash_uri_with_params(&route.uri), 0);

        hashes.in_order = hashes.in_order * MULTIPLIER + hash;
        hashes.reversed += hash * power;
        hashes.has_strict_router |= !sip_param_find(route.uri.params, SIP_TEXT("lr"), NULL);
    }
    return hashes;
}

Fingerprint check_hash_reversed_record_route(const SipMessage *message)
{
    return hash_routes(message, SIP_HEADER_RECORD_ROUTE).reversed;
}

/* RFC 3261 17.2.3: without the magic cookie, the branch alone does not identify a transaction. */
static Fingerprint hash_branch(const SipVia *via, const Fingerprints *fingerprints)
{
    Fingerprint hash = hash_caseless(via->branch);

    if (sip_text_has_prefix(via->branch, SIP_TEXT(SIP_BRANCH_COOKIE))) {
        return hash;
    }
    return check_hash_combine(check_hash_combine(hash, fingerprints->from_tag),
                              fingerprints->label.cseq);
}

static Fingerprint hash_sent_by(const SipVia *via)
{
    return check_hash_combine(hash_caseless(via->host),
                              via->port != 0 ? via->port : SIP_DEFAULT_PORT);
}

static void hash_vias(const SipMessage *message, Fingerprints *fingerprints)
{
    SipValues values = sip_message_get_values(message, SIP_HEADER_VIA);
    SipText value;
    SipVia via;

    fingerprints->branch = hash_branch(&message->via, fingerprints);
    fingerprints->sent_by = hash_sent_by(&message->via);
    fingerprints->vias = check_hash_combine(0, fingerprints->branch + fingerprints->sent_by);
    if (message->via_count < 2 || !sip_values_next(&values, &value)) {
        return;
    }
    while (sip_values_next(&values, &value) && sip_via_parse(value, &via)) {
        Fingerprint branch = hash_branch(&via, fingerprints);
        Fingerprint hop = branch + hash_sent_by(&via);

        if (fingerprints->lower_vias == 0) {
            fingerprints->second_branch = branch;
        }
        fingerprints->vias = check_hash_combine(fingerprints->vias, hop);
        fingerprints->lower_vias = check_hash_combine(fingerprints->lower_vias, hop);
    }
}

SipText check_find_credentials_param(SipText credentials, SipText name)
{
    SipParam param;

    sip_sdp_next_word(&credentials);
    while (sip_param_next(&credentials, ',', &param)) {
        if (sip_text_equal_caseless(param.name, name)) {
            return param.value;
        }
    }
    return (SipText){};
}

static Fingerprint hash_nonces(const SipMessage *message)
{
    Fingerprint hash = 0;

    if (!sip_message_has_header(message, SIP_HEADER_AUTHORIZATION) &&
        !sip_message_has_header(message, SIP_HEADER_PROXY_AUTHORIZATION)) {
        return 0;
    }
    for (unsigned i = 0; i < message->header_count; i++) {
        const SipHeader *header = &message->headers[i];

        if (header->id == SIP_HEADER_AUTHORIZATION ||
            header->id == SIP_HEADER_PROXY_AUTHORIZATION) {
            hash += check_hash_text(check_find_credentials_param(header->value, SIP_TEXT("nonce")));
        }
    }
    return hash;
}

static Body classify_body(const SipMessage *message)
{
    if (message->body.length == 0) {
        return (Body){.kind = BODY_NONE};
    }
    SipText disposition = sip_message_get_header(message, SIP_HEADER_CONTENT_DISPOSITION);

    if (!sip_text_equal_caseless(message->content_type, SIP_TEXT(SIP_SDP_CONTENT_TYPE)) ||
        !sip_text_has_prefix(message->body, SIP_TEXT("v=0")) ||
        (disposition.length > 0 &&
         !sip_text_equal_caseless(sip_value_split(disposition, NULL), SIP_TEXT("session")))) {
        return (Body){.kind = BODY_OTHER};
    }
    const char *end = message->body.data + message->body.length;
    unsigned media_count = 0;

    for (const char *cursor = message->body.data;
         (cursor = memchr(cursor, '\n', (size_t)(end - cursor))) != NULL;) {
        cursor++;
        media_count += end - cursor >= 2 && cursor[0] == 'm' && cursor[1] == '=';
    }
    return (Body){.kind = BODY_SDP, .media_count = (uint16_t)media_count};
}

void check_fingerprints_compute(const SipMessage *message, Fingerprints *fingerprints)
{
    *fingerprints = (Fingerprints){
        .label = {message->cseq, (uint16_t)message->status, (uint8_t)message->method},
        .uri = message->is_request ? hash_uri_with_params(&message->uri) : 0,
        .from = check_hash_uri(&message->from.uri),
        .from_tag = hash_caseless(message->from.tag),
        .to = check_hash_uri(&message->to.uri),
        .to_tag = hash_caseless(message->to.tag),
        .contact = check_hash_uri(&message->contact.uri),
        .nonces = hash_nonces(message),
        .body = classify_body(message),
        .max_forwards = (int16_t)message->max_forwards,
    };
    hash_vias(message, fingerprints);
    if (sip_message_has_header(message, SIP_HEADER_ROUTE)) {
        fingerprints->routes = hash_routes(message, SIP_HEADER_ROUTE).in_order;
    }
    if (sip_message_has_header(message, SIP_HEADER_RECORD_ROUTE)) {
        RouteHashes recorded = hash_routes(message, SIP_HEADER_RECORD_ROUTE);

        fingerprints->record_routes = recorded.in_order;
        fingerprints->has_strict_router = recorded.has_strict_router;
    }
}
