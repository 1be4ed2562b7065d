/* The data that the stages of the decoder pass to each other and to the sink. */
#pragma once

#include "stack/message/address.h"
#include "stack/message/message.h"
#include "stack/message/protocol.h"

#include <glib.h>

typedef struct {
    const uint8_t *data;
    size_t length;
    size_t missing_size; /* further bytes that were on the wire but were not captured */
} CaptureBytes;

/* A partly decoded frame. The addresses are the innermost ones so far. */
typedef struct {
    uint64_t frame;
    int64_t time_ns;
    CaptureBytes bytes; /* what follows the parsed headers */
    uint8_t protocol;   /* the IANA protocol number of `bytes` */
    SipAddress source;
    SipAddress destination;
    uint16_t identification; /* IPv4's, or 0 */
    uint64_t point_hash;     /* identifies the capture point: an interface or a tunnel leg */
    bool is_esp;
} CapturePacket;

typedef struct {
    const CapturePacket *packet; /* the packet that completed the message */
    SipText bytes;               /* may extend beyond the parsed message */
    const SipMessage *parsed;
    SipProtocol protocol;
    bool is_duplicate; /* the same transmission was already captured at another point */
} CaptureMessage;

/* An anomaly in the traffic from a packet's source to its destination. */
typedef enum {
    CAPTURE_ANOMALY_TRUNCATED,  /* the snap length truncated a message */
    CAPTURE_ANOMALY_OVERSIZE,   /* a message is too large for the parser */
    CAPTURE_ANOMALY_FRAGMENTS,  /* a datagram was never reassembled */
    CAPTURE_ANOMALY_GAP,        /* bytes of a TCP stream are missing */
    CAPTURE_ANOMALY_UNFINISHED, /* a TCP stream ends within a message; only `frame` is set */
    CAPTURE_ANOMALY_DELAY,      /* data was sent that cannot be decoded yet */
    CAPTURE_ANOMALY_SIP_TLS,    /* TLS on port 5061 */
    CAPTURE_ANOMALY_OTHER_TLS,
    CAPTURE_ANOMALY_ESP,         /* encrypted, or truncated before its trailer */
    CAPTURE_ANOMALY_UNREACHABLE, /* an ICMP error was returned */
    CAPTURE_ANOMALY_CLOSED,      /* a connection was closed or refused */
    CAPTURE_ANOMALY_COUNT,
} CaptureAnomaly;

/* The arguments of a callback are valid only during the call. */
typedef struct {
    void (*on_message)(void *data, const CaptureMessage *message);
    void (*on_anomaly)(void *data, CaptureAnomaly anomaly, const CapturePacket *packet);
    void *data;
} CaptureSink;

static inline uint16_t capture_read_16(const uint8_t *data)
{
    return (uint16_t)(data[0] << 8 | data[1]);
}

static inline uint32_t capture_read_32(const uint8_t *data)
{
    return (uint32_t)capture_read_16(data) << 16 | capture_read_16(data + 2);
}

/* Returns false, and changes nothing, if fewer than `size` bytes were captured. */
static inline bool capture_bytes_skip(CaptureBytes *bytes, size_t size)
{
    if (size > bytes->length) {
        return false;
    }
    bytes->data += size;
    bytes->length -= size;
    return true;
}

/* Applies the size that a header declares. */
static inline void capture_bytes_resize(CaptureBytes *bytes, size_t size)
{
    bytes->length = MIN(bytes->length, size);
    bytes->missing_size = size - bytes->length;
}

static inline SipText capture_bytes_to_text(CaptureBytes bytes)
{
    return (SipText){(const char *)bytes.data, bytes.length};
}

static inline uint64_t capture_hash_address(const SipAddress *address, uint64_t seed)
{
    SipText bytes = {(const char *)address->bytes, sizeof address->bytes};

    return sip_text_hash(bytes, seed ^ (uint64_t)address->port << 32);
}

/* Hashes the addresses and ports; the direction matters. */
static inline uint64_t capture_hash_flow(const CapturePacket *packet, uint64_t seed)
{
    return capture_hash_address(&packet->source, capture_hash_address(&packet->destination, seed));
}

static inline bool capture_has_port(const CapturePacket *packet, uint16_t port)
{
    return packet->source.port == port || packet->destination.port == port;
}
