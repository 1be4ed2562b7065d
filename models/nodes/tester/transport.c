/* The tester's ports and connections, and the routing of its messages. */
#include "models/nodes/tester/state.h"
#include "stack/message/framer.h"

typedef struct {
    SimConnectionId id;
    SimAddress remote;
    SipFramer *framer; /* NULL after a framing error */
} Connection;

static void clear_connection(void *data)
{
    Connection *connection = data;

    g_clear_pointer(&connection->framer, sip_framer_free);
}

void tester_transport_start(Tester *tester)
{
    tester->connections = g_array_new(FALSE, FALSE, sizeof(Connection));
    g_array_set_clear_func(tester->connections, clear_connection);
    sim_host_listen(tester->node->host, tester->node->spec->address.port, true);
    if (tester->settings->refuses_tcp) {
        sim_host_refuse_tcp(tester->node->host);
    }
}

static void add_connection(Tester *tester, SimConnectionId id, const SimAddress *remote)
{
    Connection connection = {id, *remote, sip_framer_new()};

    g_array_append_val(tester->connections, connection);
}

/* Returns 0 if there is none. */
static SimConnectionId find_connection(const Tester *tester, const SimAddress *remote)
{
    for (unsigned i = tester->connections->len; i-- > 0;) {
        const Connection *connection = &g_array_index(tester->connections, Connection, i);

        if (sim_address_equal(&connection->remote, remote)) {
            return connection->id;
        }
    }
    return 0;
}

static void receive_message(Tester *tester, const SimInput *input, SipText bytes)
{
    ModelMessage message = {
        .source = input->remote,
        .destination = tester_get_address(tester, input->local_port),
        .protocol = input->kind == SIM_INPUT_STREAM ? SIM_PROTOCOL_TCP : SIM_PROTOCOL_UDP,
        .is_protected = input->is_protected,
        .bytes = bytes,
    };
    TesterAgreement *agreement = tester_find_agreement(tester, &message);

    if (agreement != NULL) {
        agreement->is_used = true;
    }
    tester_log_add(tester, &message);
}

static void receive_stream(Tester *tester, const SimInput *input, Connection *connection)
{
    SipText bytes;
    SipFrameResult result;

    sip_framer_feed(connection->framer, (SipText){(const char *)input->bytes, input->length});
    while ((result = sip_framer_next(connection->framer, &bytes)) != SIP_FRAME_INCOMPLETE) {
        receive_message(tester, input, bytes);
        if (result == SIP_FRAME_BROKEN) {
            clear_connection(connection);
            return;
        }
    }
}

void tester_transport_receive(ModelNode *node, const SimInput *input)
{
    Tester *tester = node->state;

    if (input->kind == SIM_INPUT_DATAGRAM) {
        receive_message(tester, input, (SipText){(const char *)input->bytes, input->length});
        return;
    }
    if (input->kind == SIM_INPUT_ACCEPTED) {
        add_connection(tester, input->connection, &input->remote);
        return;
    }
    for (unsigned i = 0; i < tester->connections->len; i++) {
        Connection *connection = &g_array_index(tester->connections, Connection, i);

        if (connection->id != input->connection) {
            continue;
        }
        if (input->kind != SIM_INPUT_STREAM) {
            g_array_remove_index(tester->connections, i);
        } else if (connection->framer != NULL) {
            receive_stream(tester, input, connection);
        }
        return;
    }
}

bool tester_transport_disconnect(Tester *tester, bool is_reset, GError **error)
{
    if (tester->connections->len == 0) {
        TESTER_FAIL(error, "%s has no open connection", tester->node->spec->name);
        return false;
    }
    for (unsigned i = 0; i < tester->connections->len; i++) {
        SimConnectionId id = g_array_index(tester->connections, Connection, i).id;

        (is_reset ? sim_tcp_reset : sim_tcp_close)(tester->node->host, id);
    }
    g_array_set_size(tester->connections, 0);
    return true;
}

SimAddress tester_get_sender(const ModelMessage *request)
{
    SimAddress address = request->source;

    address.port = sip_via_get_port(&request->parsed->via);
    return address;
}

/* TS 33.203 7.1: from the protected client port to the peer's protected server port. */
static TesterPath make_path(const Tester *tester, const TesterAgreement *agreement,
                            SipProtocol protocol, SimAddress remote)
{
    uint16_t port = tester->node->spec->address.port;

    if (agreement == NULL) {
        return (TesterPath){protocol, remote, false, port, port};
    }
    remote.port = agreement->peer.port_s;
    return (TesterPath){protocol, remote, true, agreement->local.port_c, agreement->local.port_s};
}

TesterPath tester_route_request(const Tester *tester, SipProtocol protocol, SimAddress next_hop)
{
    const TesterAction *action = tester->action;
    SimAddress remote = action->to != NULL ? action->to->address : next_hop;
    TesterPath path =
        make_path(tester, action->is_unprotected ? NULL : tester_choose_agreement(tester, &remote),
                  action->has_protocol ? action->protocol : protocol, remote);

    if (action->port != 0) {
        path.remote.port = action->port;
    }
    return path;
}

/* RFC 3261 18.2.2 and RFC 3581 4. */
TesterPath tester_route_response(const Tester *tester, const ModelMessage *request)
{
    const SipVia *via = &request->parsed->via;
    TesterPath path =
        make_path(tester, tester_find_agreement(tester, request),
                  model_get_sip_protocol(request->protocol), tester_get_sender(request));
    bool returns_to_source = sip_protocol_is_reliable(path.protocol)
                                 ? find_connection(tester, &request->source) != 0
                                 : !path.is_protected && (via->has_rport || via->text.length == 0);

    if (returns_to_source) {
        path.remote = request->source;
    }
    return path;
}

static bool send_stream(Tester *tester, const TesterPath *path, SipText bytes)
{
    SimHost *host = tester->node->host;
    SimConnectionId id = find_connection(tester, &path->remote);

    if (id == 0) {
        id = sim_tcp_connect(host, path->is_protected ? path->source_port : 0, &path->remote);
        if (id == 0) {
            return false;
        }
        add_connection(tester, id, &path->remote);
    }
    return sim_tcp_send(host, id, bytes.data, bytes.length);
}

bool tester_transmit(Tester *tester, const TesterPath *path, SipText bytes, GError **error)
{
    char remote[SIM_ADDRESS_TEXT_SIZE];
    bool is_reliable = sip_protocol_is_reliable(path->protocol);
    bool is_sent = is_reliable ? send_stream(tester, path, bytes)
                               : sim_udp_send(tester->node->host, path->source_port, &path->remote,
                                              bytes.data, bytes.length);

    if (!is_sent) {
        TESTER_FAIL(error, "cannot send %zu bytes to %s: no route, or the message is too large",
                    bytes.length, sim_address_format(&path->remote, remote));
        return false;
    }
    tester_log_add(tester,
                   &(ModelMessage){.source = tester_get_address(tester, path->source_port),
                                   .destination = path->remote,
                                   .protocol = is_reliable ? SIM_PROTOCOL_TCP : SIM_PROTOCOL_UDP,
                                   .is_protected = path->is_protected,
                                   .bytes = bytes});
    return true;
}
