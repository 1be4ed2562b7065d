/* An IP address and port, and its forms in SIP text (RFC 3261 25.1, RFC 5118, RFC 5954). */
#pragma once

#include "stack/message/text.h"

constexpr int SIP_DEFAULT_PORT = 5060;
constexpr int SIP_IPV4_SIZE = 4;
constexpr int SIP_IPV6_SIZE = 16;
constexpr int SIP_ADDRESS_TEXT_SIZE = 48;

typedef struct {
    uint8_t bytes[16]; /* IPv4 fills the first four; the rest are zero */
    uint16_t port;
    bool is_ipv6;
} SipAddress;

/* Parses IPv4, or IPv6 with or without brackets, and sets the port to 0. Fails on a name. */
bool sip_address_parse(SipText host, SipAddress *address);

/* Omits the port, as in `received` and SDP. The result points into `buffer`, NUL-terminated. */
SipText sip_address_format(const SipAddress *address, char buffer[SIP_ADDRESS_TEXT_SIZE]);

/* The same with IPv6 in brackets, as in a URI or sent-by. */
SipText sip_address_format_host(const SipAddress *address, char buffer[SIP_ADDRESS_TEXT_SIZE]);

static inline bool sip_address_host_equal(const SipAddress *a, const SipAddress *b)
{
    return a->is_ipv6 == b->is_ipv6 && memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

static inline bool sip_address_equal(const SipAddress *a, const SipAddress *b)
{
    return a->port == b->port && sip_address_host_equal(a, b);
}

static inline uint64_t sip_address_hash(const SipAddress *address)
{
    return sip_text_hash((SipText){(const char *)address->bytes, SIP_IPV6_SIZE}, address->port);
}
