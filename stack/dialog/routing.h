/*
 * Derives the Request-URI, Route header and next hop from a target and a route set, for a UA (RFC
 * 3261 12.2.1.1) or a proxy (16.6 steps 6 and 7). Results point into the arguments.
 */
#pragma once

#include "stack/message/writer.h"
#include "stack/pool.h"

typedef struct {
    SipText request_uri;
    SipText next_hop;
    SipText routes;
    SipText last_route; /* the target, if a strict router replaces it in the Request-URI */
} SipRouting;

/* RFC 3261 19.1.5: `uri` without headers and the method parameter. May point into `buffer`. */
SipText sip_routing_get_request_uri(const SipUri *uri, SipWriter *buffer);

/* `route_set` is a comma list, the next hop first. */
SipRouting sip_routing_compute(SipText target, SipText route_set);

/* Validates Path or Service-Route, which the parser does not check. */
bool sip_routes_are_valid(const SipMessage *message, SipHeaderId id);

/* Like sip_pool_set_list(), but stores an empty list if a route is invalid. */
void sip_routes_store(SipPool *pool, SipText *owned, const SipMessage *message, SipHeaderId id);

/* Writes the Route line, unless there are no routes. */
void sip_write_routing(SipWriter *writer, const SipRouting *routing);

static inline bool sip_uri_is_sip_or_tel(const SipUri *uri)
{
    return uri->scheme == SIP_SCHEME_SIP || uri->scheme == SIP_SCHEME_TEL;
}

/* Whether `text` is a valid URI that is equivalent to `uri` (RFC 3261 19.1.4). */
bool sip_uri_matches(const SipUri *uri, SipText text);
