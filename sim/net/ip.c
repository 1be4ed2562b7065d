#include "sim/net/ip.h"

#include "sim/net/esp.h"
#include "sim/net/route.h"
#include "sim/net/wire.h"

#include <string.h>

constexpr int FRAGMENT_UNIT = 8;

/*
 * One instance of a datagram in transit. Each fragment holds a reference, and releasing the last
 * one delivers the datagram, so reassembly needs neither a table nor a timer.
 */
typedef struct {
    SimDatagram *datagram;
    const SimRoute *route;
    unsigned references;           /* one for each fragment, and one while it is being sent */
    unsigned receiver_crash_count; /* the receiver's `crash_count` at the time of sending */
    bool is_fragmented;
    bool is_lost;
} Transfer;

/* One packet of a transfer, in transit to a router. */
typedef struct {
    Transfer *transfer;
    size_t size;
    unsigned next_hop;
} Packet;

/* The fragment sizes of an IP payload. */
typedef struct {
    size_t payload_size;
    size_t fragment_size;
    size_t header_size;
} Fragmentation;

static Fragmentation plan_fragments(const SimDatagram *datagram, size_t mtu)
{
    const SimHost *host = datagram->flow.from;
    size_t total =
        datagram->esp != NULL ? datagram->esp_length : sim_wire_get_transport_size(datagram);
    size_t header_size = sim_wire_get_ip_header_size(host, false);

    if (header_size + total <= mtu) {
        return (Fragmentation){total, total, header_size};
    }
    header_size = sim_wire_get_ip_header_size(host, true);
    return (Fragmentation){total, (mtu - header_size) / FRAGMENT_UNIT * FRAGMENT_UNIT, header_size};
}

static void capture_packets(SimDatagram *datagram, const Fragmentation *sizes)
{
    SimHost *host = datagram->flow.from;
    SimNet *net = host->net;
    uint8_t *payload = sim_pool_allocate(&net->pool, sizes->payload_size);
    uint8_t *packet = sim_pool_allocate(&net->pool, sizes->header_size + sizes->fragment_size);
    SimFragment fragment = {.identification = ++host->last_ip_identification};

    datagram->identification = fragment.identification;
    if (datagram->esp != NULL) {
        memcpy(payload, datagram->esp, sizes->payload_size);
    } else {
        sim_wire_write_transport(datagram, payload);
    }
    for (; fragment.offset < sizes->payload_size; fragment.offset += sizes->fragment_size) {
        fragment.length = MIN(sizes->fragment_size, sizes->payload_size - fragment.offset);
        fragment.has_more = fragment.offset + fragment.length < sizes->payload_size;

        size_t header_size = sim_wire_write_ip_header(datagram, &fragment, packet);

        memcpy(packet + header_size, payload + fragment.offset, fragment.length);
        net->tap.packet(net->tap.data, packet, header_size + fragment.length);
    }
    sim_pool_release(&net->pool, packet);
    sim_pool_release(&net->pool, payload);
}

static void receive_datagram(SimDatagram *datagram)
{
    if (datagram->quoted != NULL) {
        sim_icmp_receive(datagram);
        return;
    }
    SimLossCause cause = sim_esp_check_inbound(datagram);

    if (cause != SIM_LOSS_NONE) {
        sim_datagram_report_lost(datagram, (SimLoss){.cause = cause});
    } else if (datagram->protocol == SIM_PROTOCOL_UDP) {
        sim_udp_receive(datagram);
    } else {
        sim_tcp_receive(datagram);
    }
}

static void mark_lost(Transfer *transfer, SimLossCause cause, const char *location)
{
    if (!transfer->is_lost) {
        sim_datagram_report_lost(transfer->datagram, (SimLoss){cause, location});
    }
    transfer->is_lost = true;
}

static void unref_transfer(void *data)
{
    Transfer *transfer = data;
    SimDatagram *datagram = transfer->datagram;
    const SimHost *receiver = datagram->flow.to;

    if (--transfer->references > 0) {
        return;
    }
    if (receiver->is_down || receiver->crash_count != transfer->receiver_crash_count) {
        mark_lost(transfer, SIM_LOSS_HOST_DOWN, receiver->name);
    }
    if (!transfer->is_lost) {
        receive_datagram(datagram);
    }
    sim_pool_release(&datagram->flow.from->net->pool, transfer);
    sim_datagram_unref(datagram);
}

static void forward_packet(void *data);

static inline SimLinkResult draw_link_result(SimHop *hop, size_t size)
{
    const SimLinkConfig *link = &hop->link->config;

    if (hop->link->is_down[hop->is_reverse]) {
        return (SimLinkResult){.loss = SIM_LOSS_LINK_DOWN};
    }
    if (link->transit == NULL) {
        return (SimLinkResult){};
    }
    SimLinkPacket packet = {
        .random = &hop->random,
        .state = link->state_size > 0 ? hop->state : NULL,
        .now_ns = sim_kernel_get_time_ns(hop->endpoints.from->net->kernel),
        .size = size,
        .is_reverse = hop->is_reverse,
    };

    return link->transit(link->transit_data, &packet);
}

