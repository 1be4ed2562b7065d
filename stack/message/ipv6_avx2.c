/* Validates a whole IPv6 address using masks that have one bit for each input byte. */
#include "stack/message/avx2_parser.h"

#ifdef SIP_AVX2
#include "stack/message/avx2.h"

constexpr int GROUP_COUNT = 8;

/* RFC 5954 4.1: eight groups of one to four digits, or fewer with one "::". */
SIP_AVX2 static inline bool is_ipv6(uint32_t digits, uint32_t colons)
{
    uint32_t before_digit = digits & digits >> 1;
    uint32_t long_groups = before_digit & before_digit >> 2 & digits >> 4;
    uint32_t gaps = colons & colons >> 1;
    uint32_t between_digits = digits << 1 & digits >> 1;
    uint32_t stray_colons = colons & ~(between_digits | gaps | gaps << 1);
    uint32_t further_gaps = _blsr_u32(gaps);
    int group_count = _mm_popcnt_u32(digits & ~before_digit);

    return (long_groups | stray_colons | further_gaps) == 0 &&
           (gaps != 0 ? group_count < GROUP_COUNT : group_count == GROUP_COUNT);
}

SIP_AVX2 const char *sip_avx2_scan_ipv6_reference(const char *cursor, const char *end)
{
    const char *address = cursor + 1;

    if (end - address < SIP_VECTOR_SIZE) {
        return NULL;
    }
    __m256i bytes = sip_vector_load(address);
    uint32_t colons = sip_vector_get_mask(sip_vector_match_byte(bytes, ':'));
    uint32_t digits =
        sip_vector_get_mask(sip_vector_match_range(bytes, '0', '9') |
                            sip_vector_match_range(sip_vector_to_lower(bytes), 'a', 'f'));
    uint32_t others = ~(digits | colons);
    uint32_t inside = ~others & (others - 1);
    unsigned length = _tzcnt_u32(others);

    return others != 0 && address[length] == ']' && is_ipv6(digits & inside, colons & inside)
               ? address + length + 1
               : NULL;
}
#endif
