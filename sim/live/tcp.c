#include <errno.h>
#include <glib-unix.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "sim/live/state.h"
#include "sim/net/ip.h"

constexpr int CAPTURE_MSS = 1440; /* fits the default MTU in IPv4 and IPv6 */
constexpr int MAX_STREAMS = 512;  /* below the usual RLIMIT_NOFILE */

typedef struct {
    SimSocket sock; /* first member, so that the handler can cast it */
    SimConnectionId id;
    SimFlow flow; /* from this endpoint */
    bool is_closing;
    int error; /* errno of a failed read or write */

    GQueue unwritten;    /* of SimPayloadBuffer */
    size_t written_size; /* bytes of the first buffer in `unwritten` */
    GByteArray *unread;

    /* The real sequence numbers are not available, so the tap receives byte counts. */
    uint32_t sent_size;
    uint32_t received_size;
} Stream;

static void free_stream(void *data)
{
    Stream *stream = data;

    sim_socket_close(&stream->sock);
    g_queue_clear_full(&stream->unwritten, (GDestroyNotify)sim_payload_buffer_unref);
    g_byte_array_unref(stream->unread);
    g_free(stream);
}

static void capture_segments(const SimFlow *flow, const SimPayloadBuffer *buffer, uint32_t sequence,
                             uint32_t acknowledgment)
{
    for (size_t offset = 0; offset < buffer->payload.length; offset += CAPTURE_MSS) {
        sim_ip_capture(&(SimDatagram){
            .flow = *flow,
            .protocol = SIM_PROTOCOL_TCP,
            .tcp = {.sequence = sequence + (uint32_t)offset,
                    .acknowledgment = acknowledgment,
                    .flags = SIM_TCP_ACK | SIM_TCP_PSH},
            .data = buffer->bytes + offset,
            .length = MIN(CAPTURE_MSS, buffer->payload.length - offset),
        });
    }
}

/* During the handshake, send() fails with EAGAIN as it does for a full buffer. */
static void flush_stream(Stream *stream)
{
    for (SimPayloadBuffer *buffer;
         stream->error == 0 && (buffer = g_queue_peek_head(&stream->unwritten)) != NULL;) {
        ssize_t byte_count = send(stream->sock.descriptor, buffer->bytes + stream->written_size,
                                  buffer->payload.length - stream->written_size, MSG_NOSIGNAL);

        if (byte_count < 0) {
            stream->error = errno == EAGAIN ? 0 : errno;
            break;
        }
        stream->written_size += (size_t)byte_count;
        if (stream->written_size == buffer->payload.length) {
            capture_segments(&stream->flow, buffer, stream->sent_size, stream->received_size);
            stream->sent_size += (uint32_t)stream->written_size;
            stream->written_size = 0;
            sim_live_track_sent(stream->sock.live, g_queue_pop_head(&stream->unwritten));
        }
    }
    sim_socket_watch(&stream->sock,
                     (stream->is_closing ? 0 : G_IO_IN) |
                         (stream->is_closing || stream->unwritten.length > 0 ? G_IO_OUT : 0));
}

static SimInput make_input(const Stream *stream, SimInputKind kind)
{
    return (SimInput){
        .kind = kind,
        .local_port = stream->flow.source_port,
        .remote = sim_host_get_address(stream->flow.to, stream->flow.destination_port),
        .connection = stream->id,
    };
}

static void end_stream(Stream *stream)
{
    SimLive *live = stream->sock.live;
    SimHost *host = stream->flow.from;
    SimInput input = make_input(stream, stream->error != 0 ? SIM_INPUT_FAILED : SIM_INPUT_CLOSED);
    bool is_host_open = !stream->is_closing;
    SimLoss loss = {.cause = stream->error == 0              ? SIM_LOSS_CONNECTION_CLOSED
                             : stream->error == ECONNREFUSED ? SIM_LOSS_CONNECTION_REFUSED
                             : stream->error == ETIMEDOUT    ? SIM_LOSS_CONNECTION_TIMEOUT
                                                             : SIM_LOSS_CONNECTION_RESET};
    g_autofree char *cause = sim_loss_format(&loss);

    for (const GList *link = stream->unwritten.head; link != NULL; link = link->next) {
        sim_payload_buffer_report_lost(link->data, loss);
        sim_live_fail_flow(live, &stream->flow, cause);
    }
    g_hash_table_remove(live->streams, &input.connection);
    if (is_host_open) {
        host->on_input(host->data, &input);
    }
}

