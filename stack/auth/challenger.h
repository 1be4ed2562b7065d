/*
 * The server side of digest and AKA (RFC 3261 22, RFC 7616 3.3, RFC 3310): issues challenges,
 * stores their nonces until they expire, and verifies credentials. It allocates from the pool.
 */
#pragma once

#include <glib.h>

#include "stack/auth/aka.h"
#include "stack/auth/digest.h"
#include "stack/hash_table.h"

/* The configuration and its texts must outlive the challenger. */
typedef struct {
    SipText realm;
    SipDigestAlgorithm algorithms[SIP_DIGEST_ALGORITHM_COUNT]; /* for passwords; preferred first */
    unsigned algorithm_count;
    int64_t nonce_lifetime_ns;
} SipChallengerConfig;

typedef struct {
    SipEnv *env;
    const SipChallengerConfig *config;
    GQueue nonces; /* the oldest first */
    SipHashTable nonces_by_text;
} SipChallenger;

/* A user's shared secret: `aka` if it is not NULL, otherwise `password`. */
typedef struct {
    SipText password;
    SipAkaSubscriber *aka;
    bool includes_keys; /* add CK and IK to the challenge, for the P-CSCF to remove */
} SipSecret;

typedef enum {
    SIP_AUTH_RESULT_VALID,
    SIP_AUTH_RESULT_MISSING,
    SIP_AUTH_RESULT_STALE, /* challenge again */
    SIP_AUTH_RESULT_INVALID,
} SipAuthResult;

void sip_challenger_init(SipChallenger *challenger, SipEnv *env, const SipChallengerConfig *config);
void sip_challenger_clear(SipChallenger *challenger);

/* Writes complete `id` header lines, one for each algorithm. */
void sip_challenger_write_challenge(SipChallenger *challenger, SipWriter *writer, SipHeaderId id,
                                    const SipSecret *secret, bool is_stale);

/* A valid AUTS resynchronises `secret->aka` and gives the stale result. */
SipAuthResult sip_challenger_verify_credentials(SipChallenger *challenger,
                                                const SipMessage *request,
                                                const SipDigestCredentials *credentials,
                                                const SipSecret *secret);
