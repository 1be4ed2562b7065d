/* A server's overload control feedback to its clients, in Via parameters (RFC 7339, RFC 7415). */
#pragma once

#include "stack/message/writer.h"

/* The Via parameters of a client that supports overload control. */
#define SIP_FEEDBACK_OFFER ";oc;oc-algo=\"loss,rate\""

typedef enum {
    SIP_FEEDBACK_LOSS,
    SIP_FEEDBACK_RATE,
} SipFeedbackScheme;

typedef struct {
    SipFeedbackScheme scheme;
    uint32_t value;       /* LOSS: percentage of requests to drop; RATE: requests per second */
    uint32_t validity_ms; /* 0 ends overload control */
    uint64_t sequence;    /* in units of SIP_FEEDBACK_TICK_NS, since oc-seq has five decimals */
} SipFeedback;

constexpr int SIP_FEEDBACK_TICK_NS = 10000;

/* Whether the sender of `via` supports `scheme`. */
bool sip_feedback_is_offered(const SipVia *via, SipFeedbackScheme scheme);

/* Writes `response` with `feedback` in its top Via. Fails if that Via does not offer the scheme. */
bool sip_feedback_write(SipWriter *writer, const SipFeedback *feedback, SipText response);

/* Reads the top Via of a response. Fails if the feedback is absent or malformed. */
bool sip_feedback_read(const SipVia *via, SipFeedback *feedback);
