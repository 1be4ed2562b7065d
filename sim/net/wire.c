#include "sim/net/wire.h"

#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip_icmp.h>
#include <nettle/macros.h>
#include <string.h>

constexpr int HOP_LIMIT = 64;
constexpr int MULTICAST_HOP_LIMIT = 1;
constexpr int IPV4_MORE_FRAGMENTS = 0x2000;
constexpr int ICMP_HEADER_SIZE = 8;
constexpr int ICMP_MAX_PACKET_SIZE = 576;    /* RFC 1812 4.3.2.3 */
constexpr int ICMPV6_MAX_PACKET_SIZE = 1280; /* RFC 4443 2.4 */
constexpr int TCP_OPTION_MSS = 2;
constexpr int TCP_OPTION_MSS_SIZE = 4;

static void write_uint16(uint8_t *out, size_t value)
{
    out[0] = (uint8_t)(value >> 8);
    out[1] = (uint8_t)value;
}

/* RFC 1071: the sum of 16-bit words, an odd last byte padded with zero. */
static uint64_t sum_words(const uint8_t *bytes, size_t length)
{
    uint64_t sum = 0;

    for (size_t i = 0; i + 1 < length; i += 2) {
        sum += (unsigned)bytes[i] << 8 | bytes[i + 1];
    }
    return length % 2 == 0 ? sum : sum + ((unsigned)bytes[length - 1] << 8);
}

static uint16_t fold_checksum(uint64_t sum)
{
    while (sum > UINT16_MAX) {
        sum = (sum & UINT16_MAX) + (sum >> 16);
    }
    return (uint16_t)~sum;
}

/* The IPv4 and IPv6 pseudo-headers sum in the same way, as IPv4 addresses are zero-padded. */
static uint16_t compute_checksum(const SimDatagram *datagram, const uint8_t *bytes, size_t size)
{
    const SimAddress *source = &datagram->flow.from->address;
    const SimAddress *destination = sim_flow_get_destination(&datagram->flow);

    return fold_checksum(sum_words(source->bytes, sizeof source->bytes) +
                         sum_words(destination->bytes, sizeof destination->bytes) +
                         sim_wire_get_protocol(datagram) + size + sum_words(bytes, size));
}

uint8_t sim_wire_get_protocol(const SimDatagram *datagram)
{
    if (datagram->quoted != NULL) {
        return datagram->flow.from->address.is_ipv6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP;
    }
    return datagram->protocol == SIM_PROTOCOL_UDP ? IPPROTO_UDP : IPPROTO_TCP;
}

/* The quoted datagram is truncated to the maximum ICMP packet size. */
static size_t get_icmp_size(const SimDatagram *message)
{
    const SimHost *host = message->flow.from;
    size_t ip_header_size = sim_wire_get_ip_header_size(host, false);
    size_t max_size = host->address.is_ipv6 ? ICMPV6_MAX_PACKET_SIZE : ICMP_MAX_PACKET_SIZE;

    return MIN(max_size - ip_header_size,
               ICMP_HEADER_SIZE + ip_header_size + SIM_UDP_HEADER_SIZE + message->quoted->length);
}

size_t sim_wire_get_transport_size(const SimDatagram *datagram)
{
    if (datagram->quoted != NULL) {
        return get_icmp_size(datagram);
    }
    if (datagram->protocol == SIM_PROTOCOL_UDP) {
        return SIM_UDP_HEADER_SIZE + datagram->length;
    }
    size_t options_size = datagram->tcp.flags & SIM_TCP_SYN ? TCP_OPTION_MSS_SIZE : 0;

    return SIM_TCP_HEADER_SIZE + options_size + datagram->length;
}

/* RFC 768. A checksum of zero would mean "no checksum". */
static void finish_udp(const SimDatagram *datagram, uint8_t *out, size_t size)
{
    write_uint16(out + 4, size);

    uint16_t checksum = compute_checksum(datagram, out, size);

    write_uint16(out + 6, checksum == 0 ? UINT16_MAX : checksum);
}

/* RFC 9293 3.1. */
static void finish_tcp(const SimDatagram *datagram, uint8_t *out, size_t size)
{
    const SimTcpHeader *tcp = &datagram->tcp;

    WRITE_UINT32(out + 4, tcp->sequence);
    WRITE_UINT32(out + 8, tcp->acknowledgment);
    out[12] = (uint8_t)((size - datagram->length) / 4 << 4);
    out[13] = tcp->flags;
    write_uint16(out + 14, tcp->flags & SIM_TCP_RST ? 0 : SIM_TCP_WINDOW);
    if (tcp->flags & SIM_TCP_SYN) {
        out[20] = TCP_OPTION_MSS;
        out[21] = TCP_OPTION_MSS_SIZE;
        write_uint16(out + 22, tcp->mss);
    }
    write_uint16(out + 16, compute_checksum(datagram, out, size));
}

