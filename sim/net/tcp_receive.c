/* RFC 9293 3.10.7. Retransmissions keep the segment boundaries, so segments never overlap. */
#include "sim/net/ip.h"
#include "sim/net/tcp.h"

static bool has_flag(const SimDatagram *segment, uint8_t flag)
{
    return (segment->tcp.flags & flag) != 0;
}

/* Only a segment with data is reported as lost. */
static void discard_segment(const SimDatagram *segment)
{
    if (segment->buffer != NULL) {
        sim_datagram_report_lost(segment, (SimLoss){.cause = SIM_LOSS_CONNECTION_CLOSED});
    }
}

/* RFC 9293 3.10.7.1. */
static void reply_with_reset(const SimDatagram *segment)
{
    SimFlow flow = sim_flow_reverse(&segment->flow);
    SimTcpHeader header = {.sequence = segment->tcp.acknowledgment, .flags = SIM_TCP_RST};

    if (!has_flag(segment, SIM_TCP_ACK)) {
        header = (SimTcpHeader){.acknowledgment = sim_tcp_get_end_sequence(segment),
                                .flags = SIM_TCP_RST | SIM_TCP_ACK};
    }
    discard_segment(segment);
    if (!has_flag(segment, SIM_TCP_RST)) {
        sim_tcp_send_control(&flow, header);
    }
}

/* RFC 9293 3.10.7.2. */
static void receive_without_connection(const SimDatagram *segment)
{
    SimFlow flow = sim_flow_reverse(&segment->flow);

    if (segment->tcp.flags != SIM_TCP_SYN) {
        reply_with_reset(segment);
    } else if (flow.from->refuses_tcp || !sim_host_get_port(flow.from, flow.source_port).is_open) {
        sim_datagram_report_lost(segment, (SimLoss){.cause = SIM_LOSS_PORT_CLOSED});
        reply_with_reset(segment);
    } else {
        SimConnection *connection = sim_connection_new(&flow, SIM_TCP_SYN_RECEIVED);

        connection->receive_next = sim_tcp_get_end_sequence(segment);
        sim_tcp_flush(connection);
    }
}

static bool is_new_ack(const SimConnection *connection, const SimDatagram *segment)
{
    return has_flag(segment, SIM_TCP_ACK) &&
           sim_tcp_is_before(connection->send_unacknowledged, segment->tcp.acknowledgment) &&
           !sim_tcp_is_before(connection->send_next, segment->tcp.acknowledgment);
}

/* RFC 9293 3.10.7.3. */
static void receive_in_syn_sent(SimConnection *connection, const SimDatagram *segment)
{
    bool is_acceptable_ack = is_new_ack(connection, segment);

    if (has_flag(segment, SIM_TCP_ACK) && !is_acceptable_ack) {
        reply_with_reset(segment);
    } else if (has_flag(segment, SIM_TCP_RST)) {
        if (is_acceptable_ack) {
            sim_connection_fail(connection, SIM_LOSS_CONNECTION_REFUSED);
        }
    } else if (!has_flag(segment, SIM_TCP_SYN)) {
        discard_segment(segment);
    } else if (is_acceptable_ack) {
        connection->receive_next = sim_tcp_get_end_sequence(segment);
        connection->state = SIM_TCP_SYNCHRONIZED;
        sim_tcp_process_ack(connection, segment->tcp.acknowledgment);
        sim_tcp_send_ack(connection);
        sim_tcp_flush(connection);
    } else {
        /* Simultaneous open. */
        connection->receive_next = sim_tcp_get_end_sequence(segment);
        connection->state = SIM_TCP_SYN_RECEIVED;
        sim_tcp_retransmit(connection);
    }
}

/* An empty segment may have the sequence number at the end of a full window. */
static bool is_in_window(const SimConnection *connection, const SimDatagram *segment)
{
    return segment->tcp.sequence - connection->receive_next <= SIM_TCP_WINDOW;
}

/* A retransmitted SYN means that the SYN-ACK was lost. Other SYNs get an ACK (RFC 5961 4.2). */
static void handle_unacceptable(SimConnection *connection, const SimDatagram *segment)
{
    bool is_retransmission =
        segment->tcp.sequence - connection->receive_next > UINT32_MAX - SIM_TCP_WINDOW;

    if (!is_retransmission) {
        discard_segment(segment);
    }
    if (connection->state == SIM_TCP_SYN_RECEIVED && segment->tcp.flags == SIM_TCP_SYN) {
        sim_tcp_retransmit(connection);
    } else {
        sim_tcp_send_ack(connection);
    }
}

