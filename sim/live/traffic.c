/* Shared by UDP and TCP: the check of peer addresses, and the payloads in flight. */
#include <string.h>

#include "sim/live/state.h"
#include "sim/net/esp.h"
#include "sim/net/route.h"

constexpr int MAX_WARNINGS = 20;

bool sim_live_is_external(const SimLive *live, const SimHost *host)
{
    return !g_ptr_array_find(live->simulated_hosts, host, NULL);
}

void sim_live_warn(SimLive *live, const char *format, ...)
{
    va_list arguments;

    if (g_hash_table_size(live->warnings) == MAX_WARNINGS) {
        return;
    }
    va_start(arguments, format);
    char *text = g_strdup_vprintf(format, arguments);

    va_end(arguments);
    if (g_hash_table_add(live->warnings, text)) {
        live->options.notify(text);
    }
}

bool sim_live_fail_flow(SimLive *live, const SimFlow *flow, const char *cause)
{
    SimAddress remote = sim_host_get_address(flow->to, flow->destination_port);
    char text[SIM_ADDRESS_TEXT_SIZE];

    sim_live_warn(live, "%s cannot send to %s at %s: %s", flow->from->name, flow->to->name,
                  sim_address_format(&remote, text), cause);
    return false;
}

SimFlow sim_live_check_outbound(SimLive *live, SimHost *host, uint16_t local_port,
                                const SimAddress *remote)
{
    SimFlow flow = {host, sim_host_find_peer(host, remote), local_port, remote->port, NULL};
    char text[SIM_ADDRESS_TEXT_SIZE];

    if (flow.to == NULL) {
        sim_live_warn(live, "%s may not send to %s: no node has that address", host->name,
                      sim_address_format(remote, text));
    } else if (sim_esp_is_protected(&flow)) {
        sim_live_fail_flow(live, &flow, "live runs do not support ESP");
        flow.to = NULL;
    }
    return flow;
}

SimFlow sim_live_check_inbound(const SimSocket *sock, const SimAddress *remote)
{
    SimFlow flow = {sim_host_find_peer(sock->host, remote), sock->host, remote->port, sock->port,
                    NULL};
    char text[SIM_ADDRESS_TEXT_SIZE];

    if (flow.from == NULL) {
        sim_live_warn(sock->live, "%s ignores packets from %s: no node has that address",
                      sock->host->name, sim_address_format_host(remote, text));
    }
    return flow;
}

void sim_live_track_sent(SimLive *live, SimPayloadBuffer *buffer)
{
    const SimTap *tap = &live->net->tap;

    if (!sim_live_is_external(live, buffer->payload.to)) {
        g_queue_push_tail(&live->in_flight, buffer);
        return;
    }
    if (tap->delivered != NULL) {
        tap->delivered(tap->data, &buffer->payload);
    }
    sim_payload_buffer_unref(buffer);
}

SimPayloadBuffer *sim_live_find_in_flight(const SimLive *live, const SimFlow *flow,
                                          SimProtocol protocol, const uint8_t *bytes, size_t length)
{
    for (const GList *link = live->in_flight.head; link != NULL; link = link->next) {
        const SimPayload *payload = &((const SimPayloadBuffer *)link->data)->payload;

        if (payload->protocol == protocol && payload->from == flow->from &&
            payload->to == flow->to && payload->source.port == flow->source_port &&
            payload->destination.port == flow->destination_port &&
            (bytes == NULL ||
             (payload->length == length && memcmp(payload->bytes, bytes, length) == 0))) {
            return link->data;
        }
    }
    return NULL;
}

void sim_live_deliver(const SimFlow *flow, SimPayloadBuffer *buffer, SimConnectionId connection)
{
    SimDatagram datagram = {
        .flow = *flow, .buffer = buffer, .data = buffer->bytes, .length = buffer->payload.length};

    sim_datagram_deliver(&datagram, connection);
    sim_payload_buffer_unref(buffer);
}
