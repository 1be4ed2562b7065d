#include "experiments/capture/headers.h"

constexpr int IPV4_HEADER_SIZE = 20;
constexpr int IPV4_ADDRESS_SIZE = 4;
constexpr int IPV4_MORE_FRAGMENTS = 0x2000;
constexpr int IPV4_OFFSET_MASK = 0x1fff;
constexpr int IPV6_HEADER_SIZE = 40;
constexpr int IPV6_ADDRESS_SIZE = 16;
constexpr int IPV6_OFFSET_MASK = 0xfff8;
constexpr int EXTENSION_UNIT = 8;
constexpr int UDP_HEADER_SIZE = 8;
constexpr int TCP_HEADER_SIZE = 20;
constexpr int TCP_FIN = 0x01;
constexpr int TCP_SYN = 0x02;
constexpr int TCP_RST = 0x04;
constexpr int TCP_ACK = 0x10;
constexpr int GTP_HEADER_SIZE = 8;
constexpr int GTP_VERSION_1 = 0x30; /* with the PT bit, which distinguishes GTP from GTP' */
constexpr int GTP_OPTIONS = 0x07;
constexpr int GTP_EXTENSION = 0x04;
constexpr int GTP_OPTIONS_SIZE = 4;
constexpr int GTP_USER_DATA = 255;
constexpr int ESP_HEADER_SIZE = 8;
constexpr int ESP_TRAILER_SIZE = 2;
constexpr int ICMP_HEADER_SIZE = 8;
constexpr int ICMP_UNREACHABLE = 3;
constexpr int ICMP_PARAMETER_PROBLEM = 12;
constexpr int ICMPV6_UNREACHABLE = 1;
constexpr int ICMPV6_PARAMETER_PROBLEM = 4;

/* The outer addresses and the hop limit identify the point at which a packet was captured. */
static void set_addresses(CapturePacket *packet, const uint8_t *addresses, size_t size,
                          uint8_t hop_limit)
{
    packet->point_hash = capture_hash_flow(packet, packet->point_hash + hop_limit);
    packet->source = packet->destination = (SipAddress){.is_ipv6 = size == IPV6_ADDRESS_SIZE};
    memcpy(packet->source.bytes, addresses, size);
    memcpy(packet->destination.bytes, addresses + size, size);
}

/* RFC 791 3.1. */
static bool parse_ipv4(CapturePacket *packet, CaptureFragment *fragment)
{
    const uint8_t *header = packet->bytes.data;
    size_t header_size = (size_t)(header[0] & 0x0f) * 4;
    size_t size = capture_read_16(header + 2);
    unsigned fragment_field = capture_read_16(header + 6);

    /* With segmentation offload, the captured total length may be 0. */
    if (size != 0) {
        capture_bytes_resize(&packet->bytes, size);
    }
    if (header_size < IPV4_HEADER_SIZE || !capture_bytes_skip(&packet->bytes, header_size)) {
        return false;
    }
    set_addresses(packet, header + 12, IPV4_ADDRESS_SIZE, header[8]);
    packet->protocol = header[9];
    packet->identification = capture_read_16(header + 4);
    *fragment = (CaptureFragment){
        .identification = packet->identification,
        .offset = (size_t)(fragment_field & IPV4_OFFSET_MASK) * 8,
        .has_more = (fragment_field & IPV4_MORE_FRAGMENTS) != 0,
    };
    return true;
}

/* RFC 8200 3. */
static bool parse_ipv6(CapturePacket *packet)
{
    const uint8_t *header = packet->bytes.data;
    size_t size = capture_read_16(header + 4);

    if (!capture_bytes_skip(&packet->bytes, IPV6_HEADER_SIZE)) {
        return false;
    }
    if (size != 0) {
        capture_bytes_resize(&packet->bytes, size);
    }
    set_addresses(packet, header + 8, IPV6_ADDRESS_SIZE, header[7]);
    packet->protocol = header[6];
    packet->identification = 0;
    return true;
}

bool capture_parse_ip(CapturePacket *packet, CaptureFragment *fragment)
{
    if (packet->bytes.length < IPV4_HEADER_SIZE) {
        return false;
    }
    unsigned version = packet->bytes.data[0] >> 4;

    return version == 4 ? parse_ipv4(packet, fragment) : version == 6 && parse_ipv6(packet);
}

/* RFC 8200 4, and RFC 4302 2. */
bool capture_parse_extension(CapturePacket *packet, CaptureFragment *fragment)
{
    const uint8_t *header = packet->bytes.data;
    size_t size = EXTENSION_UNIT;

    if (packet->bytes.length < size) {
        return false;
    }
    if (packet->protocol == IPPROTO_FRAGMENT) {
        *fragment = (CaptureFragment){
            .identification = capture_read_32(header + 4),
            .offset = capture_read_16(header + 2) & IPV6_OFFSET_MASK,
            .has_more = (header[3] & 1) != 0,
        };
    } else {
        size += (size_t)header[1] * (packet->protocol == IPPROTO_AH ? 4 : EXTENSION_UNIT);
    }
    packet->protocol = header[0];
    return capture_bytes_skip(&packet->bytes, size);
}

static bool parse_ports(CapturePacket *packet, size_t header_size)
{
    packet->source.port = capture_read_16(packet->bytes.data);
    packet->destination.port = capture_read_16(packet->bytes.data + 2);
    return capture_bytes_skip(&packet->bytes, header_size);
}

