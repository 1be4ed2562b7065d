/* The UA's outbound proxies, from its configuration or from DHCPv6 (RFC 3319). */
#pragma once

#include "stack/ua/core/core.h"

typedef struct {
    const SipText *uris;
    unsigned count;
} SipProxyList;

/* `failure` is a static string, or NULL on success. */
typedef void (*SipDiscoveryFunc)(void *user, const char *failure);

/* Embedded in an object that waits for the proxies. A zeroed struct is not waiting. */
typedef struct {
    GList node;
    SipDiscoveryFunc on_done;
    unsigned generation;
} SipDiscoveryWaiter;

SipProxyList sip_ua_get_proxies(const SipUa *ua);

/* Returns false if no discovery is needed. Otherwise calls `on_done` later, in FIFO order. */
bool sip_discovery_wait(SipUa *ua, SipDiscoveryWaiter *waiter, SipDiscoveryFunc on_done,
                        void *user);

static inline bool sip_discovery_is_waiting(const SipDiscoveryWaiter *waiter)
{
    return waiter->on_done != NULL;
}

/* Does nothing if `waiter` is not waiting. */
void sip_discovery_cancel_wait(SipUa *ua, SipDiscoveryWaiter *waiter);

void sip_discovery_free(SipUa *ua);
