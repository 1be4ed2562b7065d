/* The internal IP layer: fragments datagrams and forwards them over links. */
#pragma once

#include "sim/net/datagram.h"

/* Sends a copy of `fields`. `effect` is NULL if no fault applies. */
void sim_ip_send(const SimDatagram *fields, const SimFaultEffect *effect);

/* Passes the datagram's packets to the tap without sending them. */
void sim_ip_capture(SimDatagram *fields);

/* The upper layers, which receive each reassembled datagram that passes the ESP check. */
void sim_icmp_receive(const SimDatagram *message);
void sim_udp_receive(SimDatagram *datagram);
void sim_tcp_receive(SimDatagram *segment);
