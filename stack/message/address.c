#include "stack/message/address.h"

#include "stack/message/avx2_parser.h"
#include "stack/message/scan.h"

constexpr int IPV4_MAX_LENGTH = sizeof "255.255.255.255" - 1;
constexpr int GROUP_COUNT = 8;
constexpr int GROUP_MAX_DIGITS = 4;
constexpr int NO_GAP = -1;

/* The value of the digit at `index`, or more than 9 if there is none. */
static inline unsigned get_digit(SipText text, size_t index)
{
    return index < text.length ? sip_decode_digit(text.data[index]) : UINT_MAX;
}

/* RFC 5954 4.1: a number up to 255, without a leading zero. Returns its length, or else 0. */
SIP_INLINE size_t read_octet(SipText text, size_t index, uint8_t *octet)
{
    unsigned value = get_digit(text, index);
    unsigned digit = get_digit(text, index + 1);

    if (G_UNLIKELY(value > 9)) {
        return 0;
    }
    if (digit > 9) {
        *octet = (uint8_t)value;
        return 1;
    }
    if (G_UNLIKELY(value == 0)) {
        return 0;
    }
    value = value * 10 + digit;
    digit = get_digit(text, index + 2);
    if (digit > 9) {
        *octet = (uint8_t)value;
        return 2;
    }
    value = value * 10 + digit;
    *octet = (uint8_t)value;
    return G_LIKELY(value <= UINT8_MAX) ? 3 : 0;
}

/* Stops before a fourth digit, which every caller rejects. */
SIP_INLINE const char *read_ipv4(SipText text, uint8_t bytes[SIP_IPV4_SIZE])
{
    size_t index = 0;

#pragma GCC unroll 4
    for (int i = 0; i < SIP_IPV4_SIZE; i++) {
        if (G_UNLIKELY(i > 0 && (index == text.length || text.data[index] != '.'))) {
            return NULL;
        }
        index += i > 0;
        size_t length = read_octet(text, index, &bytes[i]);

        if (G_UNLIKELY(length == 0)) {
            return NULL;
        }
        index += length;
    }
    return text.data + index;
}

static const char *scan_ipv4(const char *cursor, const char *end, uint8_t bytes[SIP_IPV4_SIZE])
{
    return read_ipv4(sip_text_slice(cursor, end), bytes);
}

/* In ASCII the letters have bit 6 set, and the low four bits of 'a' and 'A' are 1. */
static unsigned decode_hex_digit(char digit)
{
    return ((unsigned)digit & 0xf) + 9 * ((unsigned)digit >> 6);
}

static const char *skip_group(const char *cursor, const char *end, unsigned *group)
{
    const char *limit = cursor + MIN(end - cursor, GROUP_MAX_DIGITS);

    for (*group = 0; cursor < limit && sip_is_in_class(*cursor, SIP_CLASS_HEX); cursor++) {
        *group = *group << 4 | decode_hex_digit(*cursor);
    }
    return cursor;
}

/* RFC 5118 4.10: the grammar of RFC 3261 allows a third colon between "::" and IPv4. */
static const char *skip_third_colon(const char *cursor, const char *end)
{
    uint8_t ignored[SIP_IPV4_SIZE];

    return sip_has_byte(cursor, end, ':') && scan_ipv4(cursor + 1, end, ignored) != NULL
               ? cursor + 1
               : cursor;
}

/* An IPv6 address before expansion. `gap` is the number of bytes before its "::". */
typedef struct {
    uint8_t bytes[SIP_IPV6_SIZE];
    int size;
    int gap;
} CompressedIpv6;

