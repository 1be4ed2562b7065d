/*
 * Parses the headers below SIP. Each function removes one header from the start of `packet->bytes`
 * and stores its fields. It returns false if the header is invalid, truncated or irrelevant.
 */
#pragma once

#include "experiments/capture/packet.h"

#include <netinet/in.h>

/* The part of its datagram that an IP packet carries. */
typedef struct {
    uint32_t identification;
    size_t offset;
    bool has_more;
} CaptureFragment;

typedef struct {
    uint32_t sequence;
    uint32_t acknowledgment;
    bool is_syn;
    bool is_ack;
    bool is_fin;
    bool is_reset;
} CaptureTcpHeader;

/* `link_type` is a DLT_ value of libpcap. */
bool capture_link_is_known(int link_type);

/* Includes any VLAN tags. An IP packet remains. */
bool capture_parse_link(CapturePacket *packet, int link_type);

/* IPv4 or IPv6. IPv6 extension headers remain. */
bool capture_parse_ip(CapturePacket *packet, CaptureFragment *fragment);

/* The IPv6 extension header, or the authentication header, that `packet->protocol` names. */
bool capture_parse_extension(CapturePacket *packet, CaptureFragment *fragment);

bool capture_parse_udp(CapturePacket *packet);
bool capture_parse_tcp(CapturePacket *packet, CaptureTcpHeader *header);
bool capture_parse_gtp(CapturePacket *packet);

/* Removes the header and the trailer. Fails unless the payload appears to be unencrypted. */
bool capture_parse_esp(CapturePacket *packet);

/* An ICMP error that RFC 3261 18.4 treats as a send failure. The quoted packet remains. */
bool capture_parse_icmp_error(CapturePacket *packet);