/* Returns the next complete payload in `unread`, or NULL. With `is_at_end`, also a partial one. */
static SimPayloadBuffer *pop_payload(Stream *stream, const SimFlow *inbound, bool is_at_end)
{
    SimLive *live = stream->sock.live;
    const GByteArray *unread = stream->unread;
    SimPayloadBuffer *buffer = sim_live_find_in_flight(live, inbound, SIM_PROTOCOL_TCP, NULL, 0);

    if (buffer != NULL) {
        return buffer->payload.length <= unread->len && g_queue_remove(&live->in_flight, buffer)
                   ? buffer
                   : NULL;
    }
    size_t length = is_at_end || unread->len == 0
                        ? unread->len
                        : live->options.get_frame_length(unread->data, unread->len);

    if (length > 0) {
        buffer = sim_payload_buffer_new(inbound, SIM_PROTOCOL_TCP, false, unread->data, length);
        capture_segments(inbound, buffer, stream->received_size, stream->sent_size);
    }
    return buffer;
}

/* Returns whether a payload was delivered, in which case `stream` may have been freed. */
static bool deliver_payload(Stream *stream, bool is_at_end)
{
    SimFlow inbound = sim_flow_reverse(&stream->flow);
    SimPayloadBuffer *buffer = pop_payload(stream, &inbound, is_at_end);

    if (buffer == NULL) {
        return false;
    }
    g_byte_array_remove_range(stream->unread, 0, (guint)buffer->payload.length);
    stream->received_size += (uint32_t)buffer->payload.length;
    if (stream->unread->len > 0) {
        sim_socket_wake(&stream->sock);
    }
    sim_live_deliver(&inbound, buffer, stream->id);
    return true;
}

static void on_stream_ready(void *data)
{
    Stream *stream = data;
    uint8_t *buffer = stream->sock.live->buffer;

    flush_stream(stream);
    if (stream->is_closing) {
        if (stream->error != 0 || stream->unwritten.length == 0) {
            end_stream(stream);
        }
        return;
    }
    if (deliver_payload(stream, false)) {
        return;
    }
    ssize_t byte_count = recv(stream->sock.descriptor, buffer, SIM_LIVE_READ_SIZE, 0);

    if (byte_count > 0) {
        g_byte_array_append(stream->unread, buffer, (guint)byte_count);
        deliver_payload(stream, false);
        return;
    }
    if (byte_count < 0 && errno != EAGAIN && stream->error == 0) {
        stream->error = errno;
    }
    if ((byte_count == 0 || stream->error != 0) && !deliver_payload(stream, true)) {
        end_stream(stream);
    }
}

static Stream *add_stream(const SimSocket *sock, const SimFlow *flow)
{
    Stream *stream = g_new(Stream, 1);
    const int enabled = 1;

    *stream = (Stream){
        .sock = *sock,
        .id = ++sock->live->net->last_connection_id,
        .flow = *flow,
        .unread = g_byte_array_new(),
    };
    stream->sock.handler = on_stream_ready;
    stream->flow.source_port = sock->port;
    setsockopt(sock->descriptor, IPPROTO_TCP, TCP_NODELAY, &enabled, sizeof enabled);
    sim_socket_watch(&stream->sock, G_IO_IN);
    g_hash_table_insert(sock->live->streams, &stream->id, stream);
    return stream;
}

