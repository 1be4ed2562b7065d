#include "stack/transport/connection.h"

#include "stack/message/framer.h"

struct SipConnection {
    GList node;
    SipHashLink by_id;
    SipHashLink by_remote;
    SipFlow flow;
    SipFramer *framer;
    bool is_reading; /* `framer` holds the current message, so freeing is deferred */
    bool is_closed;
};

static uint64_t hash_id(SipConnectionId id)
{
    return sip_text_hash((SipText){(const char *)&id, sizeof id}, 0);
}

static SipConnection *find_by_id(const SipTransport *transport, SipConnectionId id)
{
    SIP_HASH_TABLE_FOR_EACH (SipConnection, connection, by_id, &transport->connections_by_id,
                             hash_id(id)) {
        if (connection->flow.connection == id) {
            return connection;
        }
    }
    return NULL;
}

/* A `flow->local_port` of 0 matches any local port. */
static SipConnection *find_by_flow(const SipTransport *transport, const SipFlow *flow)
{
    const SipAddress *remote = &flow->remote;

    SIP_HASH_TABLE_FOR_EACH (SipConnection, connection, by_remote,
                             &transport->connections_by_remote, sip_address_hash(remote)) {
        if (sip_address_equal(&connection->flow.remote, remote) &&
            connection->flow.protocol == flow->protocol &&
            (flow->local_port == 0 || flow->local_port == connection->flow.local_port)) {
            return connection;
        }
    }
    return NULL;
}

static SipConnection *add_connection(SipTransport *transport, const SipFlow *flow)
{
    SipConnection *connection = g_new0(SipConnection, 1);

    connection->node.data = connection;
    connection->flow = *flow;
    connection->framer = sip_framer_new();
    g_queue_push_tail_link(&transport->connections, &connection->node);
    sip_hash_table_add(&transport->connections_by_id, &connection->by_id,
                       hash_id(flow->connection));
    sip_hash_table_add(&transport->connections_by_remote, &connection->by_remote,
                       sip_address_hash(&flow->remote));
    return connection;
}

static void free_if_unused(SipConnection *connection)
{
    if (connection->is_closed && !connection->is_reading) {
        sip_framer_free(connection->framer);
        g_free(connection);
    }
}

static void remove_connection(SipTransport *transport, SipConnection *connection)
{
    g_queue_unlink(&transport->connections, &connection->node);
    sip_hash_table_remove(&transport->connections_by_id, &connection->by_id);
    sip_hash_table_remove(&transport->connections_by_remote, &connection->by_remote);
    connection->is_closed = true;
    free_if_unused(connection);
}

static void close_connection(SipTransport *transport, SipConnection *connection)
{
    transport->env->disconnect(transport->env, connection->flow.connection);
    remove_connection(transport, connection);
}

SipConnection *sip_connection_ensure(SipTransport *transport, SipFlow *flow)
{
    SipConnection *connection = find_by_id(transport, flow->connection);

    if (connection == NULL) {
        connection = find_by_flow(transport, flow);
    }
    if (connection == NULL) {
        SipFlow opened = *flow;

        opened.connection =
            transport->env->connect(transport->env, flow->local_port, &flow->remote);
        if (opened.connection == 0) {
            return NULL;
        }
        connection = add_connection(transport, &opened);
    }
    flow->connection = connection->flow.connection;
    return connection;
}

void sip_connection_close_between(SipTransport *transport, uint16_t local_port,
                                  const SipAddress *remote)
{
    for (SipProtocol protocol = 0; protocol < SIP_PROTOCOL_COUNT; protocol++) {
        SipConnection *connection =
            find_by_flow(transport, &(SipFlow){*remote, local_port, protocol, 0});

        if (connection != NULL) {
            close_connection(transport, connection);
        }
    }
}

void sip_connection_free_all(SipTransport *transport)
{
    while (transport->connections.head != NULL) {
        remove_connection(transport, transport->connections.head->data);
    }
    sip_hash_table_clear(&transport->connections_by_id);
    sip_hash_table_clear(&transport->connections_by_remote);
}

void sip_transport_accept(SipTransport *transport, SipProtocol protocol, SipConnectionId id,
                          uint16_t local_port, const SipAddress *remote)
{
    add_connection(transport, &(SipFlow){*remote, local_port, protocol, id});
}

/* RFC 3261 18.3, RFC 4475 3.1.2.3: without Content-Length, the stream cannot be framed. */
static void reject_stream(SipTransport *transport, SipConnection *connection, SipText head)
{
    SipMessage message;

    if (sip_message_parse(head, &message)) {
        message.error_status = SIP_STATUS_BAD_REQUEST;
        message.error = "Missing Content-Length";
    }
    transport->user->on_message(transport, &message, &connection->flow);
    close_connection(transport, connection);
    transport->user->on_flow_failed(transport, &connection->flow);
}

void sip_connection_deliver(SipTransport *transport, SipConnection *connection, SipText bytes)
{
    SipFrameResult result = SIP_FRAME_MESSAGE;

    sip_framer_feed(connection->framer, bytes);
    while (result == SIP_FRAME_MESSAGE && !connection->is_closed) {
        SipText frame;
        SipMessage message;

        result = sip_framer_next(connection->framer, &frame);
        if (result == SIP_FRAME_MESSAGE) {
            sip_message_parse(frame, &message);
            transport->user->on_message(transport, &message, &connection->flow);
        } else if (result == SIP_FRAME_BROKEN) {
            reject_stream(transport, connection, frame);
        }
    }
}

void sip_transport_receive_stream(SipTransport *transport, SipConnectionId id, SipText bytes)
{
    SipConnection *connection = find_by_id(transport, id);

    if (connection != NULL) {
        connection->is_reading = true;
        sip_transport_drivers[connection->flow.protocol]->receive(transport, connection, bytes);
        connection->is_reading = false;
        free_if_unused(connection);
    }
}

/* An orderly close is not an error: the peer may respond on a new connection (RFC 3261 18.2.2). */
void sip_transport_on_closed(SipTransport *transport, SipConnectionId id, bool has_failed)
{
    SipConnection *connection = find_by_id(transport, id);

    if (connection == NULL) {
        return;
    }
    SipFlow flow = connection->flow;

    remove_connection(transport, connection);
    if (has_failed) {
        transport->user->on_flow_failed(transport, &flow);
    }
}
