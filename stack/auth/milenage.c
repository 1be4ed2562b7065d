#include "stack/auth/milenage.h"

#include <nettle/aes.h>
#include <nettle/memxor.h>
#include <string.h>

constexpr int BLOCK = SIP_MILENAGE_BLOCK_SIZE;

typedef struct {
    uint8_t bytes[BLOCK];
} Block;

typedef struct {
    struct aes128_ctx aes;
    const uint8_t *opc;
    uint8_t temp[BLOCK];
} Cipher;

/* TS 35.206 4.1: r1 to r5, and the last bytes of c1 to c5. */
static const struct {
    uint8_t rotation_bytes;
    uint8_t constant;
} ROUNDS[] = {[1] = {8, 0}, [2] = {0, 1}, [3] = {4, 2}, [4] = {8, 4}, [5] = {12, 8}};

static void cipher_init(Cipher *cipher, const SipMilenageKeys *keys, const uint8_t *rand)
{
    cipher->opc = keys->opc;
    aes128_set_encrypt_key(&cipher->aes, keys->k);
    memxor3(cipher->temp, rand, keys->opc, BLOCK);
    aes128_encrypt(&cipher->aes, BLOCK, cipher->temp, cipher->temp);
}

/* OUT1 to OUT5. The input is IN1 for the first, and TEMP for the others. */
static Block compute_out(const Cipher *cipher, unsigned number, const uint8_t *input)
{
    Block out;

    for (unsigned i = 0; i < BLOCK; i++) {
        unsigned from = (i + ROUNDS[number].rotation_bytes) % BLOCK;

        out.bytes[i] = input[from] ^ cipher->opc[from];
    }
    out.bytes[BLOCK - 1] ^= ROUNDS[number].constant;
    if (number == 1) {
        memxor(out.bytes, cipher->temp, BLOCK);
    }
    aes128_encrypt(&cipher->aes, BLOCK, out.bytes, out.bytes);
    memxor(out.bytes, cipher->opc, BLOCK);
    return out;
}

void sip_milenage_set_op(SipMilenageKeys *keys, const uint8_t op[SIP_MILENAGE_BLOCK_SIZE])
{
    struct aes128_ctx aes;
    uint8_t opc[BLOCK];

    aes128_set_encrypt_key(&aes, keys->k);
    aes128_encrypt(&aes, BLOCK, opc, op);
    memxor(opc, op, BLOCK);
    memcpy(keys->opc, opc, BLOCK);
}

SipMilenageMacs sip_milenage_compute_macs(const SipMilenageKeys *keys,
                                          const uint8_t rand[SIP_MILENAGE_BLOCK_SIZE],
                                          const uint8_t sqn[SIP_MILENAGE_SQN_SIZE],
                                          const uint8_t amf[SIP_MILENAGE_AMF_SIZE])
{
    Cipher cipher;
    uint8_t in1[BLOCK];
    SipMilenageMacs macs;

    cipher_init(&cipher, keys, rand);
    memcpy(in1, sqn, SIP_MILENAGE_SQN_SIZE);
    memcpy(in1 + SIP_MILENAGE_SQN_SIZE, amf, SIP_MILENAGE_AMF_SIZE);
    memcpy(in1 + BLOCK / 2, in1, BLOCK / 2);

    Block out1 = compute_out(&cipher, 1, in1);

    memcpy(macs.mac_a, out1.bytes, sizeof macs.mac_a);
    memcpy(macs.mac_s, out1.bytes + BLOCK / 2, sizeof macs.mac_s);
    return macs;
}

SipMilenageOutput sip_milenage_derive_keys(const SipMilenageKeys *keys,
                                           const uint8_t rand[SIP_MILENAGE_BLOCK_SIZE])
{
    Cipher cipher;
    SipMilenageOutput output;

    cipher_init(&cipher, keys, rand);

    Block out2 = compute_out(&cipher, 2, cipher.temp);

    memcpy(output.ak, out2.bytes, sizeof output.ak);
    memcpy(output.res, out2.bytes + BLOCK / 2, sizeof output.res);
    memcpy(output.ck, compute_out(&cipher, 3, cipher.temp).bytes, sizeof output.ck);
    memcpy(output.ik, compute_out(&cipher, 4, cipher.temp).bytes, sizeof output.ik);
    memcpy(output.resync_ak, compute_out(&cipher, 5, cipher.temp).bytes, sizeof output.resync_ak);
    return output;
}