static void on_listener_ready(void *data)
{
    const SimSocket *listener = data;
    SimSocket sock = {.live = listener->live, .host = listener->host, .port = listener->port};
    SimNativeAddress native = {};

    sock.descriptor = accept(listener->descriptor, &native.generic, &(socklen_t){sizeof native});
    if (sock.descriptor < 0) {
        return;
    }
    SimAddress remote = sim_address_from_native(&native);
    SimFlow inbound = sim_live_check_inbound(listener, &remote);
    SimFlow flow = sim_flow_reverse(&inbound);

    if (flow.to == NULL || g_hash_table_size(sock.live->streams) >= MAX_STREAMS ||
        !g_unix_set_fd_nonblocking(sock.descriptor, TRUE, NULL)) {
        close(sock.descriptor);
        return;
    }
    SimInput input = make_input(add_stream(&sock, &flow), SIM_INPUT_ACCEPTED);

    sock.host->on_input(sock.host->data, &input);
}

bool sim_live_tcp_listen(SimLive *live, SimHost *host, uint16_t port)
{
    SimSocket opened = {.live = live, .host = host, .port = port, .handler = on_listener_ready};

    if (!sim_socket_open(&opened, SIM_PROTOCOL_TCP)) {
        return false;
    }
    SimSocket *listener = g_memdup2(&opened, sizeof opened);

    g_ptr_array_add(live->listeners, listener);
    sim_socket_watch(listener, G_IO_IN);
    return listen(opened.descriptor, SOMAXCONN) == 0;
}

static SimConnectionId connect_stream(SimCarrier *carrier, SimHost *host, uint16_t local_port,
                                      const SimAddress *remote)
{
    SimLive *live = (SimLive *)carrier;
    SimSocket sock = {.live = live, .host = host, .port = local_port};
    SimFlow flow = sim_live_check_outbound(live, host, local_port, remote);
    SimNativeAddress native = sim_address_to_native(remote);

    if (flow.to == NULL) {
        return 0;
    }
    if (!sim_socket_open(&sock, SIM_PROTOCOL_TCP)) {
        sim_live_fail_flow(live, &flow, g_strerror(errno));
        return 0;
    }
    if (connect(sock.descriptor, &native.generic, sizeof native) != 0 && errno != EINPROGRESS) {
        sim_live_fail_flow(live, &flow, g_strerror(errno));
        close(sock.descriptor);
        return 0;
    }
    return add_stream(&sock, &flow)->id;
}

static Stream *find_open_stream(SimCarrier *carrier, SimConnectionId id)
{
    Stream *stream = g_hash_table_lookup(((SimLive *)carrier)->streams, &id);

    return stream != NULL && !stream->is_closing ? stream : NULL;
}

static bool send_stream(SimCarrier *carrier, SimConnectionId id, const void *bytes, size_t length)
{
    Stream *stream = find_open_stream(carrier, id);

    if (stream != NULL && length > 0) {
        g_queue_push_tail(
            &stream->unwritten,
            sim_payload_buffer_new(&stream->flow, SIM_PROTOCOL_TCP, false, bytes, length));
        flush_stream(stream);
    }
    return stream != NULL;
}

static void close_stream(SimCarrier *carrier, SimConnectionId id, bool is_reset)
{
    const struct linger no_linger = {.l_onoff = 1};
    Stream *stream = find_open_stream(carrier, id);

    if (stream == NULL) {
        return;
    }
    stream->is_closing = true;
    if (is_reset) {
        setsockopt(stream->sock.descriptor, SOL_SOCKET, SO_LINGER, &no_linger, sizeof no_linger);
        stream->error = ECONNRESET;
        end_stream(stream);
    } else {
        flush_stream(stream);
    }
}

void sim_live_tcp_init(SimLive *live)
{
    live->streams = g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, free_stream);
    live->carrier.tcp_connect = connect_stream;
    live->carrier.tcp_send = send_stream;
    live->carrier.tcp_close = close_stream;
}