static void enqueue_segment(SimConnection *connection, SimDatagram *segment)
{
    GList *previous = connection->receive_queue.tail;

    for (; previous != NULL; previous = previous->prev) {
        const SimDatagram *queued = previous->data;

        if (queued->tcp.sequence == segment->tcp.sequence) {
            return;
        }
        if (sim_tcp_is_before(queued->tcp.sequence, segment->tcp.sequence)) {
            break;
        }
    }
    segment->references++;
    g_queue_insert_after(&connection->receive_queue, previous, segment);
}

/* Advances `receive_next` past the contiguous queued segments, and returns their count. */
static unsigned advance_receive_next(SimConnection *connection)
{
    unsigned segment_count = 0;

    for (const GList *link = connection->receive_queue.head; link != NULL; link = link->next) {
        const SimDatagram *queued = link->data;

        if (queued->tcp.sequence != connection->receive_next) {
            break;
        }
        connection->receive_next = sim_tcp_get_end_sequence(queued);
        segment_count++;
    }
    return segment_count;
}

/* Returns the connection, or NULL if the host has reset it. */
static SimConnection *notify_host(SimConnection *connection, SimInputKind kind)
{
    SimHost *host = connection->flow.from;
    SimInput input = sim_connection_make_input(connection, kind);

    host->on_input(host->data, &input);
    return sim_connection_find_by_id(host, input.connection);
}

/* Delivers the first queued segment. Returns the connection, or NULL if the host has reset it. */
static SimConnection *deliver_segment(SimConnection *connection)
{
    SimHost *host = connection->flow.from;
    SimConnectionId id = connection->id;
    SimDatagram *segment = g_queue_pop_head(&connection->receive_queue);
    bool is_host_open = connection->is_host_open;

    if (has_flag(segment, SIM_TCP_FIN)) {
        /* Half-close is not modelled: a received FIN also closes this endpoint. */
        connection->has_peer_fin = true;
        connection->is_host_open = false;
        sim_tcp_queue_fin(connection);
        if (is_host_open) {
            notify_host(connection, SIM_INPUT_CLOSED);
        }
    } else if (is_host_open) {
        sim_datagram_deliver(segment, id);
    } else {
        discard_segment(segment);
    }
    sim_datagram_unref(segment);
    return sim_connection_find_by_id(host, id);
}

static void receive_in_window(SimConnection *connection, SimDatagram *segment)
{
    bool is_accepted = connection->state == SIM_TCP_SYN_RECEIVED && !connection->is_host_open &&
                       !connection->is_closing;
    unsigned in_order_count = 0;

    connection->state = SIM_TCP_SYNCHRONIZED;
    if (is_new_ack(connection, segment)) {
        sim_tcp_process_ack(connection, segment->tcp.acknowledgment);
    }
    if (sim_tcp_get_end_sequence(segment) != segment->tcp.sequence) {
        enqueue_segment(connection, segment);
        in_order_count = advance_receive_next(connection);
        sim_tcp_send_ack(connection);
    }
    if (is_accepted) {
        connection->is_host_open = true;
        connection = notify_host(connection, SIM_INPUT_ACCEPTED);
    }
    for (; connection != NULL && in_order_count > 0; in_order_count--) {
        connection = deliver_segment(connection);
    }
    if (connection == NULL) {
        return;
    }
    sim_tcp_flush(connection);
    if (connection->has_peer_fin && g_queue_is_empty(&connection->segments)) {
        sim_connection_end(connection, SIM_LOSS_CONNECTION_CLOSED);
    }
}

/* RFC 9293 3.10.7.4. */
static void receive_after_syn(SimConnection *connection, SimDatagram *segment)
{
    bool is_expected = is_in_window(connection, segment) && !has_flag(segment, SIM_TCP_SYN);

    if (has_flag(segment, SIM_TCP_RST)) {
        if (is_expected) {
            sim_connection_fail(connection, SIM_LOSS_CONNECTION_RESET);
        }
    } else if (!is_expected) {
        handle_unacceptable(connection, segment);
    } else if (connection->state == SIM_TCP_SYN_RECEIVED && !is_new_ack(connection, segment)) {
        reply_with_reset(segment);
    } else {
        receive_in_window(connection, segment);
    }
}

void sim_tcp_receive(SimDatagram *segment)
{
    SimFlow flow = sim_flow_reverse(&segment->flow);
    SimConnection *connection = sim_connection_find(&flow);

    if (connection == NULL) {
        receive_without_connection(segment);
    } else if (connection->state == SIM_TCP_SYN_SENT) {
        receive_in_syn_sent(connection, segment);
    } else {
        receive_after_syn(connection, segment);
    }
}
