#include "sim/net/esp.h"
#include "sim/net/ip.h"
#include "sim/net/route.h"
#include "sim/net/tcp.h"
#include "sim/net/wire.h"

#define MIN_RTO_NS SIM_SECOND                  /* RFC 6298 2.1 and 2.4 */
#define MAX_RTO_NS (60 * SIM_SECOND)           /* RFC 6298 2.5 */
#define RTO_AFTER_LOST_SYN_NS (3 * SIM_SECOND) /* RFC 6298 5.7 */
#define CLOCK_GRANULARITY_NS SIM_MILLISECOND
#define PEER_FIN_TIMEOUT_NS (60 * SIM_SECOND)

/* The lowest count whose total (183 s) covers the 3 minutes of RFC 9293 3.8.3 for a SYN. */
constexpr int MAX_RETRANSMISSIONS = 7;

typedef struct {
    GList link;
    SimDatagram fields; /* holds a reference to `fields.buffer` */
    unsigned transmission_count;
    int64_t sent_at_ns;
} SimSegment;

static SimKernel *get_kernel(const SimConnection *connection)
{
    return connection->flow.from->net->kernel;
}

static size_t get_mss(const SimFlow *flow)
{
    size_t capacity =
        sim_route_find(flow->from, flow->to)->mtu - sim_wire_get_ip_header_size(flow->from, false);

    return (sim_esp_is_protected(flow) ? sim_esp_get_capacity(capacity) : capacity) -
           SIM_TCP_HEADER_SIZE;
}

static void queue_segment(SimConnection *connection, uint8_t flags, SimPayloadBuffer *buffer,
                          size_t offset, size_t length)
{
    SimSegment *segment = sim_pool_allocate(&connection->flow.from->net->pool, sizeof *segment);

    *segment = (SimSegment){
        .link.data = segment,
        .fields = {.flow = connection->flow,
                   .protocol = SIM_PROTOCOL_TCP,
                   .tcp = {.sequence = connection->send_end, .flags = flags},
                   .buffer = buffer,
                   .length = length},
    };
    if (buffer != NULL) {
        buffer->references++;
        segment->fields.data = buffer->bytes + offset;
    }
    if (flags & SIM_TCP_SYN) {
        segment->fields.tcp.mss = (uint16_t)get_mss(&connection->flow);
    }
    connection->send_end = sim_tcp_get_end_sequence(&segment->fields);
    g_queue_push_tail_link(&connection->segments, &segment->link);
    if (connection->unsent == NULL) {
        connection->unsent = &segment->link;
    }
}

static SimSegment *get_first_segment(const SimConnection *connection)
{
    return connection->segments.head == NULL ? NULL : connection->segments.head->data;
}

static void remove_first_segment(SimConnection *connection)
{
    SimSegment *segment = g_queue_pop_head_link(&connection->segments)->data;

    sim_payload_buffer_unref(segment->fields.buffer);
    sim_pool_release(&connection->flow.from->net->pool, segment);
}

void sim_tcp_start_sending(SimConnection *connection, uint32_t initial_sequence)
{
    connection->send_unacknowledged = initial_sequence;
    connection->send_next = initial_sequence;
    connection->send_end = initial_sequence;
    connection->rto_ns = MIN_RTO_NS;
    connection->timed_out_at_ns = -1;
    queue_segment(connection, SIM_TCP_SYN, NULL, 0, 0);
}

void sim_tcp_stop_sending(SimConnection *connection, SimLossCause cause)
{
    sim_kernel_cancel(get_kernel(connection), connection->timer);
    for (SimSegment *segment = get_first_segment(connection); segment != NULL;
         segment = get_first_segment(connection)) {
        if (segment->transmission_count == 0 && segment->fields.buffer != NULL) {
            sim_payload_buffer_report_lost(segment->fields.buffer, (SimLoss){.cause = cause});
        }
        remove_first_segment(connection);
    }
}

void sim_tcp_queue_data(SimConnection *connection, SimPayloadBuffer *buffer)
{
    size_t mss = get_mss(&connection->flow);
    size_t payload_size = buffer->payload.length;

    for (size_t offset = 0; offset < payload_size; offset += mss) {
        size_t length = MIN(mss, payload_size - offset);

        queue_segment(connection, offset + length == payload_size ? SIM_TCP_PSH : 0, buffer, offset,
                      length);
    }
}

void sim_tcp_queue_fin(SimConnection *connection)
{
    if (!connection->is_closing) {
        connection->is_closing = true;
        queue_segment(connection, SIM_TCP_FIN, NULL, 0, 0);
    }
}

static void transmit_segment(SimConnection *connection, SimSegment *segment)
{
    SimDatagram *fields = &segment->fields;
    bool has_faults = segment->transmission_count == 0 && fields->buffer != NULL;

    if (connection->state != SIM_TCP_SYN_SENT) {
        fields->tcp.flags |= SIM_TCP_ACK;
        fields->tcp.acknowledgment = connection->receive_next;
    }
    segment->transmission_count++;
    segment->sent_at_ns = sim_kernel_get_time_ns(get_kernel(connection));
    sim_ip_send(fields, has_faults ? &fields->buffer->effect : NULL);
}

static void on_timer(void *data);

