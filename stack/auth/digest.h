/*
 * Digest authentication for clients and servers (RFC 3261 22; RFC 2617, 7616, 8760, 3310). Parsed
 * texts point into the header value, without the quotes but with quoted pairs, which are unescaped
 * for hashing. A password is binary: with AKA it is RES, which may contain zero bytes. The writers
 * write a header value, without the name or the line end.
 */
#pragma once

#include "stack/message/writer.h"

/* One byte each, so that memchr() can search a list of algorithms. */
typedef enum : uint8_t {
    SIP_DIGEST_MD5,
    SIP_DIGEST_MD5_SESS,
    SIP_DIGEST_SHA_256,
    SIP_DIGEST_SHA_256_SESS,
    SIP_DIGEST_SHA_512_256,
    SIP_DIGEST_SHA_512_256_SESS,
    SIP_DIGEST_AKA_V1_MD5,
    SIP_DIGEST_ALGORITHM_COUNT,
} SipDigestAlgorithm;

/* Flags, because a challenge may offer both. */
typedef enum {
    SIP_QOP_NONE = 0,
    SIP_QOP_AUTH = 1,
    SIP_QOP_AUTH_INT = 2,
} SipQop;

/* A value of WWW-Authenticate or Proxy-Authenticate. */
typedef struct {
    SipText text; /* the whole value; to store a challenge, copy this and parse it again */
    SipText realm;
    SipText nonce;
    SipText opaque; /* its data is NULL when absent */
    SipText ck;     /* the AKA keys in hexadecimal, from S-CSCF to P-CSCF; empty when absent */
    SipText ik;
    SipDigestAlgorithm algorithm;
    unsigned qops; /* SipQop bits */
    bool is_stale;
} SipDigestChallenge;

/* A value of Authorization or Proxy-Authorization. */
typedef struct {
    SipText username;
    SipText realm;
    SipText nonce; /* empty before the first challenge */
    SipText uri;
    SipText response; /* empty before the first challenge and after an AKA MAC failure */
    SipText cnonce;
    SipText opaque;
    SipText auts;
    SipText integrity_protected; /* "yes" or "no", from a P-CSCF */
    SipText nonce_count_text;
    uint32_t nonce_count; /* 0 without qop */
    SipDigestAlgorithm algorithm;
    SipQop qop;
} SipDigestCredentials;

/* A client's inputs to the credentials. The texts are unescaped; the writer escapes them. */
typedef struct {
    SipText username;
    SipText password; /* empty if `auts` is set */
    SipText method;
    SipText uri;
    SipText body;         /* hashed only with auth-int */
    SipText cnonce;       /* random; with a -sess algorithm, constant for each nonce */
    SipText auts;         /* empty unless AKA requests resynchronisation */
    uint32_t nonce_count; /* 1 at the first use of a nonce */
    bool has_no_response; /* writes response="" */
} SipDigestRequest;

/* The name on the wire, such as "SHA-512-256". */
const char *sip_digest_algorithm_get_name(SipDigestAlgorithm algorithm);
bool sip_digest_algorithm_parse(SipText name, SipDigestAlgorithm *algorithm);

/* Fails on another scheme, a missing realm or nonce, and an unsupported algorithm or qop. */
bool sip_digest_parse_challenge(SipText value, SipDigestChallenge *challenge);

/* Finds the topmost supported AKA or password challenge in header `id` (RFC 8760 2.4). */
bool sip_digest_select_challenge(const SipMessage *response, SipHeaderId id, bool is_aka,
                                 SipDigestChallenge *challenge);

/* Fails on another scheme, a missing parameter, and an unsupported algorithm or qop. */
bool sip_digest_parse_credentials(SipText value, SipDigestCredentials *credentials);

/* Finds the credentials for `realm` in header `id`. */
bool sip_digest_find_credentials(const SipMessage *request, SipHeaderId id, SipText realm,
                                 SipDigestCredentials *credentials);

/* Ignores `challenge->text`. */
void sip_digest_write_challenge(SipWriter *writer, const SipDigestChallenge *challenge);

/*
 * Uses qop auth if it is offered, else auth-int, else no qop. For the initial IMS REGISTER, pass a
 * challenge with only a realm, and set `request->has_no_response`.
 */
void sip_digest_write_credentials(SipWriter *writer, const SipDigestChallenge *challenge,
                                  const SipDigestRequest *request);

/* Checks only the response hash. The caller validates the nonce, its count, algorithm and qop. */
bool sip_digest_verify(const SipDigestCredentials *credentials, SipText password, SipText method,
                       SipText body);
