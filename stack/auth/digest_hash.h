/* The hash computations of digest authentication (RFC 7616 3.4). Private to digest*.c. */
#pragma once

#include "stack/auth/digest.h"

constexpr int SIP_DIGEST_MAX_HEX_SIZE = 64;

/* A hash in lower-case hexadecimal. */
typedef struct {
    char digits[SIP_DIGEST_MAX_HEX_SIZE];
    size_t length;
} SipDigestHex;

typedef struct {
    SipText password;
    SipText method;
    SipText body;
    bool is_parsed; /* username, uri and cnonce contain quoted pairs; realm and nonce always do */
} SipDigestInput;

/* Returns an empty text for SIP_QOP_NONE. */
SipText sip_qop_get_name(SipQop qop);

SipDigestHex sip_digest_compute_response(const SipDigestCredentials *credentials,
                                         const SipDigestInput *input);

bool sip_digest_needs_cnonce(const SipDigestCredentials *credentials);
