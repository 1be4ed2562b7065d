#include "sim/net/tcp.h"

#include "sim/net/carrier.h"
#include "sim/net/esp.h"
#include "sim/net/route.h"

constexpr int FIRST_DYNAMIC_PORT = 49152; /* RFC 6335 6 */
constexpr int DYNAMIC_PORTS = 16384;

static guint hash_flow(const void *data)
{
    const SimFlow *flow = data;
    guint ports = (guint)flow->source_port << 16 | flow->destination_port;

    return (flow->from->number * 0x9e3779b1U + flow->to->number) * 0x85ebca6bU + ports;
}

static gboolean is_same_flow(const void *a, const void *b)
{
    const SimFlow *first = a;
    const SimFlow *second = b;

    return first->from == second->from && first->to == second->to &&
           first->source_port == second->source_port &&
           first->destination_port == second->destination_port;
}

/* The other memory of a connection belongs to the pool. */
static void clear_receive_queue(void *data)
{
    SimConnection *connection = data;

    g_queue_clear(&connection->receive_queue);
}

SimConnection *sim_connection_new(const SimFlow *flow, SimTcpState state)
{
    SimNet *net = flow->from->net;
    SimConnection *connection = sim_pool_allocate(&net->pool, sizeof *connection);

    if (net->connections_by_id == NULL) {
        net->connections_by_id =
            g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, clear_receive_queue);
        net->connections_by_ports = g_hash_table_new(hash_flow, is_same_flow);
    }
    *connection = (SimConnection){.id = ++net->last_connection_id, .flow = *flow, .state = state};
    g_hash_table_insert(net->connections_by_id, &connection->id, connection);
    g_hash_table_insert(net->connections_by_ports, &connection->flow, connection);
    sim_tcp_start_sending(connection, (uint32_t)sim_random_draw_bits(&flow->from->random));
    return connection;
}

SimConnection *sim_connection_find(const SimFlow *flow)
{
    GHashTable *table = flow->from->net->connections_by_ports;

    return table == NULL ? NULL : g_hash_table_lookup(table, flow);
}

SimConnection *sim_connection_find_by_id(const SimHost *host, SimConnectionId id)
{
    GHashTable *table = host->net->connections_by_id;
    SimConnection *connection = table == NULL ? NULL : g_hash_table_lookup(table, &id);

    return connection != NULL && connection->flow.from == host ? connection : NULL;
}

void sim_connection_end(SimConnection *connection, SimLossCause cause)
{
    SimNet *net = connection->flow.from->net;

    sim_tcp_stop_sending(connection, cause);
    while (!g_queue_is_empty(&connection->receive_queue)) {
        SimDatagram *segment = g_queue_pop_head(&connection->receive_queue);

        sim_datagram_report_lost(segment, (SimLoss){.cause = cause});
        sim_datagram_unref(segment);
    }
    g_hash_table_remove(net->connections_by_ports, &connection->flow);
    g_hash_table_remove(net->connections_by_id, &connection->id);
    sim_pool_release(&net->pool, connection);
}

static int compare_ids(const void *a, const void *b)
{
    const SimConnection *first = a;
    const SimConnection *second = b;

    return (first->id > second->id) - (first->id < second->id);
}

void sim_tcp_end_all(const SimHost *host, bool sends_resets)
{
    GHashTable *table = host->net->connections_by_id;
    g_autoptr(GList) connections =
        table == NULL ? NULL : g_list_sort(g_hash_table_get_values(table), compare_ids);

    for (const GList *item = connections; item != NULL; item = item->next) {
        SimConnection *connection = item->data;

        if (connection->flow.from != host) {
            continue;
        }
        if (sends_resets) {
            sim_tcp_send_reset(connection);
        }
        sim_connection_end(connection, SIM_LOSS_CRASH);
    }
}

