/* The table of transport protocols. Code reads a row of it and does not compare protocols. */
#pragma once

#include "stack/message/fields.h"

/*
 * One row for each transport: the suffix of its SipProtocol constant, its name, and the remaining
 * members of SipProtocolInfo. stack/transport/NAME.c defines its sip_NAME_driver.
 */
#define SIP_FOR_EACH_PROTOCOL(ROW)                                                                 \
    ROW(UDP, udp, .default_port = 5060, .naptr_service = "SIP+D2U", .srv_prefix = "_sip._udp.")    \
    ROW(TCP, tcp, .default_port = 5060, .naptr_service = "SIP+D2T", .srv_prefix = "_sip._tcp.",    \
        .is_reliable = true)

#define SIP_PROTOCOL_CONSTANT(id, ...) SIP_PROTOCOL_##id,

typedef enum : uint8_t {
    SIP_FOR_EACH_PROTOCOL(SIP_PROTOCOL_CONSTANT) SIP_PROTOCOL_COUNT
} SipProtocol;

/* RFC 3263 4.1: the transport of a SIP URI without a transport parameter. */
constexpr SipProtocol SIP_DEFAULT_PROTOCOL = SIP_PROTOCOL_UDP;

typedef struct {
    const char *name;          /* in a URI's transport parameter and in scenario files */
    const char *via_token;     /* in the sent-protocol of a Via */
    const char *naptr_service; /* RFC 3263 4.1 */
    const char *srv_prefix;    /* precedes the domain in an SRV query */
    uint16_t default_port;
    bool is_reliable; /* connection-oriented; transactions do not retransmit */
    bool is_secure;   /* may carry requests for a SIPS URI */
} SipProtocolInfo;

extern const SipProtocolInfo sip_protocols[SIP_PROTOCOL_COUNT];

/* The name of each protocol, followed by NULL. */
extern const char *const sip_protocol_names[SIP_PROTOCOL_COUNT + 1];

static inline bool sip_protocol_is_reliable(SipProtocol protocol)
{
    return sip_protocols[protocol].is_reliable;
}

/* Accepts a name or a Via token, in any case. Leaves `*protocol` unchanged on failure. */
bool sip_protocol_parse(SipText name, SipProtocol *protocol);

/* The sent-by port of `via`, or else the default port of its transport (RFC 3261 18.2.2). */
static inline uint16_t sip_via_get_port(const SipVia *via)
{
    SipProtocol protocol = SIP_DEFAULT_PROTOCOL;

    if (via->port != 0) {
        return via->port;
    }
    sip_protocol_parse(via->transport, &protocol);
    return sip_protocols[protocol].default_port;
}
