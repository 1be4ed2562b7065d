/*
 * The stack's trace events. An event and its strings are valid only during the callback. The
 * strings are for display: consumers branch on the enums and flags.
 */
#pragma once

#include "stack/message/text.h"
#include "stack/timers.h"

typedef enum {
    SIP_TRACE_TIMER_SET,
    SIP_TRACE_TIMER_FIRED,
    SIP_TRACE_TIMER_STOPPED,
    SIP_TRACE_STATE,
    SIP_TRACE_TRANSMIT, /* a transaction is about to transmit or retransmit a message */
    SIP_TRACE_DISCARD,  /* a received message is discarded because of `cause` */
} SipTraceKind;

/* The state machine that emitted the event. */
typedef struct {
    uint32_t id; /* sequential from 1 on each node, across all machines; 0 for the node itself */
    bool is_transaction;
    bool is_client; /* a client transaction */
    /* "INVITE client", "non-INVITE server", "call", "registration", ...; static */
    const char *machine;
    SipText method; /* of a transaction */
} SipTraceSubject;

typedef struct {
    SipTraceKind kind;
    SipTraceSubject subject;
    bool is_terminated;  /* STATE: a transaction has entered its final state */
    SipTimerId timer;    /* TIMER_ */
    int64_t duration_ns; /* TIMER_SET */
    const char *from;    /* STATE; NULL when the machine starts */
    const char *to;      /* STATE */
    const char *cause;   /* STATE and DISCARD: "1xx", "Timer F", "transport error", ... */
    SipText message;     /* TRANSMIT and DISCARD */
} SipTraceEvent;