static const char *scan_groups(const char *cursor, const char *end, CompressedIpv6 *parsed)
{
    int size = 0;

    parsed->gap = NO_GAP;
    if (end - cursor >= 2 && cursor[0] == ':' && cursor[1] == ':') {
        parsed->gap = 0;
        cursor = skip_third_colon(cursor + 2, end);
    }
    while (size < SIP_IPV6_SIZE) {
        unsigned group = 0;
        const char *stop = skip_group(cursor, end, &group);

        if (stop == cursor) {
            parsed->size = size;
            return parsed->gap == size ? cursor : NULL;
        }
        if (sip_has_byte(stop, end, '.')) {
            parsed->size = size + SIP_IPV4_SIZE;
            return parsed->size <= SIP_IPV6_SIZE ? scan_ipv4(cursor, end, parsed->bytes + size)
                                                 : NULL;
        }
        parsed->bytes[size++] = (uint8_t)(group >> 8);
        parsed->bytes[size++] = (uint8_t)group;
        if (!sip_has_byte(stop, end, ':')) {
            parsed->size = size;
            return stop;
        }
        cursor = stop + 1;
        if (sip_has_byte(cursor, end, ':') && parsed->gap == NO_GAP) {
            parsed->gap = size;
            cursor = skip_third_colon(cursor + 1, end);
        }
    }
    return NULL;
}

static const char *scan_ipv6(const char *cursor, const char *end, CompressedIpv6 *parsed)
{
    cursor = scan_groups(cursor, end, parsed);
    return cursor != NULL && (parsed->gap == NO_GAP) == (parsed->size == SIP_IPV6_SIZE) ? cursor
                                                                                        : NULL;
}

static const char *scan_ipv6_reference(const char *cursor, const char *end, CompressedIpv6 *parsed)
{
    cursor = scan_ipv6(cursor + 1, end, parsed);
    return cursor != NULL && sip_has_byte(cursor, end, ']') ? cursor + 1 : NULL;
}

/* The last label of a host name starts with a letter, which distinguishes it from IPv4. */
static bool ends_in_numeric_label(const char *start, const char *stop)
{
    const char *label = stop - 1;

    while (label > start && label[-1] != '.') {
        label--;
    }
    return sip_is_digit(*label);
}

G_GNUC_NO_INLINE static const char *scan_ipv6_host(const char *cursor, const char *end)
{
    CompressedIpv6 ignored;

#ifdef SIP_AVX2
    const char *stop = sip_cpu_has_avx2() ? sip_avx2_scan_ipv6_reference(cursor, end) : NULL;

    if (stop != NULL) {
        return stop;
    }
#endif
    return scan_ipv6_reference(cursor, end, &ignored);
}

G_GNUC_NO_INLINE static const char *scan_name_or_ipv4(const char *cursor, const char *end)
{
    const char *stop = sip_skip_long_run(cursor, end, SIP_CLASS_HOST);
    uint8_t ignored[SIP_IPV4_SIZE];

    if (G_UNLIKELY(stop == cursor || *cursor == '.' || *cursor == '-')) {
        return NULL;
    }
    if (G_UNLIKELY(sip_is_digit(*cursor)) && sip_is_digit(stop[-1]) &&
        ends_in_numeric_label(cursor, stop)) {
        return scan_ipv4(cursor, stop, ignored) == stop ? stop : NULL;
    }
    return stop;
}

const char *sip_scan_host(const char *cursor, const char *end)
{
    /* If the longest IPv4 address fits, the compiler can omit all bounds checks. */
    if (G_LIKELY(end - cursor > IPV4_MAX_LENGTH) && sip_is_digit(*cursor)) {
        uint8_t ignored[SIP_IPV4_SIZE];
        const char *stop = read_ipv4((SipText){cursor, IPV4_MAX_LENGTH}, ignored);

        if (G_LIKELY(stop != NULL && !sip_is_in_class(*stop, SIP_CLASS_HOST))) {
            return stop;
        }
    }
    return sip_has_byte(cursor, end, '[') ? scan_ipv6_host(cursor, end)
                                          : scan_name_or_ipv4(cursor, end);
}

