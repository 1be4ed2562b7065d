/*
 * A transaction-stateful proxy (RFC 3261 16, RFC 6026). It validates each request and removes its
 * own routes. Its policy then answers the request or selects the targets. The policy embeds the
 * SipProxy, and the host delivers network input to the transport of its stack.
 */
#pragma once

#include "stack/message/edit.h"
#include "stack/transaction/server.h"

typedef struct SipProxy SipProxy;
typedef struct SipBranch SipBranch;
typedef struct SipRelay SipRelay;

typedef void (*SipRelayFunc)(SipRelay *relay, const SipMessage *request);

/* The configuration and its texts must outlive the proxy. */
typedef struct {
    SipStackConfig stack;
    SipText host;            /* the proxy's host, in URI syntax */
    SipText domain;          /* the domain that it is responsible for; may be empty */
    uint16_t protected_port; /* a second port that identifies it in a route; 0 for none */
    bool forks_sequentially;
    int64_t timer_c_ns;
    int64_t ring_timeout_ns; /* for each branch of an initial INVITE; 0 for none */
} SipProxyConfig;

typedef struct {
    /* Answers through relay->server, or calls sip_relay_forward() or sip_relay_suspend(). */
    SipRelayFunc on_request;

    /* May be NULL. Adds header lines to a forwarded response; returns the header bits to remove. */
    uint64_t (*on_response)(SipRelay *relay, const SipMessage *response, SipWriter *added);

    /* May be NULL; see SipCore. */
    const SipTimers *(*get_peer_timers)(SipStack *stack, const SipAddress *peer);

    const char *option_tag; /* accepted in Proxy-Require; may be NULL */
} SipProxyPolicy;

struct SipProxy {
    SipStack stack;
    SipCore core;
    const SipProxyConfig *config;
    const SipProxyPolicy *policy;
    const GSList *aliases; /* strings, set by the host: other names of the proxy in a route */
    GQueue relays;
};

/* The response context of a request. The proxy owns it; a policy reads the first five members. */
struct SipRelay {
    SipProxy *proxy;
    SipServer *server; /* NULL for an ACK and after the transaction has ended */
    SipFlow source;
    SipText request;    /* with `received` added and the proxy's own routes removed */
    SipText route_user; /* the user part of the proxy's own Route, such as "orig" */

    GList node;
    SipSubject subject;
    SipMethod method;
    uint64_t loop_hash;
    SipEdit edit;
    SipBranch *branches;
    bool is_closed; /* no further branch may start */
    unsigned best_status;
    SipText best_response; /* empty if the proxy generated `best_status` */
    SipText challenges;
    SipTimer suspend_timer;
    SipRelayFunc on_resume;
};

typedef struct {
    SipText uri;      /* empty keeps the Request-URI */
    SipText routes;   /* a comma list to prepend to the request's routes; may be empty */
    SipText next_hop; /* if not empty, overrides the route as the destination */
    unsigned q;       /* in thousandths */
} SipRelayTarget;

void sip_proxy_init(SipProxy *proxy, SipEnv *env, const SipProxyConfig *config,
                    const SipProxyPolicy *policy);
void sip_proxy_clear(SipProxy *proxy);

/* Whether the host of `uri` is the proxy's name, address or domain. */
bool sip_proxy_is_own_host(const SipProxy *proxy, const SipUri *uri);

/* Whether the proxy is responsible for the request that its policy received (RFC 3261 16.5). */
bool sip_proxy_is_target(const SipProxy *proxy, const SipMessage *request);

/* Whether the request already has a Via of this proxy, as in a spiral. */
bool sip_proxy_has_forwarded(const SipProxy *proxy, const SipMessage *request);

/* Writes "<sip:user@host:port;lr>" as Record-Route, Path or Service-Route. Port 0: the default. */
void sip_proxy_write_route(const SipProxy *proxy, SipWriter *writer, SipHeaderId id, SipText user,
                           uint16_t port);

/* Whether the request can create a dialog, and so needs a Record-Route. */
bool sip_request_can_create_dialog(const SipMessage *request);

/* Targets of equal q are tried in parallel, unless `forks_sequentially`. Ignores duplicates. */
void sip_relay_add_target(SipRelay *relay, const SipRelayTarget *target);

/* Without a target, the request is forwarded by its Route and Request-URI. */
void sip_relay_forward(SipRelay *relay, SipEdit edit);

/* Calls `on_resume` with the request after `delay_ns`, unless a CANCEL arrives first. */
void sip_relay_suspend(SipRelay *relay, int64_t delay_ns, SipRelayFunc on_resume);

/* Sends a response without a body; does nothing for an ACK. `headers` are complete lines. */
void sip_relay_reply(SipRelay *relay, unsigned status, SipText headers);
