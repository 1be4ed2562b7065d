/* Operations on 32-byte vectors, for the files that implement avx2_parser.h. */
#pragma once

#include "stack/message/avx2_parser.h"

#include <immintrin.h>

constexpr int SIP_VECTOR_SIZE = sizeof(__m256i);
constexpr int SIP_CASE_BIT = 'a' - 'A';

SIP_AVX2 static inline __m256i sip_vector_load(const char *cursor)
{
    return _mm256_loadu_si256((const __m256i *)cursor);
}

/* This and the next function set each matching byte to all ones, and the others to zero. */
SIP_AVX2 static inline __m256i sip_vector_match_byte(__m256i bytes, char byte)
{
    return _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(byte));
}

/* The addition moves the range to the top of the signed bytes, so one comparison tests it. */
SIP_AVX2 static inline __m256i sip_vector_match_range(__m256i bytes, char first, char last)
{
    __m256i moved = _mm256_add_epi8(bytes, _mm256_set1_epi8((char)(INT8_MAX - last)));

    return _mm256_cmpgt_epi8(moved, _mm256_set1_epi8((char)(INT8_MAX - (last - first) - 1)));
}

SIP_AVX2 static inline __m256i sip_vector_to_lower(__m256i bytes)
{
    return bytes | _mm256_set1_epi8(SIP_CASE_BIT);
}

/* One bit for each byte of `flags`; the first byte is the lowest bit. */
SIP_AVX2 static inline uint32_t sip_vector_get_mask(__m256i flags)
{
    return (uint32_t)_mm256_movemask_epi8(flags);
}
