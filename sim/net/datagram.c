#include "sim/net/datagram.h"

#include <string.h>

SimPayloadBuffer *sim_payload_buffer_new(const SimFlow *flow, SimProtocol protocol,
                                         bool is_protected, const void *bytes, size_t length)
{
    SimNet *net = flow->from->net;
    SimFaultEffect effect = {};
    SimPayload payload = {
        .id = ++net->last_payload_id,
        .from = flow->from,
        .to = flow->to,
        .source = flow->from->address,
        .destination = *sim_flow_get_destination(flow),
        .protocol = protocol,
        .is_protected = is_protected,
        .bytes = bytes,
        .length = length,
    };

    payload.source.port = flow->source_port;
    payload.destination.port = flow->destination_port;
    if (net->tap.apply_faults != NULL) {
        net->tap.apply_faults(net->tap.data, &payload, &effect);
    }
    if (effect.bytes != NULL) {
        payload.bytes = g_steal_pointer(&effect.bytes);
        payload.length = effect.length;
    }
    SimPayloadBuffer *buffer = sim_pool_allocate(&net->pool, sizeof *buffer + payload.length);

    if (payload.length > 0) {
        memcpy(buffer->bytes, payload.bytes, payload.length);
    }
    buffer->payload = payload;
    buffer->payload.bytes = buffer->bytes;
    buffer->effect = effect;
    buffer->references = 1;
    if (net->tap.sent != NULL) {
        net->tap.sent(net->tap.data, &buffer->payload);
    }
    return buffer;
}

void sim_payload_buffer_unref(SimPayloadBuffer *buffer)
{
    if (buffer != NULL && --buffer->references == 0) {
        sim_pool_release(&buffer->payload.from->net->pool, buffer);
    }
}

void sim_payload_buffer_report_lost(const SimPayloadBuffer *buffer, SimLoss loss)
{
    const SimTap *tap = &buffer->payload.from->net->tap;

    if (tap->lost != NULL) {
        tap->lost(tap->data, &buffer->payload, &loss);
    }
}

SimDatagram *sim_datagram_new(const SimDatagram *fields)
{
    SimDatagram *datagram = sim_pool_allocate(&fields->flow.from->net->pool, sizeof *datagram);

    *datagram = *fields;
    datagram->references = 1;
    if (datagram->buffer != NULL) {
        datagram->buffer->references++;
    }
    if (datagram->quoted != NULL) {
        datagram->quoted->references++;
    }
    return datagram;
}

SimDatagram *sim_datagram_new_corrupted(const SimDatagram *datagram, size_t bit)
{
    size_t size = sizeof(SimPayloadBuffer) + datagram->length;
    SimPayloadBuffer *buffer = sim_pool_allocate(&datagram->flow.from->net->pool, size);
    SimDatagram fields = *datagram;

    memcpy(buffer, datagram->buffer, size);
    buffer->references = 0;
    buffer->payload.bytes = buffer->bytes;
    buffer->bytes[bit / CHAR_BIT] ^= (uint8_t)(1U << bit % CHAR_BIT);
    fields.buffer = buffer;
    fields.data = buffer->bytes;
    if (fields.flow.group != NULL) {
        fields.flow.group = &buffer->payload.destination;
    }
    return sim_datagram_new(&fields);
}

void sim_datagram_unref(SimDatagram *datagram)
{
    SimPool *pool = &datagram->flow.from->net->pool;

    if (--datagram->references > 0) {
        return;
    }
    if (datagram->esp != NULL) {
        sim_pool_release(pool, datagram->esp);
    }
    if (datagram->quoted != NULL) {
        sim_datagram_unref(datagram->quoted);
    }
    sim_payload_buffer_unref(datagram->buffer);
    sim_pool_release(pool, datagram);
}

void sim_datagram_report_lost(const SimDatagram *datagram, SimLoss loss)
{
    const SimTap *tap = &datagram->flow.from->net->tap;

    if (datagram->buffer != NULL) {
        sim_payload_buffer_report_lost(datagram->buffer, loss);
    } else if (tap->packet_lost != NULL) {
        tap->packet_lost(tap->data, datagram->flow.from, datagram->flow.to, &loss);
    }
}

void sim_datagram_deliver(const SimDatagram *datagram, SimConnectionId connection)
{
    SimHost *host = datagram->flow.to;
    const SimTap *tap = &host->net->tap;
    const SimPayload *payload = &datagram->buffer->payload;
    SimInput input = {
        .kind = connection == 0 ? SIM_INPUT_DATAGRAM : SIM_INPUT_STREAM,
        .local_port = datagram->flow.destination_port,
        .remote = payload->source,
        .connection = connection,
        .is_protected = datagram->esp != NULL,
        .bytes = datagram->data,
        .length = datagram->length,
    };

    if (tap->delivered != NULL && input.bytes + input.length == payload->bytes + payload->length) {
        tap->delivered(tap->data, payload);
    }
    host->on_input(host->data, &input);
}
