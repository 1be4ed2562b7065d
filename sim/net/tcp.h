/*
 * One endpoint of a TCP connection, internal to the network. tcp.c opens and closes it, tcp_send.c
 * transmits and retransmits segments, and tcp_receive.c processes incoming segments.
 */
#pragma once

#include "sim/net/datagram.h"

typedef enum {
    SIM_TCP_SYN_SENT,
    SIM_TCP_SYN_RECEIVED,
    SIM_TCP_SYNCHRONIZED, /* ESTABLISHED or closing; see `is_closing` and `has_peer_fin` */
} SimTcpState;

typedef struct {
    SimConnectionId id;
    SimFlow flow; /* from this endpoint */
    SimTcpState state;
    bool is_host_open; /* from connect or accept, until the host closes or is notified */
    bool is_closing;   /* the local FIN is queued or sent */
    bool has_peer_fin; /* the peer's FIN was received in order */
    SimEventId timer;  /* retransmission timeout, or timeout for the peer's FIN */

    GQueue segments; /* not yet acknowledged */
    GList *unsent;   /* the first of `segments` that was never transmitted */
    uint32_t send_unacknowledged;
    uint32_t send_next;
    uint32_t send_end; /* the sequence number after all queued segments */

    /* RFC 6298 */
    bool has_rtt_sample;
    int64_t srtt_ns;
    int64_t rttvar_ns;
    int64_t rto_ns;
    int64_t timed_out_at_ns; /* time of the last timeout, or -1 */
    unsigned timeout_count;  /* since the last new acknowledgment */

    uint32_t receive_next;
    GQueue receive_queue; /* of SimDatagram: undelivered segments, by sequence number */
} SimConnection;

/* Compares sequence numbers modulo 2^32. */
static inline bool sim_tcp_is_before(uint32_t a, uint32_t b)
{
    return a - b > UINT32_MAX / 2;
}

/* SYN and FIN each consume one sequence number. */
static inline uint32_t sim_tcp_get_end_sequence(const SimDatagram *segment)
{
    bool has_syn_or_fin = (segment->tcp.flags & (SIM_TCP_SYN | SIM_TCP_FIN)) != 0;

    return segment->tcp.sequence + (uint32_t)segment->length + has_syn_or_fin;
}

/* Queues a SYN, which sim_tcp_flush() sends. */
SimConnection *sim_connection_new(const SimFlow *flow, SimTcpState state);
SimConnection *sim_connection_find(const SimFlow *flow);
SimConnection *sim_connection_find_by_id(const SimHost *host, SimConnectionId id);

/* Frees the connection, and reports its unsent and undelivered data as lost with `cause`. */
void sim_connection_end(SimConnection *connection, SimLossCause cause);

/* Like sim_connection_end(), and notifies the host if `is_host_open` is set. */
void sim_connection_fail(SimConnection *connection, SimLossCause cause);

/* Ends every connection of `host` without notifying it. */
void sim_tcp_end_all(const SimHost *host, bool sends_resets);

/* Returns an input without data. The host may end the connection in its callback. */
SimInput sim_connection_make_input(const SimConnection *connection, SimInputKind kind);

void sim_tcp_start_sending(SimConnection *connection, uint32_t initial_sequence);
void sim_tcp_stop_sending(SimConnection *connection, SimLossCause cause);
void sim_tcp_queue_data(SimConnection *connection, SimPayloadBuffer *buffer);
void sim_tcp_queue_fin(SimConnection *connection);

/* Sends the queued segments that the state and the window allow. */
void sim_tcp_flush(SimConnection *connection);
void sim_tcp_retransmit(SimConnection *connection);

/* Processes an acknowledgment of previously unacknowledged data. */
void sim_tcp_process_ack(SimConnection *connection, uint32_t acknowledgment);

/* Control segments, which are neither queued nor retransmitted. */
void sim_tcp_send_control(const SimFlow *flow, SimTcpHeader header);
void sim_tcp_send_ack(const SimConnection *connection);
void sim_tcp_send_reset(const SimConnection *connection);
