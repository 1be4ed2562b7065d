/*
 * The protocol checker. It observes messages in time order and reports the RFC rules that they
 * violate. It shares only the parser with the stack, and keeps no pointer into an observed message.
 * A host is an IP address; ports only distinguish transactions.
 */
#pragma once

#include "experiments/check/finding.h"
#include "stack/message/address.h"
#include "stack/message/message.h"

typedef struct Checker Checker;

typedef struct {
    int64_t t1_ns;
    int64_t t2_ns;
    int64_t t4_ns;
} CheckTimers;

/* The known properties of a host. */
typedef struct {
    bool is_complete; /* all its messages are observed, when it sends or receives them */
    bool is_exempt;   /* no finding is reported against it */
    bool is_slow;     /* it queues input, so it may process a message late or never */
    bool has_timers;  /* if false, they are inferred from its retransmissions */
    CheckTimers timers;
    int64_t tolerance_ns; /* used if it exceeds CheckOptions.tolerance_ns */
} CheckHost;

typedef struct {
    /*
     * Fills in the zeroed `info` of `host`. Called once for each pair of host and peer; only the
     * timers may depend on `peer`. May be NULL.
     */
    void (*describe_host)(void *data, const SipAddress *host, const SipAddress *peer,
                          CheckHost *info);

    /* Called for every finding, even beyond CHECK_MAX_FINDINGS, and without its text. May be NULL.
     */
    void (*on_finding)(void *data, const CheckFinding *finding);
    void *data;

    /* A time may deviate by tolerance_ns plus drift_ppm millionths of the measured interval. */
    int64_t tolerance_ns;
    unsigned drift_ppm;

    bool includes_start; /* no message precedes the first observed one */

    /* Replaces g_malloc() for large chunks, which are freed with g_free(). May be NULL. */
    void *(*allocate)(size_t size);
} CheckOptions;

typedef enum {
    CHECK_IN_TRANSIT, /* a departure, and also an arrival if the destination is_complete */
    CHECK_DEPARTURE,  /* from its source; any arrival is observed separately */
    CHECK_ARRIVAL,    /* at its destination */
} CheckDirection;

/* One transmission. A packet that was captured on several interfaces must be passed only once. */
typedef struct {
    const SipMessage *parsed; /* may have a parse error */
    int64_t time_ns;
    uint64_t frame; /* 0 if there is none */
    SipAddress source;
    SipAddress destination;
    bool is_reliable;
    CheckDirection direction;
    size_t excess_size; /* bytes of its datagram after the declared body, except padding */
} CheckMessage;

typedef enum {
    CHECK_EXEMPTION_RESTART,         /* the host lost its state; no peer */
    CHECK_EXEMPTION_TRANSPORT_ERROR, /* an ICMP error or a failed connection; the peer may be NULL
                                      */
    CHECK_EXEMPTION_LOOKUP,          /* a DNS lookup may delay or prevent its requests; no peer */
    CHECK_EXEMPTION_GAP,             /* messages between host and peer were unreadable or altered */
} CheckExemption;

/* The timers inferred from a host's retransmissions. An unknown value is 0. */
typedef struct {
    SipAddress host;
    SipAddress peer;
    int64_t t1_ns;
    int64_t t2_ns;
} CheckInference;

/* Owned by the checker. */
typedef struct {
    /* In time order. Beyond CHECK_MAX_FINDINGS, errors replace warnings. */
    const CheckFinding *findings;
    size_t finding_count;
    uint64_t error_count; /* both counts include the findings that were not stored */
    uint64_t warning_count;
    const CheckInference *inferences; /* in order of first appearance */
    size_t inference_count;
    char *incomplete_reason; /* the first limit that kept messages from being checked, or NULL */
} CheckReport;

constexpr int CHECK_MAX_FINDINGS = 1000;

Checker *checker_new(const CheckOptions *options);
void checker_free(Checker *checker);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Checker, checker_free)

/* A time earlier than the previous one is clamped to it. */
void checker_observe(Checker *checker, const CheckMessage *message);

/* Cancels the requirements that `host` has at `time_ns`. */
void checker_exempt_host(Checker *checker, CheckExemption exemption, int64_t time_ns,
                         const SipAddress *host, const SipAddress *peer);

/* From `time_ns` on, no host's periodic timers fire, so no session is refreshed or expires. */
void checker_stop_refreshes(Checker *checker, int64_t time_ns);

/* Ends the observation. Deadlines at or after `time_ns` cause no finding. */
const CheckReport *checker_finish(Checker *checker, int64_t time_ns);
