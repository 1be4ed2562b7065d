/* Determines the destination of a request from a URI (RFC 3261 8.1.2). */
#pragma once

#include "stack/transport/transport.h"

typedef struct {
    SipAddress address;
    SipProtocol protocol;
} SipTarget;

/* The routing information in a URI (RFC 3263 section 4). */
typedef struct {
    SipText host;  /* the maddr parameter, or else the host */
    uint16_t port; /* 0 when absent */
    SipProtocol protocol;
    bool has_protocol;
} SipHop;

/* Fails if `uri` needs an unsupported transport. `fallback` applies if it names none. */
bool sip_hop_parse(SipText uri, SipProtocol fallback, SipHop *hop);

/* Does not use DNS. Fails like sip_hop_parse(), and for a name that is not in the host table. */
bool sip_locate_uri(SipEnv *env, SipText uri, SipProtocol fallback, SipTarget *target);

/* Replaces `*owned`, which is allocated from `pool`, with a URI that resolves to `target`. */
void sip_target_set_uri(SipPool *pool, SipText *owned, const SipTarget *target);

/* Parses an IP address, or looks a name up in the host table. Sets the port to 0. */
bool sip_locate_host(SipEnv *env, SipText host, SipAddress *address);
