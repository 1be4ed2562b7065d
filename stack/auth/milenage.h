/* The Milenage functions f1 to f5* (TS 35.206), on which AKA is built. */
#pragma once

#include <stdint.h>

constexpr int SIP_MILENAGE_BLOCK_SIZE = 16; /* of K, OP, OPc, RAND, CK and IK */
constexpr int SIP_MILENAGE_SQN_SIZE = 6;    /* of SQN and AK */
constexpr int SIP_MILENAGE_AMF_SIZE = 2;
constexpr int SIP_MILENAGE_MAC_SIZE = 8;
constexpr int SIP_MILENAGE_RES_SIZE = 8;

/* The keys that the USIM and the home network share. */
typedef struct {
    uint8_t k[SIP_MILENAGE_BLOCK_SIZE];
    uint8_t opc[SIP_MILENAGE_BLOCK_SIZE];
} SipMilenageKeys;

typedef struct {
    uint8_t mac_a[SIP_MILENAGE_MAC_SIZE]; /* f1 */
    uint8_t mac_s[SIP_MILENAGE_MAC_SIZE]; /* f1* */
} SipMilenageMacs;

typedef struct {
    uint8_t res[SIP_MILENAGE_RES_SIZE];       /* f2 */
    uint8_t ck[SIP_MILENAGE_BLOCK_SIZE];      /* f3 */
    uint8_t ik[SIP_MILENAGE_BLOCK_SIZE];      /* f4 */
    uint8_t ak[SIP_MILENAGE_SQN_SIZE];        /* f5 */
    uint8_t resync_ak[SIP_MILENAGE_SQN_SIZE]; /* f5* */
} SipMilenageOutput;

/* Derives OPc from `op`. `keys->k` must be set. */
void sip_milenage_set_op(SipMilenageKeys *keys, const uint8_t op[SIP_MILENAGE_BLOCK_SIZE]);

SipMilenageMacs sip_milenage_compute_macs(const SipMilenageKeys *keys,
                                          const uint8_t rand[SIP_MILENAGE_BLOCK_SIZE],
                                          const uint8_t sqn[SIP_MILENAGE_SQN_SIZE],
                                          const uint8_t amf[SIP_MILENAGE_AMF_SIZE]);

SipMilenageOutput sip_milenage_derive_keys(const SipMilenageKeys *keys,
                                           const uint8_t rand[SIP_MILENAGE_BLOCK_SIZE]);
