/* SIP over TCP: the stream carries the messages without further encoding. */
#include "stack/transport/connection.h"

static bool send_message(SipTransport *transport, SipFlow *flow, SipText bytes)
{
    return sip_connection_ensure(transport, flow) != NULL &&
           transport->env->send_stream(transport->env, flow->connection, bytes);
}

const SipTransportDriver sip_tcp_driver = {.send = send_message, .receive = sip_connection_deliver};
