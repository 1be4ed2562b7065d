/*
 * Splits a byte stream into SIP messages by Content-Length (RFC 3261 18.3). SipFrame works on the
 * caller's buffer; SipFramer adds a buffer of its own.
 */
#pragma once

#include "stack/message/message.h"

typedef enum {
    SIP_FRAME_MESSAGE,
    SIP_FRAME_INCOMPLETE,
    /* No usable Content-Length, or too large. The rest of the stream cannot be framed. */
    SIP_FRAME_BROKEN,
} SipFrameResult;

/* The progress of framing one message, so that no byte is scanned twice. Zero it for each. */
typedef struct {
    size_t scanned_size;
    size_t header_size;    /* including the empty line; 0 until that line has arrived */
    uint64_t size;         /* header_size plus the first Content-Length, if `has_length` */
    unsigned length_count; /* Content-Length header lines */
    bool has_length;       /* the first of them is a number */
} SipFrame;

/* Skips the line ends that may precede a message, such as keep-alives (RFC 3261 7.5). */
SipText sip_frame_skip_line_ends(SipText text);

/*
 * Updates `frame` for the message that starts `text`, and returns whether `text` holds all of it.
 * If so, the message is also parsed into `parsed`, which may be NULL. `text` must not start with a
 * line end, and may only grow between calls with the same `frame`.
 */
bool sip_frame_measure(SipFrame *frame, SipText text, SipMessage *parsed);

/*
 * sip_frame_measure() with a receiver's checks: exactly one numeric Content-Length (RFC 4475 3.3.9)
 * and at most SIP_MESSAGE_MAX_SIZE bytes. SIP_FRAME_MESSAGE zeroes `frame` for the next message.
 * With SIP_FRAME_BROKEN, `message` is the invalid header section.
 */
SipFrameResult sip_frame_find(SipFrame *frame, SipText text, SipText *message);

typedef struct SipFramer SipFramer;

SipFramer *sip_framer_new(void);
void sip_framer_free(SipFramer *framer);
void sip_framer_feed(SipFramer *framer, SipText bytes);

/* sip_frame_find() on the buffered bytes. `message` is valid until the next call on `framer`. */
SipFrameResult sip_framer_next(SipFramer *framer, SipText *message);

/* Includes bytes that were returned but not yet discarded. */
size_t sip_framer_get_buffer_size(const SipFramer *framer);
