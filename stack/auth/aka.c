#include "stack/auth/aka.h"

#include <glib.h>
#include <nettle/base64.h>
#include <nettle/memops.h>

/* RFC 3310 3.2: RAND, then the three parts of AUTN. */
typedef struct {
    uint8_t rand[SIP_MILENAGE_BLOCK_SIZE];
    uint8_t concealed_sqn[SIP_MILENAGE_SQN_SIZE];
    uint8_t amf[SIP_MILENAGE_AMF_SIZE];
    uint8_t mac[SIP_MILENAGE_MAC_SIZE];
} Nonce;

typedef struct {
    uint8_t concealed_sqn[SIP_MILENAGE_SQN_SIZE];
    uint8_t mac[SIP_MILENAGE_MAC_SIZE];
} Auts;

static_assert(BASE64_ENCODE_RAW_LENGTH(sizeof(Nonce)) + 1 == SIP_AKA_NONCE_TEXT_SIZE);
static_assert(BASE64_ENCODE_RAW_LENGTH(sizeof(Auts)) + 1 == SIP_AKA_AUTS_TEXT_SIZE);

/* TS 33.102 6.3.3: MAC-S is computed over an AMF of zeros. */
static const uint8_t RESYNC_AMF[SIP_MILENAGE_AMF_SIZE] = {};

static void write_big_endian(uint8_t *bytes, size_t count, uint64_t number)
{
    for (size_t i = 0; i < count; i++) {
        bytes[i] = (uint8_t)(number >> 8 * (count - 1 - i));
    }
}

static uint64_t decode_sqn(const uint8_t sqn[SIP_MILENAGE_SQN_SIZE])
{
    uint64_t number = 0;

    for (size_t i = 0; i < SIP_MILENAGE_SQN_SIZE; i++) {
        number = number << 8 | sqn[i];
    }
    return number;
}

/* Stores the first `size` bytes. Returns the decoded length, or 0 if `text` is not base64. */
static size_t decode_base64(SipText text, void *bytes, size_t size)
{
    struct base64_decode_ctx decoder;
    size_t count = 0;

    base64_decode_init(&decoder);
    for (size_t i = 0; i < text.length; i++) {
        uint8_t byte = 0;
        int produced = base64_decode_single(&decoder, &byte, text.data[i]);

        if (produced < 0) {
            return 0;
        }
        if (produced > 0 && count < size) {
            ((uint8_t *)bytes)[count] = byte;
        }
        count += (size_t)produced;
    }
    return count;
}

static SipAkaSecrets extract_secrets(const SipMilenageOutput *output)
{
    SipAkaSecrets secrets;

    memcpy(secrets.res, output->res, sizeof secrets.res);
    memcpy(secrets.ck, output->ck, sizeof secrets.ck);
    memcpy(secrets.ik, output->ik, sizeof secrets.ik);
    return secrets;
}

static Auts compute_auts(const SipAkaSubscriber *usim, const Nonce *nonce, const uint8_t *resync_ak)
{
    Auts auts;

    write_big_endian(auts.concealed_sqn, SIP_MILENAGE_SQN_SIZE, usim->sqn);

    SipMilenageMacs macs =
        sip_milenage_compute_macs(&usim->keys, nonce->rand, auts.concealed_sqn, RESYNC_AMF);

    memcpy(auts.mac, macs.mac_s, sizeof auts.mac);
    memxor(auts.concealed_sqn, resync_ak, SIP_MILENAGE_SQN_SIZE);
    return auts;
}

SipAkaResult sip_aka_process_challenge(SipAkaSubscriber *usim, SipText nonce, SipAkaAnswer *answer)
{
    Nonce parts;
    uint8_t sqn[SIP_MILENAGE_SQN_SIZE];

    *answer = (SipAkaAnswer){};
    if (decode_base64(nonce, &parts, sizeof parts) < sizeof parts) {
        return SIP_AKA_BAD_NONCE;
    }

    SipMilenageOutput output = sip_milenage_derive_keys(&usim->keys, parts.rand);

    memxor3(sqn, parts.concealed_sqn, output.ak, sizeof sqn);

    SipMilenageMacs macs = sip_milenage_compute_macs(&usim->keys, parts.rand, sqn, parts.amf);

    if (!memeql_sec(macs.mac_a, parts.mac, sizeof parts.mac)) {
        return SIP_AKA_MAC_FAILURE;
    }
    if (decode_sqn(sqn) <= usim->sqn) {
        Auts auts = compute_auts(usim, &parts, output.resync_ak);

        base64_encode_raw(answer->auts, sizeof auts, (const uint8_t *)&auts);
        return SIP_AKA_STALE_SQN;
    }
    usim->sqn = decode_sqn(sqn);
    answer->secrets = extract_secrets(&output);
    return SIP_AKA_ACCEPTED;
}

SipAkaVector sip_aka_generate_vector(SipAkaSubscriber *network,
                                     const uint8_t rand[SIP_MILENAGE_BLOCK_SIZE])
{
    SipMilenageOutput output = sip_milenage_derive_keys(&network->keys, rand);
    SipAkaVector vector = {.secrets = extract_secrets(&output)};
    uint8_t sqn[SIP_MILENAGE_SQN_SIZE];
    Nonce nonce;

    network->sqn = (network->sqn + 1) & SIP_AKA_MAX_SQN;
    write_big_endian(sqn, sizeof sqn, network->sqn);
    memcpy(nonce.rand, rand, sizeof nonce.rand);
    memxor3(nonce.concealed_sqn, sqn, output.ak, sizeof sqn);
    write_big_endian(nonce.amf, sizeof nonce.amf, network->amf);

    SipMilenageMacs macs = sip_milenage_compute_macs(&network->keys, rand, sqn, nonce.amf);

    memcpy(nonce.mac, macs.mac_a, sizeof nonce.mac);
    base64_encode_raw(vector.nonce, sizeof nonce, (const uint8_t *)&nonce);
    return vector;
}

bool sip_aka_resynchronise(SipAkaSubscriber *network, SipText nonce, SipText auts)
{
    Nonce rejected;
    Auts token;
    uint8_t sqn[SIP_MILENAGE_SQN_SIZE];

    if (decode_base64(nonce, &rejected, sizeof rejected) < sizeof rejected ||
        decode_base64(auts, &token, sizeof token) != sizeof token) {
        return false;
    }

    SipMilenageOutput output = sip_milenage_derive_keys(&network->keys, rejected.rand);

    memxor3(sqn, token.concealed_sqn, output.resync_ak, sizeof sqn);

    SipMilenageMacs macs =
        sip_milenage_compute_macs(&network->keys, rejected.rand, sqn, RESYNC_AMF);

    if (!memeql_sec(macs.mac_s, token.mac, sizeof token.mac)) {
        return false;
    }
    /* TS 33.102 6.3.5: keep the counter if the USIM would accept its next value. */
    network->sqn = MAX(network->sqn, decode_sqn(sqn));
    return true;
}

void sip_aka_derive_esp_key(const uint8_t ik[SIP_MILENAGE_BLOCK_SIZE],
                            uint8_t key[SIP_ESP_KEY_SIZE])
{
    memcpy(key, ik, SIP_MILENAGE_BLOCK_SIZE);
    memset(key + SIP_MILENAGE_BLOCK_SIZE, 0, SIP_ESP_KEY_SIZE - SIP_MILENAGE_BLOCK_SIZE);
}
