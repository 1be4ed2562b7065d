/* Serialisation of IP, ICMP, UDP and TCP headers, needed only for the tap and for ESP. */
#pragma once

#include "sim/net/datagram.h"

constexpr int SIM_IPV4_HEADER_SIZE = 20;
constexpr int SIM_IPV6_HEADER_SIZE = 40;
constexpr int SIM_IPV6_FRAGMENT_HEADER_SIZE = 8;
constexpr int SIM_UDP_HEADER_SIZE = 8;
constexpr int SIM_TCP_HEADER_SIZE = 20;

/* The range of an IP payload that one packet carries, possibly all of it. */
typedef struct {
    uint32_t identification;
    size_t offset;
    size_t length;
    bool has_more;
} SimFragment;

/* Returns the IANA protocol number, for ESP that of the inner protocol. */
uint8_t sim_wire_get_protocol(const SimDatagram *datagram);

/* Includes the ICMP, UDP or TCP header and the data. */
size_t sim_wire_get_transport_size(const SimDatagram *datagram);
void sim_wire_write_transport(const SimDatagram *datagram, uint8_t *out);

size_t sim_wire_get_ip_header_size(const SimHost *host, bool is_fragment);

/* Returns the size of the header. */
size_t sim_wire_write_ip_header(const SimDatagram *datagram, const SimFragment *fragment,
                                uint8_t *out);
