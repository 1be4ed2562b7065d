#include "stack/auth/digest_hash.h"

#include <nettle/base16.h>
#include <nettle/md5.h>
#include <nettle/memops.h>
#include <nettle/nettle-meta.h>
#include <nettle/sha2.h>

static const struct {
    const char *name;
    const struct nettle_hash *hash;
    bool is_session;
} ALGORITHMS[SIP_DIGEST_ALGORITHM_COUNT] = {
    [SIP_DIGEST_MD5] = {"MD5", &nettle_md5, false},
    [SIP_DIGEST_MD5_SESS] = {"MD5-sess", &nettle_md5, true},
    [SIP_DIGEST_SHA_256] = {"SHA-256", &nettle_sha256, false},
    [SIP_DIGEST_SHA_256_SESS] = {"SHA-256-sess", &nettle_sha256, true},
    [SIP_DIGEST_SHA_512_256] = {"SHA-512-256", &nettle_sha512_256, false},
    [SIP_DIGEST_SHA_512_256_SESS] = {"SHA-512-256-sess", &nettle_sha512_256, true},
    [SIP_DIGEST_AKA_V1_MD5] = {"AKAv1-MD5", &nettle_md5, false},
};

/* Hashes fields with colons between them. */
typedef struct {
    const struct nettle_hash *hash;
    bool has_field;
    union {
        struct md5_ctx md5;
        struct sha256_ctx sha256;
        struct sha512_ctx sha512;
    } state;
} Hasher;

const char *sip_digest_algorithm_get_name(SipDigestAlgorithm algorithm)
{
    return ALGORITHMS[algorithm].name;
}

bool sip_digest_algorithm_parse(SipText name, SipDigestAlgorithm *algorithm)
{
    for (unsigned i = 0; i < SIP_DIGEST_ALGORITHM_COUNT; i++) {
        if (sip_text_equal_caseless(name, sip_text_from_string(ALGORITHMS[i].name))) {
            *algorithm = (SipDigestAlgorithm)i;
            return true;
        }
    }
    return false;
}

SipText sip_qop_get_name(SipQop qop)
{
    if (qop == SIP_QOP_NONE) {
        return SIP_TEXT("");
    }
    return qop == SIP_QOP_AUTH ? SIP_TEXT("auth") : SIP_TEXT("auth-int");
}

static void hasher_init(Hasher *hasher, SipDigestAlgorithm algorithm)
{
    hasher->hash = ALGORITHMS[algorithm].hash;
    hasher->has_field = false;
    hasher->hash->init(&hasher->state);
}

static void add_field(Hasher *hasher, SipText field, bool has_quoted_pairs)
{
    const uint8_t *bytes = (const uint8_t *)field.data;
    size_t start = 0;

    if (hasher->has_field) {
        hasher->hash->update(&hasher->state, 1, (const uint8_t *)":");
    }
    hasher->has_field = true;
    for (size_t i = 0; has_quoted_pairs && i + 1 < field.length; i++) {
        if (bytes[i] == '\\') {
            hasher->hash->update(&hasher->state, i - start, bytes + start);
            start = ++i;
        }
    }
    if (start < field.length) {
        hasher->hash->update(&hasher->state, field.length - start, bytes + start);
    }
}

static void add_hex(Hasher *hasher, SipDigestHex hex)
{
    add_field(hasher, (SipText){hex.digits, hex.length}, false);
}

/* Returns the hash and resets `hasher`. */
static SipDigestHex finish_hash(Hasher *hasher)
{
    uint8_t digest[SIP_DIGEST_MAX_HEX_SIZE / 2];
    size_t size = hasher->hash->digest_size;
    SipDigestHex hex = {.length = BASE16_ENCODE_LENGTH(size)};

    hasher->hash->digest(&hasher->state, size, digest);
    hasher->has_field = false;
    base16_encode_update(hex.digits, size, digest);
    return hex;
}

/* RFC 7616 3.4.2 */
static SipDigestHex hash_a1(Hasher *hasher, const SipDigestCredentials *credentials,
                            const SipDigestInput *input)
{
    add_field(hasher, credentials->username, input->is_parsed);
    add_field(hasher, credentials->realm, true);
    add_field(hasher, input->password, false);
    if (ALGORITHMS[credentials->algorithm].is_session) {
        add_hex(hasher, finish_hash(hasher));
        add_field(hasher, credentials->nonce, true);
        add_field(hasher, credentials->cnonce, input->is_parsed);
    }
    return finish_hash(hasher);
}

/* RFC 7616 3.4.3 */
static SipDigestHex hash_a2(Hasher *hasher, const SipDigestCredentials *credentials,
                            const SipDigestInput *input)
{
    add_field(hasher, input->method, false);
    add_field(hasher, credentials->uri, input->is_parsed);
    if (credentials->qop == SIP_QOP_AUTH_INT) {
        Hasher body_hasher;

        hasher_init(&body_hasher, credentials->algorithm);
        add_field(&body_hasher, input->body, false);
        add_hex(hasher, finish_hash(&body_hasher));
    }
    return finish_hash(hasher);
}

SipDigestHex sip_digest_compute_response(const SipDigestCredentials *credentials,
                                         const SipDigestInput *input)
{
    Hasher hasher;

    hasher_init(&hasher, credentials->algorithm);

    SipDigestHex a1 = hash_a1(&hasher, credentials, input);
    SipDigestHex a2 = hash_a2(&hasher, credentials, input);

    add_hex(&hasher, a1);
    add_field(&hasher, credentials->nonce, true);
    if (credentials->qop != SIP_QOP_NONE) {
        add_field(&hasher, credentials->nonce_count_text, false);
        add_field(&hasher, credentials->cnonce, input->is_parsed);
        add_field(&hasher, sip_qop_get_name(credentials->qop), false);
    }
    add_hex(&hasher, a2);
    return finish_hash(&hasher);
}

bool sip_digest_verify(const SipDigestCredentials *credentials, SipText password, SipText method,
                       SipText body)
{
    SipDigestInput input = {password, method, body, .is_parsed = true};
    SipDigestHex expected = sip_digest_compute_response(credentials, &input);

    return credentials->response.length == expected.length &&
           memeql_sec(credentials->response.data, expected.digits, expected.length);
}

bool sip_digest_needs_cnonce(const SipDigestCredentials *credentials)
{
    return credentials->qop != SIP_QOP_NONE || ALGORITHMS[credentials->algorithm].is_session;
}