static void write_udp_or_tcp(const SimDatagram *datagram, uint8_t *out)
{
    size_t size = sim_wire_get_transport_size(datagram);
    size_t header_size = size - datagram->length;

    memset(out, 0, header_size);
    write_uint16(out, datagram->flow.source_port);
    write_uint16(out + 2, datagram->flow.destination_port);
    if (datagram->length > 0) {
        memcpy(out + header_size, datagram->data, datagram->length);
    }
    if (datagram->protocol == SIM_PROTOCOL_UDP) {
        finish_udp(datagram, out, size);
    } else {
        finish_tcp(datagram, out, size);
    }
}

/* RFC 792 and RFC 4443 3.1. A fragmented datagram is quoted in its reassembled form. */
static void write_icmp(const SimDatagram *message, uint8_t *out)
{
    const SimDatagram *quoted = message->quoted;
    bool is_ipv6 = message->flow.from->address.is_ipv6;
    size_t size = get_icmp_size(message);
    SimFragment fragment = {.identification = quoted->identification,
                            .length = sim_wire_get_transport_size(quoted)};
    g_autofree uint8_t *packet = g_malloc(SIM_IPV6_HEADER_SIZE + fragment.length);

    write_udp_or_tcp(quoted, packet + sim_wire_write_ip_header(quoted, &fragment, packet));
    memset(out, 0, ICMP_HEADER_SIZE);
    memcpy(out + ICMP_HEADER_SIZE, packet, size - ICMP_HEADER_SIZE);
    out[0] = is_ipv6 ? ICMP6_DST_UNREACH : ICMP_DEST_UNREACH;
    out[1] = is_ipv6 ? ICMP6_DST_UNREACH_NOPORT : ICMP_PORT_UNREACH;
    write_uint16(out + 2, is_ipv6 ? compute_checksum(message, out, size)
                                  : fold_checksum(sum_words(out, size)));
}

void sim_wire_write_transport(const SimDatagram *datagram, uint8_t *out)
{
    if (datagram->quoted != NULL) {
        write_icmp(datagram, out);
    } else {
        write_udp_or_tcp(datagram, out);
    }
}

size_t sim_wire_get_ip_header_size(const SimHost *host, bool is_fragment)
{
    if (!host->address.is_ipv6) {
        return SIM_IPV4_HEADER_SIZE;
    }
    return SIM_IPV6_HEADER_SIZE + (is_fragment ? SIM_IPV6_FRAGMENT_HEADER_SIZE : 0);
}

static uint8_t get_hop_limit(const SimFlow *flow)
{
    return flow->group != NULL ? MULTICAST_HOP_LIMIT : HOP_LIMIT;
}

/* RFC 791 3.1. */
static void write_ipv4(const SimFlow *flow, uint8_t protocol, const SimFragment *fragment,
                       uint8_t *out)
{
    out[0] = 4 << 4 | SIM_IPV4_HEADER_SIZE / 4;
    write_uint16(out + 2, SIM_IPV4_HEADER_SIZE + fragment->length);
    write_uint16(out + 4, fragment->identification);
    write_uint16(out + 6, fragment->offset / 8 | (fragment->has_more ? IPV4_MORE_FRAGMENTS : 0));
    out[8] = get_hop_limit(flow);
    out[9] = protocol;
    memcpy(out + 12, flow->from->address.bytes, 4);
    memcpy(out + 16, sim_flow_get_destination(flow)->bytes, 4);
    write_uint16(out + 10, fold_checksum(sum_words(out, SIM_IPV4_HEADER_SIZE)));
}

/* RFC 8200 3 and 4.5. */
static void write_ipv6(const SimFlow *flow, uint8_t protocol, const SimFragment *fragment,
                       size_t header_size, uint8_t *out)
{
    out[0] = 6 << 4;
    write_uint16(out + 4, header_size - SIM_IPV6_HEADER_SIZE + fragment->length);
    out[6] = protocol;
    out[7] = get_hop_limit(flow);
    memcpy(out + 8, flow->from->address.bytes, 16);
    memcpy(out + 24, sim_flow_get_destination(flow)->bytes, 16);
    if (header_size > SIM_IPV6_HEADER_SIZE) {
        out[6] = IPPROTO_FRAGMENT;
        out[40] = protocol;
        write_uint16(out + 42, fragment->offset | fragment->has_more);
        WRITE_UINT32(out + 44, fragment->identification);
    }
}

size_t sim_wire_write_ip_header(const SimDatagram *datagram, const SimFragment *fragment,
                                uint8_t *out)
{
    const SimFlow *flow = &datagram->flow;
    uint8_t protocol = datagram->esp != NULL ? IPPROTO_ESP : sim_wire_get_protocol(datagram);
    size_t size =
        sim_wire_get_ip_header_size(flow->from, fragment->offset > 0 || fragment->has_more);

    memset(out, 0, size);
    if (flow->from->address.is_ipv6) {
        write_ipv6(flow, protocol, fragment, size, out);
    } else {
        write_ipv4(flow, protocol, fragment, out);
    }
    return size;
}
