/*
 * Internal, reference-counted data in transit. A SimPayloadBuffer holds a payload and its bytes. A
 * SimDatagram is a UDP datagram or TCP segment that refers to a range of a buffer, or an ICMP
 * message that refers to the datagram that it quotes.
 */
#pragma once

#include "sim/net/topology.h"

typedef struct {
    SimHost *from;
    SimHost *to;
    uint16_t source_port;
    uint16_t destination_port;
    const SimAddress *group; /* the multicast destination, or NULL for unicast */
} SimFlow;

static inline SimFlow sim_flow_reverse(const SimFlow *flow)
{
    return (SimFlow){flow->to, flow->from, flow->destination_port, flow->source_port, NULL};
}

static inline const SimAddress *sim_flow_get_destination(const SimFlow *flow)
{
    return flow->group != NULL ? flow->group : &flow->to->address;
}

typedef struct {
    SimPayload payload;
    SimFaultEffect effect;
    unsigned references;
    uint8_t bytes[];
} SimPayloadBuffer;

constexpr int SIM_TCP_FIN = 0x01;
constexpr int SIM_TCP_SYN = 0x02;
constexpr int SIM_TCP_RST = 0x04;
constexpr int SIM_TCP_PSH = 0x08;
constexpr int SIM_TCP_ACK = 0x10;
constexpr int SIM_TCP_WINDOW = 65535;

typedef struct {
    uint32_t sequence;
    uint32_t acknowledgment;
    uint16_t mss; /* sent with SYN */
    uint8_t flags;
} SimTcpHeader;

typedef struct SimDatagram SimDatagram;

struct SimDatagram {
    SimFlow flow;
    SimDatagram *quoted; /* non-NULL for ICMP, which ignores `protocol` */
    SimProtocol protocol;
    SimTcpHeader tcp;
    SimPayloadBuffer *buffer; /* NULL if it carries no data */
    const uint8_t *data;
    size_t length;

    uint8_t *esp; /* the serialised ESP packet, or NULL if unprotected */
    size_t esp_length;
    bool is_captured;        /* the tap already received the packets for another group member */
    uint32_t identification; /* of the IP header; set only for the tap */
    unsigned references;
};

/* Assigns the payload's id, lets the tap apply faults, and reports the payload as sent. */
SimPayloadBuffer *sim_payload_buffer_new(const SimFlow *flow, SimProtocol protocol,
                                         bool is_protected, const void *bytes, size_t length);
void sim_payload_buffer_unref(SimPayloadBuffer *buffer);
void sim_payload_buffer_report_lost(const SimPayloadBuffer *buffer, SimLoss loss);

/* Copies `fields`, and adds a reference to `buffer` and `quoted`. */
SimDatagram *sim_datagram_new(const SimDatagram *fields);

/* Copies a UDP datagram and its buffer, and inverts the bit with index `bit`. */
SimDatagram *sim_datagram_new_corrupted(const SimDatagram *datagram, size_t bit);

void sim_datagram_unref(SimDatagram *datagram);
void sim_datagram_report_lost(const SimDatagram *datagram, SimLoss loss);

/* Passes the data to the destination host. `connection` is 0 for UDP. */
void sim_datagram_deliver(const SimDatagram *datagram, SimConnectionId connection);
