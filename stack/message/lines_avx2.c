/* Finds line endings in blocks of 64 bytes, and compares a header name in one operation. */
#include "stack/message/avx2_parser.h"

#ifdef SIP_AVX2
#include "stack/message/avx2.h"
#include "stack/message/header_table.h"

constexpr int BLOCK_SIZE = 2 * SIP_VECTOR_SIZE;
constexpr int WINDOW_SIZE = 3 * SIP_VECTOR_SIZE; /* a block plus one byte, in whole vectors */
constexpr int LETTER_BIT = 0x40;

static_assert((int)SIP_HEADER_LABEL_SIZE == SIP_VECTOR_SIZE);

/* A zero-padded copy of the end of the input, from which whole vectors can be loaded. */
typedef struct {
    const char *start; /* of the copied bytes in the input */
    __m256i copy[2 * WINDOW_SIZE / SIP_VECTOR_SIZE];
} Tail;

/* The number of leading bytes of `flags` that are set. */
SIP_AVX2 static inline size_t count_leading_flags(__m256i flags)
{
    return _tzcnt_u32(~sip_vector_get_mask(flags));
}

SIP_AVX2 static inline void copy_tail(Tail *tail, const char *end)
{
    tail->start = end - WINDOW_SIZE;
#pragma GCC unroll 6
    for (size_t i = 0; i < G_N_ELEMENTS(tail->copy); i++) {
        tail->copy[i] = i * SIP_VECTOR_SIZE < WINDOW_SIZE
                            ? sip_vector_load(tail->start + i * SIP_VECTOR_SIZE)
                            : _mm256_setzero_si256();
    }
}

/* Returns an address at which the WINDOW_SIZE bytes from `cursor` can be read. */
static inline const char *get_window(const Tail *tail, const char *cursor)
{
    return G_LIKELY(cursor <= tail->start) ? cursor
                                           : (const char *)tail->copy + (cursor - tail->start);
}

/* A bit for each CR and for each byte before an LF, so that a CRLF has one. */
SIP_AVX2 static inline uint64_t find_line_ends(const char *cursor)
{
    return sip_vector_get_mask(sip_vector_match_byte(sip_vector_load(cursor), '\r') |
                               sip_vector_match_byte(sip_vector_load(cursor + 1), '\n'));
}

/*
 * Whether `bytes` starts with the name and colon of header `id`. In a label, only letters have bit
 * 6 set, and only they may differ in bit 5, the case.
 */
SIP_AVX2 static inline bool has_label(__m256i bytes, size_t name_length, SipHeaderId id)
{
    __m256i label = sip_vector_load(sip_header_labels[id]);

    if (G_LIKELY(count_leading_flags(_mm256_cmpeq_epi8(bytes, label)) > name_length)) {
        return true;
    }
    __m256i case_bits = _mm256_srli_epi16(label & _mm256_set1_epi8(LETTER_BIT), 1);

    return count_leading_flags(_mm256_cmpeq_epi8(bytes | case_bits, label | case_bits)) >
           name_length;
}

/* The number of leading letters and '-', of which almost all header names consist. */
SIP_AVX2 static inline size_t count_name_bytes(__m256i bytes)
{
    return count_leading_flags(sip_vector_match_range(sip_vector_to_lower(bytes), 'a', 'z') |
                               sip_vector_match_byte(bytes, '-'));
}

/* `cursor` follows the colon. Fails if the value needs more trimming than one leading space. */
static inline bool read_value(const char *cursor, const char *stop, SipText *value)
{
    if (G_LIKELY(cursor[0] == ' ' && (uint8_t)cursor[1] > ' ')) {
        *value = sip_text_slice(cursor + 1, stop);
        return (uint8_t)stop[-1] > ' ';
    }
    cursor += *cursor == ' ';
    *value = sip_text_slice(cursor, stop);
    return cursor == stop || ((uint8_t)*cursor > ' ' && (uint8_t)stop[-1] > ' ');
}

/* `bytes` holds the start of the line. */
SIP_AVX2 static inline bool split_header(const char *cursor, const char *stop, __m256i bytes,
                                         SipHeader *header)
{
    SipText name = {cursor, _tzcnt_u32(sip_vector_get_mask(sip_vector_match_byte(bytes, ':')))};

    if (G_UNLIKELY(name.length == 0 || name.length == SIP_VECTOR_SIZE)) {
        return false;
    }
    header->name = name;
    header->id = sip_header_get_candidate(name);
    if (G_UNLIKELY(!has_label(bytes, name.length, header->id))) {
        if (count_name_bytes(bytes) != name.length) {
            return false;
        }
        header->id = name.length == 1 ? sip_header_lookup_compact(*cursor) : SIP_HEADER_OTHER;
    }
    return read_value(cursor + name.length + 1, stop, &header->value);
}

/* Whether `stop` points to a CRLF that does not begin a fold. */
static inline bool is_header_end(const char *stop, const char *end)
{
    return stop < end - 2 && memcmp(stop, "\r\n", 2) == 0 &&
           (G_LIKELY((uint8_t)stop[2] > ' ') || !sip_is_blank(stop[2]));
}

SIP_AVX2 unsigned sip_avx2_read_headers(const char *cursor, const char *end, SipHeader *headers,
                                        unsigned capacity)
{
    const char *line = cursor;
    SipHeader *header = headers;
    Tail tail;

    if (end - line < WINDOW_SIZE) {
        return 0;
    }
    copy_tail(&tail, end);
    for (size_t block = 0; block < (size_t)(end - cursor); block += BLOCK_SIZE) {
        const char *bytes = get_window(&tail, cursor + block);
        uint64_t line_ends = find_line_ends(bytes) | find_line_ends(bytes + SIP_VECTOR_SIZE)
                                                         << SIP_VECTOR_SIZE;

        for (; line_ends != 0; line_ends = _blsr_u64(line_ends)) {
            const char *stop = cursor + block + _tzcnt_u64(line_ends);

            if (G_UNLIKELY(
                    header == headers + capacity || !is_header_end(stop, end) ||
                    !split_header(line, stop, sip_vector_load(get_window(&tail, line)), header))) {
                return (unsigned)(header - headers);
            }
            header++;
            line = stop + 2;
        }
    }
    return (unsigned)(header - headers);
}
#endif
