/* Rewrites a message with some headers changed and all others unmodified. */
#pragma once

#include "stack/message/writer.h"

#define SIP_HEADER_BIT(id) (UINT64_C(1) << (id))

typedef struct {
    uint64_t removed; /* SIP_HEADER_BITs */
    SipText added;    /* complete lines, written before the message's own headers */
} SipEdit;

/* Writes the values of list header `id` except `token` as one line, unless none remains. */
void sip_write_values_without(SipWriter *writer, const SipMessage *message, SipHeaderId id,
                              SipText token);

/* Writes Unsupported for the tags in header `id` that the list `supported` lacks; false if none. */
bool sip_write_unsupported(SipWriter *writer, const SipMessage *message, SipHeaderId id,
                           SipText supported);

/* Writes the remaining headers and the body, after the caller has written start line and Vias. */
void sip_write_edited(SipWriter *writer, const SipMessage *message, SipEdit edit);
