#include "stack/transport/transport.h"

#include "stack/transport/connection.h"
#include "stack/transport/locate.h"
#include "stack/transport/protection.h"

#define DRIVER(id, name, ...) &sip_##name##_driver,

const SipTransportDriver *const sip_transport_drivers[] = {SIP_FOR_EACH_PROTOCOL(DRIVER)};

void sip_transport_init(SipTransport *transport, SipEnv *env, const SipAddress *address,
                        const SipTransportUser *user)
{
    *transport = (SipTransport){.env = env, .user = user, .address = *address};
    transport->host = sip_address_format_host(address, transport->host_buffer);
    env->listen(env, address->port, true);
}

void sip_transport_clear(SipTransport *transport)
{
    transport->env->listen(transport->env, transport->address.port, false);
    sip_connection_free_all(transport);
    sip_hash_table_clear(&transport->by_peer_client);
    sip_hash_table_clear(&transport->by_peer_server);
}

void sip_transport_open_port(SipTransport *transport, SipAuxiliaryPort *port)
{
    port->next = transport->auxiliary_ports;
    transport->auxiliary_ports = port;
    transport->env->listen(transport->env, port->local_port, true);
}

void sip_transport_close_port(SipTransport *transport, SipAuxiliaryPort *port)
{
    SIP_UNLINK(transport->auxiliary_ports, port);
    transport->env->listen(transport->env, port->local_port, false);
}

SipFlow sip_transport_get_request_flow(const SipTransport *transport, const SipAddress *remote,
                                       SipProtocol protocol)
{
    const SipProtection *protection = sip_protection_find_outbound(transport, remote);
    uint16_t unprotected_port = sip_protocol_is_reliable(protocol) ? 0 : transport->address.port;

    return (SipFlow){*remote, protection != NULL ? protection->client_port : unprotected_port,
                     protocol, 0};
}

uint16_t sip_transport_get_server_port(const SipTransport *transport, const SipAddress *remote)
{
    const SipProtection *protection = sip_protection_find_outbound(transport, remote);

    return protection != NULL ? protection->server_port : transport->address.port;
}

SipFlow sip_transport_get_response_flow(const SipTransport *transport, const SipMessage *request,
                                        const SipFlow *source)
{
    const SipVia *via = &request->via;
    const SipProtection *protection = sip_protection_find_inbound(transport, source);
    SipAddress remote = source->remote;
    SipAddress maddr;

    if (protection != NULL) {
        /* TS 33.203 7.1: except on the request's connection, send client port to server port. */
        return (SipFlow){protection->peer_server, protection->client_port, source->protocol,
                         source->connection};
    }
    if (via->text.length == 0) {
        return *source;
    }
    if (sip_protocol_is_reliable(source->protocol)) {
        remote.port = sip_via_get_port(via);
        return (SipFlow){remote, 0, source->protocol, source->connection};
    }
    if (via->maddr.length > 0 && sip_locate_host(transport->env, via->maddr, &maddr)) {
        remote = maddr;
        remote.port = sip_via_get_port(via);
    } else if (!via->has_rport) {
        remote.port = sip_via_get_port(via);
    }
    return (SipFlow){remote, source->local_port, source->protocol, 0};
}

bool sip_transport_send(SipTransport *transport, SipFlow *flow, SipText bytes)
{
    if (bytes.length == 0) {
        return false;
    }
    bool is_sent = sip_transport_drivers[flow->protocol]->send(transport, flow, bytes);

    if (!is_sent) {
        sip_env_report_unsent(transport->env, bytes, &flow->remote, SIP_UNSENT_SEND_FAILED);
    }
    return is_sent;
}