/* RFC 768. */
bool capture_parse_udp(CapturePacket *packet)
{
    if (packet->bytes.length < UDP_HEADER_SIZE) {
        return false;
    }
    capture_bytes_resize(&packet->bytes, capture_read_16(packet->bytes.data + 4));
    return parse_ports(packet, UDP_HEADER_SIZE);
}

/* Returns 0 unless the whole header was captured. */
static size_t get_tcp_header_size(CaptureBytes bytes)
{
    size_t size = bytes.length >= TCP_HEADER_SIZE ? (size_t)(bytes.data[12] >> 4) * 4 : 0;

    return size >= TCP_HEADER_SIZE && size <= bytes.length ? size : 0;
}

/* RFC 9293 3.1. */
bool capture_parse_tcp(CapturePacket *packet, CaptureTcpHeader *header)
{
    const uint8_t *data = packet->bytes.data;
    size_t size = get_tcp_header_size(packet->bytes);

    if (size == 0) {
        return false;
    }
    *header = (CaptureTcpHeader){
        .sequence = capture_read_32(data + 4),
        .acknowledgment = capture_read_32(data + 8),
        .is_syn = (data[13] & TCP_SYN) != 0,
        .is_ack = (data[13] & TCP_ACK) != 0,
        .is_fin = (data[13] & TCP_FIN) != 0,
        .is_reset = (data[13] & TCP_RST) != 0,
    };
    return parse_ports(packet, size);
}

/* TS 29.281 5.1 and 5.2. The last byte of each optional part is the type of the next. */
bool capture_parse_gtp(CapturePacket *packet)
{
    CaptureBytes bytes = packet->bytes;
    const uint8_t *header = bytes.data;

    if (!capture_bytes_skip(&bytes, GTP_HEADER_SIZE) || (header[0] & 0xf0) != GTP_VERSION_1 ||
        header[1] != GTP_USER_DATA) {
        return false;
    }
    if ((header[0] & GTP_OPTIONS) != 0 && !capture_bytes_skip(&bytes, GTP_OPTIONS_SIZE)) {
        return false;
    }
    while ((header[0] & GTP_EXTENSION) != 0 && bytes.data[-1] != 0) {
        if (bytes.length == 0 || bytes.data[0] == 0 ||
            !capture_bytes_skip(&bytes, (size_t)bytes.data[0] * 4)) {
            return false;
        }
    }
    packet->bytes = bytes;
    packet->protocol = IPPROTO_IPIP;
    packet->point_hash += capture_read_32(header + 4);
    return true;
}

/* RFC 4303 2.4: padding bytes count from 1. Some senders use zeros. */
static bool is_padding(const uint8_t *padding, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (padding[i] != i + 1 && padding[i] != 0) {
            return false;
        }
    }
    return true;
}

static bool is_plausible_payload(uint8_t protocol, CaptureBytes bytes)
{
    switch (protocol) {
    case IPPROTO_UDP:
        return bytes.length >= UDP_HEADER_SIZE && capture_read_16(bytes.data + 4) == bytes.length;
    case IPPROTO_TCP:
        return get_tcp_header_size(bytes) != 0;
    case IPPROTO_IPIP:
        return bytes.length >= IPV4_HEADER_SIZE && bytes.data[0] >> 4 == 4;
    case IPPROTO_IPV6:
        return bytes.length >= IPV6_HEADER_SIZE && bytes.data[0] >> 4 == 6;
    case IPPROTO_ICMP:
    case IPPROTO_ICMPV6:
        return bytes.length >= ICMP_HEADER_SIZE;
    default:
        return false;
    }
}

/* RFC 4303 2. The packet does not state the ICV size, so each common size is tried. */
bool capture_parse_esp(CapturePacket *packet)
{
    static const size_t icv_sizes[] = {12, 16, 24, 32};
    CaptureBytes bytes = packet->bytes;

    if (bytes.missing_size > 0 || !capture_bytes_skip(&bytes, ESP_HEADER_SIZE)) {
        return false;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(icv_sizes); i++) {
        if (bytes.length < icv_sizes[i] + ESP_TRAILER_SIZE) {
            break;
        }
        size_t padded_size = bytes.length - icv_sizes[i] - ESP_TRAILER_SIZE;
        size_t padding_size = MIN(bytes.data[padded_size], padded_size);
        uint8_t protocol = bytes.data[padded_size + 1];
        CaptureBytes payload = {.data = bytes.data, .length = padded_size - padding_size};

        if (is_padding(payload.data + payload.length, padding_size) &&
            is_plausible_payload(protocol, payload)) {
            packet->bytes = payload;
            packet->protocol = protocol;
            packet->is_esp = true;
            return true;
        }
    }
    return false;
}

/* RFC 792, and RFC 4443 3. */
bool capture_parse_icmp_error(CapturePacket *packet)
{
    const uint8_t *header = packet->bytes.data;

    if (!capture_bytes_skip(&packet->bytes, ICMP_HEADER_SIZE)) {
        return false;
    }
    return packet->protocol == IPPROTO_ICMP
               ? header[0] == ICMP_UNREACHABLE || header[0] == ICMP_PARAMETER_PROBLEM
               : header[0] == ICMPV6_UNREACHABLE || header[0] == ICMPV6_PARAMETER_PROBLEM;
}
