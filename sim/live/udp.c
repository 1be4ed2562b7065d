#include <errno.h>
#include <time.h>

#include <linux/errqueue.h>

#include "sim/live/state.h"
#include "sim/net/ip.h"

constexpr int CONTROL_SIZE = 256;

static SimPayloadBuffer *report_sent(const SimFlow *flow, const void *bytes, size_t length)
{
    SimPayloadBuffer *buffer = sim_payload_buffer_new(flow, SIM_PROTOCOL_UDP, false, bytes, length);

    sim_ip_capture(&(SimDatagram){
        .flow = *flow, .protocol = SIM_PROTOCOL_UDP, .data = buffer->bytes, .length = length});
    return buffer;
}

static void report_unreachable(const SimSocket *sock, const SimAddress *remote)
{
    SimLive *live = sock->live;
    SimFlow inbound = sim_live_check_inbound(sock, remote);
    SimFlow flow = sim_flow_reverse(&inbound);
    SimPayloadBuffer *buffer = sim_live_find_in_flight(live, &flow, SIM_PROTOCOL_UDP, NULL, 0);
    SimInput input = {.kind = SIM_INPUT_UNREACHABLE, .local_port = sock->port, .remote = *remote};

    if (flow.to == NULL) {
        return;
    }
    if (buffer != NULL) {
        g_queue_remove(&live->in_flight, buffer);
        sim_payload_buffer_report_lost(buffer, (SimLoss){.cause = SIM_LOSS_PORT_CLOSED});
        sim_payload_buffer_unref(buffer);
    }
    sim_live_fail_flow(live, &flow, "ICMP destination unreachable");
    if (sim_host_get_port(sock->host, sock->port).is_open) {
        sock->host->on_input(sock->host->data, &input);
    }
}

/* Returns whether an error was queued (ip(7)). Only "unreachable" is a failure (RFC 3261 18.4). */
static bool read_error_queue(const SimSocket *sock)
{
    SimNativeAddress native = {};
    alignas(struct cmsghdr) uint8_t control[CONTROL_SIZE];
    struct msghdr message = {.msg_name = &native,
                             .msg_namelen = sizeof native,
                             .msg_control = control,
                             .msg_controllen = sizeof control};

    if (recvmsg(sock->descriptor, &message, MSG_ERRQUEUE) < 0) {
        return false;
    }
    const struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    unsigned error_number =
        header != NULL ? ((const struct sock_extended_err *)CMSG_DATA(header))->ee_errno : 0;

    if (error_number == ECONNREFUSED || error_number == EHOSTUNREACH ||
        error_number == ENETUNREACH) {
        SimAddress remote = sim_address_from_native(&native);

        report_unreachable(sock, &remote);
    }
    return true;
}

static void receive_datagram(const SimSocket *sock, const SimAddress *remote, size_t length)
{
    SimLive *live = sock->live;
    SimFlow flow = sim_live_check_inbound(sock, remote);

    if (flow.from == NULL) {
        return;
    }
    SimPayloadBuffer *buffer =
        sim_live_is_external(live, flow.from)
            ? report_sent(&flow, live->buffer, length)
            : sim_live_find_in_flight(live, &flow, SIM_PROTOCOL_UDP, live->buffer, length);

    g_queue_remove(&live->in_flight, buffer);
    if (buffer == NULL) {
        sim_live_warn(live, "%s ignores packets from another program that uses the address of %s",
                      flow.to->name, flow.from->name);
    } else if (sim_host_get_port(sock->host, sock->port).is_open) {
        sim_live_deliver(&flow, buffer, 0);
    } else {
        sim_payload_buffer_report_lost(buffer, (SimLoss){.cause = SIM_LOSS_PORT_CLOSED});
        sim_payload_buffer_unref(buffer);
    }
}

static void on_ready(void *data)
{
    const SimSocket *sock = data;
    SimNativeAddress native = {};

    if (read_error_queue(sock)) {
        return;
    }
    ssize_t length = recvfrom(sock->descriptor, sock->live->buffer, SIM_LIVE_READ_SIZE, 0,
                              &native.generic, &(socklen_t){sizeof native});

    if (length >= 0) {
        SimAddress remote = sim_address_from_native(&native);

        receive_datagram(sock, &remote, (size_t)length);
    }
}

static const SimSocket *ensure_socket(SimLive *live, SimHost *host, uint16_t port)
{
    for (unsigned i = 0; i < live->datagram_sockets->len; i++) {
        const SimSocket *existing = live->datagram_sockets->pdata[i];

        if (existing->host == host && existing->port == port) {
            return existing;
        }
    }
    SimSocket opened = {.live = live, .host = host, .port = port, .handler = on_ready};

    if (!sim_socket_open(&opened, SIM_PROTOCOL_UDP)) {
        return NULL;
    }
    SimSocket *sock = g_memdup2(&opened, sizeof opened);

    sim_socket_watch(sock, G_IO_IN);
    g_ptr_array_add(live->datagram_sockets, sock);
    return sock;
}

bool sim_live_udp_listen(SimLive *live, SimHost *host, uint16_t port)
{
    return ensure_socket(live, host, port) != NULL;
}

static bool send_datagram(SimCarrier *carrier, SimHost *host, uint16_t local_port,
                          const SimAddress *remote, const void *bytes, size_t length)
{
    SimLive *live = (SimLive *)carrier;
    SimFlow flow = sim_live_check_outbound(live, host, local_port, remote);
    SimNativeAddress native = sim_address_to_native(remote);

    if (flow.to == NULL) {
        return false;
    }
    const SimSocket *sock = ensure_socket(live, host, local_port);

    /* The first attempt may only report the pending ICMP error of an earlier datagram. */
    for (int attempt = 0; sock != NULL && attempt < 2; attempt++) {
        if (sendto(sock->descriptor, bytes, length, 0, &native.generic, sizeof native) >= 0) {
            sim_live_track_sent(live, report_sent(&flow, bytes, length));
            return true;
        }
    }
    return sim_live_fail_flow(live, &flow, g_strerror(errno));
}

void sim_live_udp_init(SimLive *live)
{
    live->carrier.udp_send = send_datagram;
}