SimInput sim_connection_make_input(const SimConnection *connection, SimInputKind kind)
{
    const SimFlow *flow = &connection->flow;

    return (SimInput){
        .kind = kind,
        .local_port = flow->source_port,
        .remote = sim_host_get_address(flow->to, flow->destination_port),
        .connection = connection->id,
        .is_protected = sim_esp_is_protected(flow),
    };
}

void sim_connection_fail(SimConnection *connection, SimLossCause cause)
{
    SimHost *host = connection->flow.from;
    SimInput input = sim_connection_make_input(connection, SIM_INPUT_FAILED);
    bool is_host_open = connection->is_host_open;

    sim_connection_end(connection, cause);
    if (is_host_open) {
        host->on_input(host->data, &input);
    }
}

void sim_host_refuse_tcp(SimHost *host)
{
    host->refuses_tcp = true;
}

static bool choose_port(SimFlow *flow)
{
    for (unsigned attempt = 0; attempt < DYNAMIC_PORTS; attempt++) {
        flow->source_port = FIRST_DYNAMIC_PORT + flow->from->next_port_index++ % DYNAMIC_PORTS;

        SimPort port = sim_host_get_port(flow->from, flow->source_port);

        if (!port.is_open && port.inbound_associations == 0 && sim_connection_find(flow) == NULL) {
            return true;
        }
    }
    return false;
}

SimConnectionId sim_tcp_connect(SimHost *host, uint16_t local_port, const SimAddress *remote)
{
    SimCarrier *carrier = host->net->carrier;

    if (carrier != NULL) {
        return carrier->tcp_connect(carrier, host, local_port, remote);
    }
    SimFlow flow = {host, sim_host_find_peer(host, remote), local_port, remote->port, NULL};

    if (flow.to == NULL) {
        return 0;
    }
    if (local_port == 0 ? !choose_port(&flow) : sim_connection_find(&flow) != NULL) {
        return 0;
    }
    SimConnection *connection = sim_connection_new(&flow, SIM_TCP_SYN_SENT);

    connection->is_host_open = true;
    sim_tcp_flush(connection);
    return connection->id;
}

static SimConnection *find_open_connection(const SimHost *host, SimConnectionId id)
{
    SimConnection *connection = sim_connection_find_by_id(host, id);

    return connection != NULL && connection->is_host_open ? connection : NULL;
}

bool sim_tcp_send(SimHost *host, SimConnectionId connection, const void *bytes, size_t length)
{
    SimCarrier *carrier = host->net->carrier;

    if (carrier != NULL) {
        return carrier->tcp_send(carrier, connection, bytes, length);
    }
    SimConnection *endpoint = find_open_connection(host, connection);

    if (endpoint != NULL && length > 0) {
        SimPayloadBuffer *buffer =
            sim_payload_buffer_new(&endpoint->flow, SIM_PROTOCOL_TCP,
                                   sim_esp_is_protected(&endpoint->flow), bytes, length);

        sim_tcp_queue_data(endpoint, buffer);
        sim_payload_buffer_unref(buffer);
        sim_tcp_flush(endpoint);
    }
    return endpoint != NULL;
}

static void close_connection(SimHost *host, SimConnectionId connection, bool is_reset)
{
    SimCarrier *carrier = host->net->carrier;
    SimConnection *endpoint = find_open_connection(host, connection);

    if (carrier != NULL) {
        carrier->tcp_close(carrier, connection, is_reset);
    } else if (endpoint != NULL && is_reset) {
        sim_tcp_send_reset(endpoint);
        sim_connection_end(endpoint, SIM_LOSS_CONNECTION_RESET);
    } else if (endpoint != NULL) {
        endpoint->is_host_open = false;
        sim_tcp_queue_fin(endpoint);
        sim_tcp_flush(endpoint);
    }
}

void sim_tcp_close(SimHost *host, SimConnectionId connection)
{
    close_connection(host, connection, false);
}

void sim_tcp_reset(SimHost *host, SimConnectionId connection)
{
    close_connection(host, connection, true);
}
