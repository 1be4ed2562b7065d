/* A zero-copy SIP parser. A SipMessage points into the input, which the caller keeps alive. */
#pragma once

#include "stack/message/fields.h"
#include "stack/message/names.h"

constexpr int SIP_MESSAGE_MAX_SIZE = 65535;
constexpr int SIP_MESSAGE_MAX_HEADERS = 256;
constexpr int SIP_INITIAL_MAX_FORWARDS = 70;

#define SIP_BRANCH_COOKIE "z9hG4bK"

/* One header line. A folded value keeps its line breaks, which all parsers treat as whitespace. */
typedef struct {
    SipText name;
    SipText value; /* trimmed */
    SipHeaderId id;
} SipHeader;

typedef struct {
    SipText text; /* from the start line to the end of the body */
    SipText body;

    /* Set if the message is malformed: the status for the response, and the cause. */
    unsigned error_status;
    const char *error; /* static, and valid as a reason phrase */

    bool is_request;
    SipUri uri;
    unsigned status; /* 0 in a request */
    SipText reason;
    SipMethod method; /* in a response, that of the CSeq */
    SipText method_name;

    SipVia via; /* the top one; its text is empty if it is malformed */
    unsigned via_count;
    SipNameAddr from;
    SipNameAddr to;
    SipText call_id;
    uint32_t cseq;
    int max_forwards;     /* -1 when absent */
    SipNameAddr contact;  /* the first one; its text is empty if absent, or "*" */
    SipNameAddr route;    /* the first one; its text is empty when absent */
    SipText content_type; /* without its parameters */

    uint64_t present; /* bit `id` is set for each SipHeaderId that occurs */
    unsigned header_count;
    SipHeader headers[SIP_MESSAGE_MAX_HEADERS];
} SipMessage;

/*
 * Parses one datagram, or one message framed from a stream. A malformed message still has every
 * field and header line that could be parsed, and the others empty, so that it can be answered.
 */
bool sip_message_parse(SipText bytes, SipMessage *message);

static inline bool sip_message_has_header(const SipMessage *message, SipHeaderId id)
{
    return (message->present >> id & 1) != 0;
}

/* The value of the first `id` header line; empty if there is none. */
SipText sip_message_get_header(const SipMessage *message, SipHeaderId id);

/* Reads the number at the start of header `id`, such as Expires, RSeq or Retry-After. */
bool sip_message_get_number(const SipMessage *message, SipHeaderId id, uint32_t *number);

/* Whether a list header such as Supported contains `token`, ignoring case and parameters. */
bool sip_message_has_token(const SipMessage *message, SipHeaderId id, SipText token);

/* An iterator over the comma-separated values of all lines of one header. */
typedef struct {
    const SipMessage *message;
    SipHeaderId id;
    unsigned next_header;
    SipText rest;
} SipValues;

static inline SipValues sip_message_get_values(const SipMessage *message, SipHeaderId id)
{
    return (SipValues){.message = message, .id = id};
}

bool sip_values_next(SipValues *values, SipText *value);
