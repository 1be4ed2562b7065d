/* A 64-bit value in hexadecimal, for tags, branches and Call-IDs. */
#pragma once

#include "stack/env.h"

typedef struct {
    char digits[16];
} SipToken;

static inline SipToken sip_token_from_value(uint64_t value)
{
    SipToken token;

    for (size_t i = 0; i < sizeof token.digits; i++) {
        token.digits[i] = "0123456789abcdef"[value >> (60 - 4 * i) & 0xf];
    }
    return token;
}

static inline SipToken sip_token_generate(SipEnv *env)
{
    return sip_token_from_value(env->get_random(env));
}

static inline SipText sip_token_get_text(const SipToken *token)
{
    return (SipText){token->digits, sizeof token->digits};
}

/* FNV-1a, continued from `seed`. Its values appear in messages, so it must never change. */
static inline uint64_t sip_compute_fingerprint(SipText text, uint64_t seed)
{
    uint64_t value = seed ^ UINT64_C(14695981039346656037);

    for (size_t i = 0; i < text.length; i++) {
        value = (value ^ (uint8_t)text.data[i]) * UINT64_C(1099511628211);
    }
    return value;
}