bool sip_address_parse(SipText host, SipAddress *address)
{
    if (host.length == 0) {
        return false;
    }
    const char *end = sip_text_get_end(host);
    CompressedIpv6 parsed;

    if (scan_ipv4(host.data, end, parsed.bytes) == end) {
        *address = (SipAddress){};
        memcpy(address->bytes, parsed.bytes, SIP_IPV4_SIZE);
        return true;
    }
    if ((host.data[0] == '[' ? scan_ipv6_reference(host.data, end, &parsed)
                             : scan_ipv6(host.data, end, &parsed)) != end) {
        return false;
    }
    size_t head = (size_t)MAX(parsed.gap, 0);
    size_t tail = (size_t)parsed.size - head;

    *address = (SipAddress){.is_ipv6 = true};
    memcpy(address->bytes, parsed.bytes, head);
    memcpy(address->bytes + SIP_IPV6_SIZE - tail, parsed.bytes + head, tail);
    return true;
}

static char *format_number(char *out, unsigned number, unsigned base)
{
    unsigned divisor = 1;

    while (divisor * base <= number) {
        divisor *= base;
    }
    for (; divisor > 0; divisor /= base) {
        *out++ = "0123456789abcdef"[number / divisor % base];
    }
    return out;
}

static char *format_ipv4(char *out, const uint8_t bytes[SIP_IPV4_SIZE])
{
    for (int i = 0; i < SIP_IPV4_SIZE; i++) {
        if (i > 0) {
            *out++ = '.';
        }
        out = format_number(out, bytes[i], 10);
    }
    return out;
}

static unsigned get_group(const uint8_t bytes[SIP_IPV6_SIZE], int index)
{
    return (unsigned)bytes[2 * (size_t)index] << 8 | bytes[2 * (size_t)index + 1];
}

static char *format_groups(char *out, const uint8_t bytes[SIP_IPV6_SIZE], int first, int limit)
{
    for (int i = first; i < limit; i++) {
        if (i > first) {
            *out++ = ':';
        }
        out = format_number(out, get_group(bytes, i), 16);
    }
    return out;
}

/* RFC 5952 4.2: "::" stands for the first of the longest runs of two or more zero groups. */
static char *format_ipv6(char *out, const uint8_t bytes[SIP_IPV6_SIZE])
{
    static const uint8_t mapped_prefix[SIP_IPV6_SIZE - SIP_IPV4_SIZE] = {[10] = 0xff, [11] = 0xff};
    int longest = 0;
    int after_longest = 0;

    if (memcmp(bytes, mapped_prefix, sizeof mapped_prefix) == 0) {
        return format_ipv4(g_stpcpy(out, "::ffff:"), bytes + sizeof mapped_prefix);
    }
    for (int i = 0, run = 0; i < GROUP_COUNT; i++) {
        run = get_group(bytes, i) == 0 ? run + 1 : 0;
        if (run > longest) {
            longest = run;
            after_longest = i + 1;
        }
    }
    if (longest < 2) {
        return format_groups(out, bytes, 0, GROUP_COUNT);
    }
    out = format_groups(out, bytes, 0, after_longest - longest);
    return format_groups(g_stpcpy(out, "::"), bytes, after_longest, GROUP_COUNT);
}

SipText sip_address_format(const SipAddress *address, char buffer[SIP_ADDRESS_TEXT_SIZE])
{
    char *end = address->is_ipv6 ? format_ipv6(buffer, address->bytes)
                                 : format_ipv4(buffer, address->bytes);

    *end = '\0';
    return sip_text_slice(buffer, end);
}

SipText sip_address_format_host(const SipAddress *address, char buffer[SIP_ADDRESS_TEXT_SIZE])
{
    if (!address->is_ipv6) {
        return sip_address_format(address, buffer);
    }
    buffer[0] = '[';
    return sip_text_slice(buffer, g_stpcpy(format_ipv6(buffer + 1, address->bytes), "]"));
}
