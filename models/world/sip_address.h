/* Conversions between the address types of sim/ and stack/, which are independent. */
#pragma once

#include "sim/net/net.h"
#include "stack/dhcp/message.h"
#include "stack/dns/message.h"
#include "stack/env.h"
#include "stack/message/protocol.h"

#include <glib.h>

/* Identical layouts allow one memcpy(), which is several times faster than copying each field. */
static_assert(sizeof(SipAddress) == sizeof(SimAddress) &&
              offsetof(SipAddress, port) == offsetof(SimAddress, port) &&
              offsetof(SipAddress, is_ipv6) == offsetof(SimAddress, is_ipv6));

static inline SipAddress model_to_sip_address(const SimAddress *address)
{
    SipAddress result;

    memcpy(&result, address, sizeof result);
    return result;
}

static inline SimAddress model_to_sim_address(const SipAddress *address)
{
    SimAddress result;

    memcpy(&result, address, sizeof result);
    return result;
}

/* The unencrypted SIP transport that runs directly on `protocol`. */
static inline SipProtocol model_get_sip_protocol(SimProtocol protocol)
{
    return protocol == SIM_PROTOCOL_TCP ? SIP_PROTOCOL_TCP : SIP_PROTOCOL_UDP;
}

static inline SimAssociation model_to_sim_association(const SipAssociation *association)
{
    SimAssociation result = {.is_inbound = association->is_inbound,
                             .local_port = association->local_port,
                             .remote = model_to_sim_address(&association->remote),
                             .spi = association->spi};

    memcpy(result.key, association->key, sizeof result.key);
    return result;
}

/* Whether `port` is that of a DNS or DHCP server, so that its datagrams are not SIP. */
static inline bool model_is_discovery_port(uint16_t port)
{
    return port == SIP_DNS_PORT || port == SIP_DHCP_SERVER_PORT;
}
