#include "sim/net/carrier.h"
#include "sim/net/esp.h"
#include "sim/net/ip.h"
#include "sim/net/route.h"
#include "sim/net/wire.h"

/* The 16-bit length field includes the IP header in IPv4, but not in IPv6. */
static size_t get_max_payload(const SimHost *host, bool is_protected)
{
    size_t capacity = UINT16_MAX - (host->address.is_ipv6 ? 0 : SIM_IPV4_HEADER_SIZE);

    return (is_protected ? sim_esp_get_capacity(capacity) : capacity) - SIM_UDP_HEADER_SIZE;
}

static void send_datagram(const SimFlow *flow, const void *bytes, size_t length, bool is_protected,
                          bool is_captured)
{
    SimPayloadBuffer *buffer =
        sim_payload_buffer_new(flow, SIM_PROTOCOL_UDP, is_protected, bytes, length);
    SimDatagram datagram = {
        .flow = *flow,
        .protocol = SIM_PROTOCOL_UDP,
        .buffer = buffer,
        .data = buffer->bytes,
        .length = buffer->payload.length,
        .is_captured = is_captured,
    };

    if (flow->group != NULL) {
        /* The caller's `flow->group` is valid only during the call. */
        datagram.flow.group = &buffer->payload.destination;
    }
    if (datagram.length > get_max_payload(flow->from, is_protected)) {
        sim_payload_buffer_report_lost(buffer, (SimLoss){.cause = SIM_LOSS_OVERSIZED_BY_FAULT});
    } else {
        sim_ip_send(&datagram, &buffer->effect);
    }
    sim_payload_buffer_unref(buffer);
}

void sim_host_join_group(SimHost *host, const SimAddress *group)
{
    SimNet *net = host->net;

    for (unsigned i = 0; i < net->membership_count; i++) {
        const SimMembership *membership = &net->memberships[i];

        if (membership->host == host && sim_address_is_same_host(&membership->group, group)) {
            return;
        }
    }
    net->memberships = g_renew(SimMembership, net->memberships, net->membership_count + 1);
    net->memberships[net->membership_count++] = (SimMembership){host, *group};
}

/* Returns UINT_MAX if `member` is not a reachable recipient. */
static unsigned count_hops(const SimMembership *member, const SimFlow *flow)
{
    if (member->host == flow->from || !sim_address_is_same_host(&member->group, flow->group)) {
        return UINT_MAX;
    }
    const SimRoute *route = sim_route_find(flow->from, member->host);

    return route != NULL ? route->hop_count : UINT_MAX;
}

static void send_to_empty_group(const SimFlow *flow, const void *bytes, size_t length)
{
    const SimTap *tap = &flow->from->net->tap;

    sim_ip_capture(&(SimDatagram){
        .flow = *flow, .protocol = SIM_PROTOCOL_UDP, .data = bytes, .length = length});
    if (tap->packet_lost != NULL) {
        tap->packet_lost(tap->data, flow->from, NULL,
                         &(SimLoss){.cause = SIM_LOSS_NO_GROUP_MEMBER});
    }
}

static void send_to_group(SimFlow *flow, const void *bytes, size_t length)
{
    const SimNet *net = flow->from->net;
    unsigned min_hop_count = UINT_MAX;
    bool is_captured = false;

    for (unsigned i = 0; i < net->membership_count; i++) {
        unsigned hop_count = count_hops(&net->memberships[i], flow);

        min_hop_count = MIN(min_hop_count, hop_count);
    }
    if (min_hop_count == UINT_MAX) {
        send_to_empty_group(flow, bytes, length);
        return;
    }
    for (unsigned i = 0; i < net->membership_count; i++) {
        const SimMembership *member = &net->memberships[i];

        if (count_hops(member, flow) == min_hop_count) {
            flow->to = member->host;
            send_datagram(flow, bytes, length, false, is_captured);
            is_captured = true;
        }
    }
}

bool sim_udp_send(SimHost *host, uint16_t local_port, const SimAddress *remote, const void *bytes,
                  size_t length)
{
    SimCarrier *carrier = host->net->carrier;

    if (carrier != NULL) {
        return carrier->udp_send(carrier, host, local_port, remote, bytes, length);
    }
    SimFlow flow = {host, sim_host_find_peer(host, remote), local_port, remote->port, NULL};
    bool is_protected = flow.to != NULL && sim_esp_is_protected(&flow);

    if (length > get_max_payload(host, is_protected)) {
        return false;
    }
    if (flow.to != NULL) {
        send_datagram(&flow, bytes, length, is_protected, false);
        return true;
    }
    if (!sim_address_is_multicast(remote) || remote->is_ipv6 != host->address.is_ipv6) {
        return false;
    }
    flow.group = remote;
    send_to_group(&flow, bytes, length);
    return true;
}

/* RFC 1122 4.1.3.1. No ICMP error is sent for multicast (3.2.2) or for ESP-protected data. */
static void send_port_unreachable(SimDatagram *datagram)
{
    if (datagram->flow.group == NULL && datagram->esp == NULL) {
        sim_ip_send(&(SimDatagram){.flow = sim_flow_reverse(&datagram->flow), .quoted = datagram},
                    NULL);
    }
}

void sim_icmp_receive(const SimDatagram *message)
{
    const SimFlow *refused = &message->quoted->flow;
    SimHost *host = refused->from;
    SimInput input = {
        .kind = SIM_INPUT_UNREACHABLE,
        .local_port = refused->source_port,
        .remote = sim_host_get_address(refused->to, refused->destination_port),
    };

    if (sim_host_get_port(host, input.local_port).is_open) {
        host->on_input(host->data, &input);
    }
}

void sim_udp_receive(SimDatagram *datagram)
{
    bool is_open = sim_host_get_port(datagram->flow.to, datagram->flow.destination_port).is_open;

    if (is_open && !datagram->buffer->effect.refuse) {
        sim_datagram_deliver(datagram, 0);
        return;
    }
    sim_datagram_report_lost(
        datagram, (SimLoss){.cause = is_open ? SIM_LOSS_REFUSED_BY_FAULT : SIM_LOSS_PORT_CLOSED});
    send_port_unreachable(datagram);
}
