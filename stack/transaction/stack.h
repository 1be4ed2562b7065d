/*
 * One node's transport and transaction layers. The core, a UA or a proxy, embeds a SipStack. It
 * receives new requests through SipCore, responds through server.h, and sends requests through
 * request.h. The host delivers network input to `transport`.
 */
#pragma once

#include "stack/dns/resolver.h"
#include "stack/overload/feedback.h"
#include "stack/overload/throttle.h"
#include "stack/subject.h"
#include "stack/transaction/machines.h"
#include "stack/transport/transport.h"

typedef struct SipStack SipStack;
typedef struct SipServer SipServer;

typedef struct {
    SipAddress address;
    SipTimers timers;
    SipProtocol protocol; /* for a next hop that names no transport */
    size_t max_udp_size;  /* larger requests use TCP (RFC 3261 18.1.1); 0 for no limit */
    bool requests_rport;
    bool has_overload_control; /* throttles requests when a server reports overload */
    SipDnsServers dns;         /* if empty, names are resolved in the host table */
} SipStackConfig;

constexpr int SIP_DEFAULT_MAX_UDP_SIZE = 1300;

typedef struct {
    /* A new, well-formed request. `server` is NULL for an ACK, which has no transaction. */
    void (*on_request)(SipStack *stack, SipServer *server, const SipMessage *request,
                       const SipFlow *source);

    /* Optional. Returns the timers for `peer`, if they can differ from the configured ones. */
    const SipTimers *(*get_peer_timers)(SipStack *stack, const SipAddress *peer);

    bool forwards_requests; /* responses may then have more than one Via */
} SipCore;

/* Lets the host queue received messages and reject new requests. The owner embeds it. */
typedef struct SipIngressFilter SipIngressFilter;
struct SipIngressFilter {
    /* Intercepts each well-formed message, for a later sip_stack_dispatch(). */
    void (*on_message)(SipIngressFilter *filter, const SipMessage *message, const SipFlow *source);

    /* Called for each new transaction before the core. Returns false if it has rejected it. */
    bool (*admit)(SipIngressFilter *filter, SipServer *server, const SipMessage *request);

    const SipFeedback *feedback; /* for the responses; may be NULL */
};

typedef struct {
    uint64_t malformed;
    uint64_t stray_responses;
    uint64_t retransmissions;
    uint64_t timeouts;
    uint64_t transport_errors;
    uint32_t transitions[SIP_TRANSITION_COUNT]; /* a count for each row of sip_transitions */
} SipCounters;

struct SipStack {
    SipTransport transport;
    SipEnv *env;
    const SipStackConfig *config;
    const SipCore *core;
    SipResolver *resolver;            /* NULL without DNS */
    SipThrottle *throttle;            /* NULL without overload control */
    SipIngressFilter *ingress_filter; /* NULL unless the host sets it */
    SipList transactions;             /* of SipTransaction, the oldest first */
    SipList senders;                  /* of SipClient: those that may still transmit */
    SipList requests;                 /* of SipRequest */
    SipHashTable clients;
    SipHashTable servers;
    SipHashTable servers_by_cseq;
    uint32_t subject_count;
    SipCounters counters;
};

/* `config` must outlive the stack. */
void sip_stack_init(SipStack *stack, SipEnv *env, const SipStackConfig *config,
                    const SipCore *core);

/* Frees all transactions and requests without callbacks. The core must release them first. */
void sip_stack_clear(SipStack *stack);

/* Passes a well-formed message to the transaction layer. */
void sip_stack_dispatch(SipStack *stack, const SipMessage *message, const SipFlow *source);

/* Whether overload control may reject `request`: out of dialog, and not ACK or CANCEL. */
bool sip_request_is_initial(const SipMessage *request);

/* Locates next hops through `servers` from now on, unless DNS is already configured. */
void sip_stack_use_dns(SipStack *stack, const SipDnsServers *servers);

/* Returns a subject with the node's next id. */
SipSubject sip_stack_new_subject(SipStack *stack, const char *machine);

/* Appends a description of each open transaction. The caller frees each with g_free(). */
void sip_stack_list_transactions(const SipStack *stack, GPtrArray *lines);
