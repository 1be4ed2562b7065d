/*
 * A client's digest credentials for one Call-ID: the last challenge of each realm, and its nonce
 * count (RFC 3261 22.2, 22.3). It allocates from the pool.
 */
#pragma once

#include "stack/auth/digest.h"
#include "stack/env.h"

typedef struct SipCredential SipCredential;

/* A zeroed struct is empty. */
typedef struct {
    SipCredential *first;
    SipAddress challenger; /* the source of the last challenge; set by the caller */
} SipCredentials;

/* The challenges that one request has answered over all its attempts. Initially zeroed. */
typedef struct {
    uint8_t count;
    uint8_t realms; /* a mask of SipCredential.realm_bit */
} SipAuthAttempts;

typedef enum {
    SIP_CHALLENGE_NONE, /* the response is not a 401 or 407 */
    SIP_CHALLENGE_ACCEPTED,
    SIP_CHALLENGE_UNANSWERABLE,
    SIP_CHALLENGE_REPEATED, /* the server rejected the credentials */
} SipChallengeResult;

/* After SIP_CHALLENGE_ACCEPTED the caller resends the request. `response` may be NULL. */
SipChallengeResult sip_credentials_process_challenge(SipCredentials *credentials, SipEnv *env,
                                                     const SipMessage *response,
                                                     SipAuthAttempts *attempts);

/* Writes a header line for each realm. Sets the cnonce and increments the nonce count. */
void sip_credentials_write(SipCredentials *credentials, SipWriter *writer,
                           SipDigestRequest request);

void sip_credentials_clear(SipCredentials *credentials, SipPool *pool);
