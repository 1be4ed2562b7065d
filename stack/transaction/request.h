/*
 * Sends a core's request: locates the next hop, selects the transport, adds the Via, and runs one
 * client transaction for each attempt. With DNS it may wait for a lookup, and fails over between
 * servers (RFC 3263 4.3); only the last failure is reported. The stack owns the SipRequest. The
 * pointer is valid until an outcome has `is_last` set, or until sip_request_detach().
 */
#pragma once

#include "stack/transaction/stack.h"

typedef struct SipRequest SipRequest;

typedef struct {
    SipText text;                /* the request without the local Via; empty if it overflowed */
    SipText next_hop;            /* a URI */
    SipText fallback_hop;        /* if not empty, used when `next_hop` cannot be located */
    uint64_t branch;             /* 0 for a random one */
    uint64_t loop_hash;          /* if nonzero, appended to the branch after a dot */
    const SipAddress *preferred; /* if not NULL, the DNS result to try first */
    const SipAddress *avoided;   /* likewise to try last; this one takes precedence */
    bool is_initial;             /* may be throttled, which counts as a transport error */
} SipOutgoingRequest;

typedef enum {
    SIP_OUTCOME_RESPONSE,
    SIP_OUTCOME_TIMEOUT,         /* with status 408 (RFC 3261 8.1.3.1) */
    SIP_OUTCOME_TRANSPORT_ERROR, /* with status 503 */
    SIP_OUTCOME_NO_MORE_2XX,     /* Timer M has fired; with status 0 */
    SIP_OUTCOME_UNSENT,          /* cancelled or abandoned during DNS lookup; status 487 */
} SipOutcomeKind;

typedef struct {
    SipOutcomeKind kind;
    unsigned status;
    const SipMessage *response; /* NULL for the other kinds */
    bool is_last;               /* false only for a 1xx, and for a 2xx to an INVITE */
    SipAddress peer;            /* the destination of the request */
    SipProtocol protocol;       /* as located, even if a large request used TCP */
    unsigned server_count;      /* servers found in DNS; 0 without DNS */
} SipOutcome;

typedef void (*SipOutcomeFunc)(void *user, const SipOutcome *outcome);

/* `on_outcome` may be NULL. It is never called before this returns. */
SipRequest *sip_request_send(SipStack *stack, const SipOutgoingRequest *outgoing,
                             SipOutcomeFunc on_outcome, void *user);

/* An ACK for a 2xx has no transaction (RFC 3261 13.2.2.4). */
void sip_request_send_ack(SipStack *stack, const SipOutgoingRequest *outgoing);

/*
 * Cancels an INVITE once it has a provisional response (RFC 3261 9.1), adding `extra_headers` to
 * the CANCEL. Does nothing for other methods, after a final response, or if called again. A
 * cancelled INVITE does not fail over, and is never sent if its lookup is still pending.
 */
void sip_request_cancel(SipRequest *request, SipText extra_headers);

/* Stops failover for any method. An INVITE times out like a cancelled one, without a CANCEL. */
void sip_request_abandon(SipRequest *request);

/* Lets the request complete without further callbacks. Accepts NULL. */
void sip_request_detach(SipRequest *request);

/* For sip_stack_clear(). */
void sip_request_free_all(SipStack *stack);
