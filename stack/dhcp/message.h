/*
 * The DHCPv6 messages of stateless configuration (RFC 8415 sections 8 and 21), with the options for
 * SIP servers (RFC 3319) and DNS servers (RFC 3646). A parsed message points into its bytes.
 */
#pragma once

#include "stack/dns/name.h"

constexpr int SIP_DHCP_CLIENT_PORT = 546;
constexpr int SIP_DHCP_SERVER_PORT = 547;
constexpr int SIP_DHCP_REPLY = 7;
constexpr int SIP_DHCP_INFORMATION_REQUEST = 11;

/* All_DHCP_Relay_Agents_and_Servers, ff02::1:2 */
#define SIP_DHCP_SERVERS                                                                           \
    ((SipAddress){{0xff, 0x02, [13] = 1, [15] = 2}, SIP_DHCP_SERVER_PORT, true})

typedef enum {
    SIP_DHCP_CLIENT_ID = 1,
    SIP_DHCP_SERVER_ID = 2,
    SIP_DHCP_IA_NA = 3,
    SIP_DHCP_IA_TA = 4,
    SIP_DHCP_OPTION_REQUEST = 6,
    SIP_DHCP_ELAPSED_TIME = 8,
    SIP_DHCP_SIP_NAMES = 21,
    SIP_DHCP_SIP_ADDRESSES = 22,
    SIP_DHCP_DNS_SERVERS = 23,
    SIP_DHCP_IA_PD = 25,
    SIP_DHCP_OPTION_LIMIT,
} SipDhcpOption;

typedef struct {
    unsigned type;
    uint32_t transaction_id;
    SipText options[SIP_DHCP_OPTION_LIMIT]; /* indexed by code; empty counts as absent */
} SipDhcpMessage;

/* A DUID-LL (RFC 8415 11.4). */
typedef struct {
    uint8_t bytes[10];
} SipDuid;

/* Accepts untrusted input. Also fails on a malformed list of names, addresses or options. */
bool sip_dhcp_parse(SipText bytes, SipDhcpMessage *message);

void sip_dhcp_write(SipWriter *writer, const SipDhcpMessage *message);

bool sip_dhcp_is_option_requested(const SipDhcpMessage *message, SipDhcpOption option);

/* Derives a locally administered link-layer address from `address`. */
SipDuid sip_duid_from_address(const SipAddress *address);

static inline SipText sip_duid_get_text(const SipDuid *duid)
{
    return (SipText){(const char *)duid->bytes, sizeof duid->bytes};
}
