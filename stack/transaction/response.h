/* The header fields that a response copies from its request (RFC 3261 8.2.6). */
#pragma once

#include "stack/message/writer.h"
#include "stack/transaction/stack.h"

/*
 * Writes Via, From, To, Call-ID, CSeq and any Timestamp. Returns the offset in `writer` at which to
 * insert a To tag, or 0 if no tag is to be inserted.
 */
size_t sip_write_echoed_headers(SipWriter *writer, const SipMessage *request,
                                const SipFlow *source);

/* Writes the status line and `echo`, inserting `tag` at `tag_offset` unless `status` is 100. */
void sip_write_response_start(SipWriter *writer, unsigned status, const char *phrase, SipText echo,
                              size_t tag_offset, SipText tag);

/* RFC 3261 8.2.7: responds without a transaction, with a To tag derived from `request`. */
void sip_respond_statelessly(SipStack *stack, const SipMessage *request, const SipFlow *source,
                             unsigned status, const char *phrase);
