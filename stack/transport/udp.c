/* SIP over UDP: one message in each datagram. */
#include "stack/transport/driver.h"

static bool send_message(SipTransport *transport, SipFlow *flow, SipText bytes)
{
    return transport->env->send_datagram(transport->env, flow->local_port, &flow->remote, bytes);
}

const SipTransportDriver sip_udp_driver = {.send = send_message};

void sip_transport_receive_datagram(SipTransport *transport, uint16_t local_port,
                                    const SipAddress *remote, SipText bytes)
{
    SipFlow source = {*remote, local_port, SIP_PROTOCOL_UDP, 0};
    SipMessage message;

    for (SipAuxiliaryPort *port = transport->auxiliary_ports; port != NULL; port = port->next) {
        if (port->local_port == local_port && port->remote_port == remote->port) {
            port->on_datagram(port, remote, bytes);
            return;
        }
    }
    sip_message_parse(bytes, &message);
    transport->user->on_message(transport, &message, &source);
}

/* RFC 3261 18.4: an ICMP error counts as a send failure. */
void sip_transport_on_unreachable(SipTransport *transport, uint16_t local_port,
                                  const SipAddress *remote)
{
    transport->user->on_flow_failed(transport,
                                    &(SipFlow){*remote, local_port, SIP_PROTOCOL_UDP, 0});
}
