/*
 * IMS AKA (TS 33.102 6.3, RFC 3310) for the USIM and the home network. Nonces and AUTS are in
 * base64. SQN freshness uses one counter, without an index or an upper limit.
 */
#pragma once

#include "stack/auth/milenage.h"
#include "stack/env.h"

constexpr int SIP_AKA_NONCE_TEXT_SIZE = 45; /* both sizes include the NUL */
constexpr int SIP_AKA_AUTS_TEXT_SIZE = 21;

#define SIP_AKA_MAX_SQN UINT64_C(0xffffffffffff)

/* A subscriber's state in the USIM or in the network. */
typedef struct {
    SipMilenageKeys keys;
    uint64_t sqn; /* the highest that the USIM has accepted, or that the network has issued */
    uint16_t amf; /* sent by the network; the USIM ignores this field */
    bool withholds_keys; /* a challenge has zeros instead of CK and IK */
} SipAkaSubscriber;

/* The values that both sides derive from a challenge. */
typedef struct {
    uint8_t res[SIP_MILENAGE_RES_SIZE];
    uint8_t ck[SIP_MILENAGE_BLOCK_SIZE];
    uint8_t ik[SIP_MILENAGE_BLOCK_SIZE];
} SipAkaSecrets;

typedef enum {
    SIP_AKA_ACCEPTED,
    SIP_AKA_BAD_NONCE,   /* not base64, or too short for RAND and AUTN */
    SIP_AKA_MAC_FAILURE, /* AUTN is not authentic: send an empty response */
    SIP_AKA_STALE_SQN,   /* send `auts`, with a response computed from an empty password */
} SipAkaResult;

typedef struct {
    SipAkaSecrets secrets;             /* zero unless accepted */
    char auts[SIP_AKA_AUTS_TEXT_SIZE]; /* empty unless the SQN is stale */
} SipAkaAnswer;

typedef struct {
    SipAkaSecrets secrets;
    char nonce[SIP_AKA_NONCE_TEXT_SIZE];
} SipAkaVector;

/* The USIM accepts each nonce only once, so the caller must store `answer->secrets`. */
SipAkaResult sip_aka_process_challenge(SipAkaSubscriber *usim, SipText nonce, SipAkaAnswer *answer);

/* Increments `network->sqn` and generates an authentication vector. */
SipAkaVector sip_aka_generate_vector(SipAkaSubscriber *network,
                                     const uint8_t rand[SIP_MILENAGE_BLOCK_SIZE]);

/* Updates `network->sqn` from the AUTS sent for `nonce`. Fails without effect on a bad AUTS. */
bool sip_aka_resynchronise(SipAkaSubscriber *network, SipText nonce, SipText auts);

/* The digest password is RES. The result points into `secrets`. */
static inline SipText sip_aka_get_password(const SipAkaSecrets *secrets)
{
    return (SipText){(const char *)secrets->res, sizeof secrets->res};
}

/* The key for HMAC-SHA-1-96 (TS 33.203 annex I). */
void sip_aka_derive_esp_key(const uint8_t ik[SIP_MILENAGE_BLOCK_SIZE],
                            uint8_t key[SIP_ESP_KEY_SIZE]);
