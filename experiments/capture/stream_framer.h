/*
 * The capture's policy on top of stack/message/framer.h, for one direction of a TCP connection. A
 * capture may start in mid-stream, miss bytes or carry another protocol, so this resynchronises.
 */
#pragma once

#include "experiments/capture/packet.h"
#include "stack/message/framer.h"

typedef enum {
    CAPTURE_FRAMER_SEARCHING,    /* only a valid message proves a message boundary */
    CAPTURE_FRAMER_AT_START,     /* of a connection, whose protocol is unknown */
    CAPTURE_FRAMER_SYNCHRONISED, /* a message has ended, so the next byte starts another */
} CaptureFramerState;

/* Zero-initialise it. */
typedef struct {
    CaptureFramerState state;
    bool has_found_sip;
    GString *pending; /* unconsumed bytes, or NULL */
    SipFrame frame;   /* of the message that starts `pending` */
    size_t skip_size; /* the remaining bytes of an oversized message */
} CaptureFramer;

/* Consumes the next bytes of the stream. Resets `framer` afterwards if `packet` is truncated. */
void capture_framer_feed(CaptureFramer *framer, const CapturePacket *packet,
                         const CaptureSink *sink);

/* Frees the pending bytes and enters CAPTURE_FRAMER_SEARCHING. */
void capture_framer_reset(CaptureFramer *framer);
