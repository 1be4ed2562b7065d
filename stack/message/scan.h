/*
 * The lexical rules of RFC 3261 25.1, private to this directory. A scan function reads from
 * `cursor` up to `end`, and returns the end of its match, or NULL on a mismatch. No rule crosses a
 * line ending other than a fold, so `end` may lie beyond the line. The parser passes the end of the
 * message, which avoids most bounds checks.
 */
#pragma once

#include "stack/message/address.h"
#include "stack/message/fields.h"
#include "stack/message/sse2.h"

#include <glib.h>

/* For hot functions that the compiler would not inline by itself. */
#define SIP_INLINE __attribute__((always_inline)) static inline

/* The URI classes exclude '%'. */
typedef enum {
    SIP_CLASS_HOST = 1 << 0,
    SIP_CLASS_TOKEN = 1 << 1,
    SIP_CLASS_VALUE = 1 << 2, /* a token or an IPv6 address */
    SIP_CLASS_WORD = 1 << 3,
    SIP_CLASS_USER = 1 << 4,
    SIP_CLASS_PASSWORD = 1 << 5,
    SIP_CLASS_URI_PARAM = 1 << 6,
    SIP_CLASS_URI_HEADER = 1 << 7,
    SIP_CLASS_URIC = 1 << 8,
    SIP_CLASS_HEX = 1 << 9,
    SIP_CLASS_BARE_URI = 1 << 10, /* of a URI without angle brackets (RFC 3261 20), '%' included */
} SipClass;

extern const uint16_t sip_classes[256];

static inline bool sip_is_in_class(char byte, SipClass class)
{
    return (sip_classes[(uint8_t)byte] & class) != 0;
}

static inline bool sip_is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}

/* Returns more than 9 if the byte is not a digit. */
static inline unsigned sip_decode_digit(char digit)
{
    return (unsigned)(uint8_t)digit - '0';
}

static inline char sip_to_lower(char byte)
{
    return (char)(byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte);
}

static inline bool sip_is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static inline bool sip_is_line_break(char byte)
{
    return byte == '\r' || byte == '\n';
}

static inline bool sip_is_space(char byte)
{
    return (uint8_t)byte <= ' ' && (sip_is_blank(byte) || sip_is_line_break(byte));
}

/* RFC 3966 3: visual-separator. */
static inline bool sip_is_visual_separator(char byte)
{
    return byte == '-' || byte == '.' || byte == '(' || byte == ')';
}

static inline SipText sip_text_slice(const char *start, const char *end)
{
    return (SipText){start, (size_t)(end - start)};
}

static inline bool sip_has_byte(const char *cursor, const char *end, char byte)
{
    return G_LIKELY(cursor < end) && *cursor == byte;
}

static inline bool sip_has_prefix(const char *cursor, const char *end, SipText word)
{
    return (size_t)(end - cursor) >= word.length && memcmp(cursor, word.data, word.length) == 0;
}

/* Whether the input begins with `word`, ignoring case. */
static inline bool sip_has_prefix_caseless(const char *cursor, const char *end, SipText word)
{
    if (G_UNLIKELY((size_t)(end - cursor) < word.length)) {
        return false;
    }
    /* The case almost always matches, and a constant memcmp() is one or two instructions. */
    return G_LIKELY(memcmp(cursor, word.data, word.length) == 0) ||
           sip_text_equal_caseless((SipText){cursor, word.length}, word);
}

/*
 * The parser's hottest loop. On short runs it is faster than vector instructions, because the
 * processor predicts its branches instead of waiting for a vector result.
 */
SIP_INLINE const char *sip_skip_class(const char *cursor, const char *end, SipClass class)
{
    for (; G_LIKELY(end - cursor >= 16); cursor += 16) {
#pragma GCC unroll 16
        for (int i = 0; i < 16; i++) {
            if (!sip_is_in_class(cursor[i], class)) {
                return cursor + i;
            }
        }
    }
    while (cursor < end && sip_is_in_class(*cursor, class)) {
        cursor++;
    }
    return cursor;
}

