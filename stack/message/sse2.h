/*
 * Skips runs of bytes 16 at a time with SSE2, which every x86-64 processor has. Private to this
 * directory. A function may stop anywhere within its run, and does so immediately on other
 * processors; the caller continues byte by byte. None reads at or beyond `end`.
 */
#pragma once

#include <glib.h>
#include <stdint.h>

#ifdef __SSE2__
#include <emmintrin.h>

typedef __m128i SipSse2Vector;

static inline SipSse2Vector sip_sse2_match_byte(SipSse2Vector bytes, char byte)
{
    return _mm_cmpeq_epi8(bytes, _mm_set1_epi8(byte));
}

/* The addition moves the range to the top of the signed bytes, so one comparison tests it. */
static inline SipSse2Vector sip_sse2_match_range(SipSse2Vector bytes, char first, char last)
{
    SipSse2Vector moved = _mm_add_epi8(bytes, _mm_set1_epi8((char)(INT8_MAX - last)));

    return _mm_cmpgt_epi8(moved, _mm_set1_epi8((char)(INT8_MAX - (last - first) - 1)));
}

/* Advances `cursor` to the first byte that `stops`, an expression in `bytes`, selects. */
#define SIP_SSE2_SKIP_UNTIL(cursor, end, bytes, stops)                                             \
    for (; G_LIKELY((end) - (cursor) >= (ptrdiff_t)sizeof(SipSse2Vector));                         \
         (cursor) += sizeof(SipSse2Vector)) {                                                      \
        SipSse2Vector bytes = _mm_loadu_si128((const SipSse2Vector *)(cursor));                    \
        unsigned found = (unsigned)_mm_movemask_epi8(stops);                                       \
                                                                                                   \
        if (found != 0) {                                                                          \
            (cursor) += (unsigned)__builtin_ctz(found);                                            \
            break;                                                                                 \
        }                                                                                          \
    }
#else
#define SIP_SSE2_SKIP_UNTIL(cursor, end, bytes, stops) (void)(end)
#endif

static inline const char *sip_sse2_skip_until(const char *cursor, const char *end,
                                              [[maybe_unused]] char a, [[maybe_unused]] char b)
{
    SIP_SSE2_SKIP_UNTIL(cursor, end, bytes,
                        sip_sse2_match_byte(bytes, a) | sip_sse2_match_byte(bytes, b));
    return cursor;
}

/* Letters, digits, '-' and '.'. */
static inline const char *sip_sse2_skip_name(const char *cursor, const char *end)
{
    SIP_SSE2_SKIP_UNTIL(cursor, end, bytes,
                        ~(sip_sse2_match_range(bytes | _mm_set1_epi8('a' - 'A'), 'a', 'z') |
                          sip_sse2_match_range(bytes, '0', '9') |
                          sip_sse2_match_range(bytes, '-', '.')));
    return cursor;
}

static inline const char *sip_sse2_skip_printable(const char *cursor, const char *end)
{
    SIP_SSE2_SKIP_UNTIL(cursor, end, bytes, ~sip_sse2_match_range(bytes, ' ', '~'));
    return cursor;
}

/* Skips the printable ASCII characters that need no escape in a quoted string. */
static inline const char *sip_sse2_skip_qdtext(const char *cursor, const char *end)
{
    SIP_SSE2_SKIP_UNTIL(cursor, end, bytes,
                        ~sip_sse2_match_range(bytes, ' ', '~') | sip_sse2_match_byte(bytes, '"') |
                            sip_sse2_match_byte(bytes, '\\'));
    return cursor;
}
