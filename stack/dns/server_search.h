/* Locates the servers of a URI in DNS (RFC 3263 section 4), and iterates over them. */
#pragma once

#include "stack/dns/resolver.h"
#include "stack/transport/locate.h"

typedef struct SipSearch SipSearch;

typedef struct {
    SipText uri;
    SipText fallback_uri; /* searched if `uri` has no server */
    SipProtocol protocol; /* used if neither the URI nor DNS selects one */
    SipAddress preferred; /* moved to the front of the results, if present */
    SipAddress avoided;   /* moved to the end of the results, if present */
} SipSearchQuery;

/* Calls `on_found` once, unless the search completes at once. It may free the search. */
SipSearch *sip_search_start(SipTransport *transport, SipResolver *resolver,
                            const SipSearchQuery *query, void (*on_found)(void *user), void *user);
void sip_search_free(SipSearch *search);

bool sip_search_is_complete(const SipSearch *search);

/* The number of servers found, and the number not yet returned. */
unsigned sip_search_count_targets(const SipSearch *search);
unsigned sip_search_count_remaining(const SipSearch *search);

/* Gets the next server to try. Returns false if there is none. */
bool sip_search_next_target(SipSearch *search, SipTarget *target);
