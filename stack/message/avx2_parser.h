/*
 * The parser's AVX2 fast paths, private to this directory. Each accepts only the common, valid form
 * of its rule; the portable code handles the rest and detects all errors. None reads at or beyond
 * `end`.
 */
#pragma once

#include "stack/message/message.h"

#if defined(__x86_64__) && defined(__SSE2__)
#define SIP_AVX2 __attribute__((target("avx2,bmi,popcnt")))

/* Reads the CPU features that the compiler's startup code detected. */
static inline bool sip_cpu_has_avx2(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
           __builtin_cpu_supports("popcnt");
}

/*
 * Parses up to `capacity` header lines and returns their count. Stops before a line that is empty,
 * folded or otherwise unusual. In each parsed line, CRLF directly follows the value.
 */
SIP_AVX2 unsigned sip_avx2_read_headers(const char *cursor, const char *end, SipHeader *headers,
                                        unsigned capacity);

/* Scans from '[' to just after ']'. NULL does not imply that the address is invalid. */
SIP_AVX2 const char *sip_avx2_scan_ipv6_reference(const char *cursor, const char *end);
#endif