/* Returns false if the packet is lost: only unprotected UDP can be delivered corrupted. */
static bool corrupt_datagram(Transfer *transfer, SimRandom *random)
{
    SimDatagram *original = transfer->datagram;

    if (original->quoted != NULL || original->protocol != SIM_PROTOCOL_UDP ||
        original->esp != NULL || original->length == 0) {
        return false;
    }
    transfer->datagram = sim_datagram_new_corrupted(
        original, sim_random_draw_below(random, original->length * CHAR_BIT));
    sim_datagram_unref(original);
    return true;
}

static inline void schedule_arrival(Transfer *transfer, unsigned next_hop, size_t size,
                                    int64_t delay_ns)
{
    SimNet *net = transfer->route->endpoints.from->net;

    transfer->references++;
    if (next_hop == transfer->route->hop_count) {
        sim_kernel_schedule(net->kernel, SIM_EVENT_DELIVERY, delay_ns, unref_transfer, transfer);
        return;
    }
    Packet *packet = sim_pool_allocate(&net->pool, sizeof *packet);

    *packet = (Packet){transfer, size, next_hop};
    sim_kernel_schedule(net->kernel, SIM_EVENT_DELIVERY, delay_ns, forward_packet, packet);
}

static Transfer *clone_transfer(const Transfer *transfer)
{
    Transfer *clone = sim_pool_allocate(&transfer->route->endpoints.from->net->pool, sizeof *clone);

    *clone = *transfer;
    clone->references = 0;
    clone->datagram->references++;
    return clone;
}

static inline void send_on_hop(Transfer *transfer, unsigned hop_index, size_t size,
                               int64_t extra_delay_ns)
{
    SimHop *hop = transfer->route->hops[hop_index];
    SimLinkResult result = draw_link_result(hop, size);

    if (result.is_corrupted && !corrupt_datagram(transfer, &hop->random)) {
        result.loss = SIM_LOSS_CORRUPTED;
    }
    if (result.loss != SIM_LOSS_NONE) {
        bool is_fragment = transfer->is_fragmented && result.loss == SIM_LOSS_LINK;

        mark_lost(transfer, is_fragment ? SIM_LOSS_FRAGMENT : result.loss, hop->link->config.name);
        return;
    }
    result.delay_ns += MIN(extra_delay_ns, INT64_MAX - result.delay_ns);
    schedule_arrival(transfer, hop_index + 1, size, result.delay_ns);

    /* Reassembly would discard a duplicate fragment. */
    if (result.is_duplicated && !transfer->is_fragmented) {
        schedule_arrival(clone_transfer(transfer), hop_index + 1, size, result.delay_ns);
    }
}

static void forward_packet(void *data)
{
    Packet packet = *(Packet *)data;
    const SimHost *router = packet.transfer->route->hops[packet.next_hop]->endpoints.from;

    sim_pool_release(&router->net->pool, data);
    if (router->is_down) {
        mark_lost(packet.transfer, SIM_LOSS_HOST_DOWN, router->name);
    } else {
        send_on_hop(packet.transfer, packet.next_hop, packet.size, 0);
    }
    unref_transfer(packet.transfer);
}

static void start_transfer(SimDatagram *datagram, const SimRoute *route, const Fragmentation *sizes,
                           int64_t extra_delay_ns)
{
    Transfer *transfer = sim_pool_allocate(&route->endpoints.from->net->pool, sizeof *transfer);

    *transfer = (Transfer){
        .datagram = datagram,
        .route = route,
        .references = 1,
        .receiver_crash_count = route->endpoints.to->crash_count,
        .is_fragmented = sizes->fragment_size < sizes->payload_size,
    };
    datagram->references++;
    for (size_t offset = 0; offset < sizes->payload_size; offset += sizes->fragment_size) {
        size_t size = sizes->header_size + MIN(sizes->fragment_size, sizes->payload_size - offset);

        send_on_hop(transfer, 0, size, extra_delay_ns);
    }
    unref_transfer(transfer);
}

void sim_ip_capture(SimDatagram *fields)
{
    if (fields->flow.from->net->tap.packet != NULL) {
        Fragmentation sizes = plan_fragments(fields, SIM_DEFAULT_MTU);

        capture_packets(fields, &sizes);
    }
}

void sim_ip_send(const SimDatagram *fields, const SimFaultEffect *effect)
{
    SimFaultEffect applied = effect != NULL ? *effect : (SimFaultEffect){};
    const SimRoute *route = sim_route_find(fields->flow.from, fields->flow.to);
    SimDatagram *datagram = sim_datagram_new(fields);

    sim_esp_encapsulate(datagram);

    Fragmentation sizes = plan_fragments(datagram, route->mtu);

    if (route->endpoints.from->net->tap.packet != NULL && !datagram->is_captured) {
        capture_packets(datagram, &sizes);
    }
    if (applied.drop) {
        sim_datagram_report_lost(datagram, (SimLoss){.cause = SIM_LOSS_DROPPED_BY_FAULT});
    } else {
        for (uint64_t instance = 0; instance <= applied.duplicate_count; instance++) {
            start_transfer(datagram, route, &sizes,
                           applied.extra_delay_ns +
                               (instance > 0 ? applied.duplicate_delay_ns : 0));
        }
    }
    sim_datagram_unref(datagram);
}