/* RFC 6298 5.1 to 5.3. A closed endpoint waits at most PEER_FIN_TIMEOUT_NS for the peer's FIN. */
static void restart_timer(SimConnection *connection)
{
    SimKernel *kernel = get_kernel(connection);
    bool is_outstanding = connection->send_unacknowledged != connection->send_next;

    sim_kernel_cancel(kernel, connection->timer);
    connection->timer = 0;
    if (is_outstanding || (connection->is_closing && get_first_segment(connection) == NULL)) {
        connection->timer = sim_kernel_schedule(
            kernel, SIM_EVENT_TIMER, is_outstanding ? connection->rto_ns : PEER_FIN_TIMEOUT_NS,
            on_timer, connection);
    }
}

/* RFC 6298 5.4 to 5.6. */
static void on_timer(void *data)
{
    SimConnection *connection = data;

    if (get_first_segment(connection) == NULL || connection->timeout_count == MAX_RETRANSMISSIONS) {
        sim_tcp_send_reset(connection);
        sim_connection_fail(connection, SIM_LOSS_CONNECTION_TIMEOUT);
        return;
    }
    connection->timeout_count++;
    connection->timed_out_at_ns = sim_kernel_get_time_ns(get_kernel(connection));
    connection->rto_ns = MIN(2 * connection->rto_ns, MAX_RTO_NS);
    sim_tcp_retransmit(connection);
    restart_timer(connection);
}

void sim_tcp_retransmit(SimConnection *connection)
{
    transmit_segment(connection, get_first_segment(connection));
}

static bool can_send(const SimConnection *connection, const SimDatagram *fields)
{
    return (connection->state == SIM_TCP_SYNCHRONIZED || fields->tcp.flags & SIM_TCP_SYN) &&
           sim_tcp_get_end_sequence(fields) - connection->send_unacknowledged <= SIM_TCP_WINDOW;
}

void sim_tcp_flush(SimConnection *connection)
{
    for (; connection->unsent != NULL; connection->unsent = connection->unsent->next) {
        SimSegment *segment = connection->unsent->data;

        if (!can_send(connection, &segment->fields)) {
            break;
        }
        transmit_segment(connection, segment);
        connection->send_next = sim_tcp_get_end_sequence(&segment->fields);
    }
    if (connection->timer == 0) {
        restart_timer(connection);
    }
}

/* RFC 6298 2.2 and 2.3. */
static void update_rto(SimConnection *connection, int64_t rtt_ns)
{
    if (connection->has_rtt_sample) {
        connection->rttvar_ns = (3 * connection->rttvar_ns + ABS(connection->srtt_ns - rtt_ns)) / 4;
        connection->srtt_ns = (7 * connection->srtt_ns + rtt_ns) / 8;
    } else {
        connection->has_rtt_sample = true;
        connection->rttvar_ns = rtt_ns / 2;
        connection->srtt_ns = rtt_ns;
    }
    int64_t rto_ns = connection->srtt_ns + MAX(CLOCK_GRANULARITY_NS, 4 * connection->rttvar_ns);

    connection->rto_ns = CLAMP(rto_ns, MIN_RTO_NS, MAX_RTO_NS);
}

void sim_tcp_process_ack(SimConnection *connection, uint32_t acknowledgment)
{
    bool is_handshake = get_first_segment(connection)->fields.tcp.flags & SIM_TCP_SYN;
    bool is_ambiguous = false; /* RFC 6298 3: Karn's algorithm */
    int64_t sent_at_ns = 0;
    SimSegment *segment = get_first_segment(connection);

    while (segment != NULL && sim_tcp_is_before(segment->fields.tcp.sequence, acknowledgment)) {
        sent_at_ns = segment->sent_at_ns;
        is_ambiguous |= segment->transmission_count > 1;
        remove_first_segment(connection);
        segment = get_first_segment(connection);
    }
    if (!is_ambiguous) {
        update_rto(connection, sim_kernel_get_time_ns(get_kernel(connection)) - sent_at_ns);
    } else if (is_handshake && connection->timeout_count > 0) {
        connection->rto_ns = RTO_AFTER_LOST_SYN_NS;
    }
    connection->send_unacknowledged = acknowledgment;
    connection->timeout_count = 0;

    /* Retransmit immediately if the next segment was sent before the last timeout. */
    if (segment != NULL && segment->transmission_count > 0 &&
        segment->sent_at_ns < connection->timed_out_at_ns) {
        transmit_segment(connection, segment);
    }
    restart_timer(connection);
}

void sim_tcp_send_control(const SimFlow *flow, SimTcpHeader header)
{
    sim_ip_send(&(SimDatagram){.flow = *flow, .protocol = SIM_PROTOCOL_TCP, .tcp = header}, NULL);
}

static void send_flags(const SimConnection *connection, uint8_t flags)
{
    sim_tcp_send_control(&connection->flow,
                         (SimTcpHeader){.sequence = connection->send_next,
                                        .acknowledgment = connection->receive_next,
                                        .flags = flags});
}

void sim_tcp_send_ack(const SimConnection *connection)
{
    send_flags(connection, SIM_TCP_ACK);
}

/* RFC 9293 3.10.5: no RST is sent in the state SYN-SENT. */
void sim_tcp_send_reset(const SimConnection *connection)
{
    if (connection->state != SIM_TCP_SYN_SENT) {
        send_flags(connection, SIM_TCP_RST | SIM_TCP_ACK);
    }
}