/* The same for runs that are often long. `class` must include all host name characters. */
SIP_INLINE const char *sip_skip_long_run(const char *cursor, const char *end, SipClass class)
{
    cursor = sip_sse2_skip_name(cursor, end);
    return G_LIKELY(cursor < end && !sip_is_in_class(*cursor, class))
               ? cursor
               : sip_skip_class(cursor, end, class);
}

/* The first byte that is `a` or `b`, or else `end`. */
static inline const char *sip_find_either(const char *cursor, const char *end, char a, char b)
{
    cursor = sip_sse2_skip_until(cursor, end, a, b);
    while (cursor < end && *cursor != a && *cursor != b) {
        cursor++;
    }
    return cursor;
}

static inline bool sip_has_fold(const char *cursor, const char *end)
{
    return end - cursor >= 3 && cursor[0] == '\r' && cursor[1] == '\n' && sip_is_blank(cursor[2]);
}

/* SWS: blanks and folds. */
SIP_INLINE const char *sip_skip_space(const char *cursor, const char *end)
{
    while (G_LIKELY(cursor < end) && G_UNLIKELY((uint8_t)*cursor <= ' ')) {
        if (sip_is_blank(*cursor)) {
            cursor++;
        } else if (sip_has_fold(cursor, end)) {
            cursor += 3;
        } else {
            break;
        }
    }
    return cursor;
}

/* A separator with optional space on both sides, as SEMI, COMMA and SLASH are. */
SIP_INLINE const char *sip_scan_separator(const char *cursor, const char *end, char separator)
{
    if (!sip_has_byte(cursor, end, separator)) {
        cursor = sip_skip_space(cursor, end);
        if (!sip_has_byte(cursor, end, separator)) {
            return NULL;
        }
    }
    return sip_skip_space(cursor + 1, end);
}

/* One or more bytes of the class. */
SIP_INLINE const char *sip_scan_class(const char *cursor, const char *end, SipClass class)
{
    const char *stop = sip_skip_class(cursor, end, class);

    return G_LIKELY(stop > cursor) ? stop : NULL;
}

static inline const char *sip_scan_number(const char *cursor, const char *end, uint32_t *number)
{
    if (G_UNLIKELY(cursor == end || !sip_is_digit(*cursor))) {
        return NULL;
    }
    uint64_t value = sip_decode_digit(*cursor);

    for (cursor++; G_LIKELY(cursor < end) && sip_decode_digit(*cursor) <= 9; cursor++) {
        value = value * 10 + sip_decode_digit(*cursor);
        if (G_UNLIKELY(value > UINT32_MAX)) {
            return NULL;
        }
    }
    *number = (uint32_t)value;
    return cursor;
}

/* Rejects port 0, which is not a valid destination and denotes an absent port. */
static inline const char *sip_scan_port(const char *cursor, const char *end, uint16_t *port)
{
    uint32_t number = 0;

    cursor = sip_scan_number(cursor, end, &number);
    if (cursor == NULL || number == 0 || number > UINT16_MAX) {
        return NULL;
    }
    *port = (uint16_t)number;
    return cursor;
}

/* From the opening quote to just after the closing one. */
const char *sip_scan_quoted(const char *cursor, const char *end);

const char *sip_scan_host(const char *cursor, const char *end);

/* *( SEMI generic-param ). Stops before the first malformed parameter. */
const char *sip_skip_params(const char *cursor, const char *end);

/* These set every field on success, and may leave some set on failure. */
const char *sip_scan_uri(const char *cursor, const char *end, SipUri *uri);
const char *sip_scan_name_addr(const char *cursor, const char *end, SipNameAddr *name_addr);

/* Stops before a malformed parameter, so that the request still has a Via for the response. */
const char *sip_scan_via(const char *cursor, const char *end, SipVia *via);
