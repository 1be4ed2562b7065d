/*
 * The transport layer of RFC 3261 section 18. It parses received messages and passes them to its
 * user, and tracks connections and protected ports. driver.h has the part for each protocol.
 */
#pragma once

#include <glib.h>

#include "stack/env.h"
#include "stack/hash_table.h"
#include "stack/message/message.h"
#include "stack/message/protocol.h"

/* The source or destination of a message. */
typedef struct {
    SipAddress remote;
    uint16_t local_port; /* 0 lets a new connection use any port */
    SipProtocol protocol;
    SipConnectionId connection; /* tried first; sending updates it to the one used */
} SipFlow;

typedef struct SipTransport SipTransport;

typedef struct {
    /* Also receives the messages that the parser rejected. */
    void (*on_message)(SipTransport *transport, const SipMessage *message, const SipFlow *source);
    void (*on_flow_failed)(SipTransport *transport, const SipFlow *flow);
} SipTransportUser;

/* Diverts the datagrams of another protocol, such as DNS, to `on_datagram`. The owner embeds it. */
typedef struct SipAuxiliaryPort SipAuxiliaryPort;
struct SipAuxiliaryPort {
    SipAuxiliaryPort *next;
    uint16_t local_port;
    uint16_t remote_port;
    void (*on_datagram)(SipAuxiliaryPort *port, const SipAddress *remote, SipText bytes);
};

struct SipTransport {
    SipEnv *env;
    const SipTransportUser *user;
    SipAddress address;
    SipText host; /* `address` formatted as the host of a URI */
    char host_buffer[SIP_ADDRESS_TEXT_SIZE];
    GQueue connections;
    SipHashTable connections_by_id;
    SipHashTable connections_by_remote;
    SipHashTable by_peer_client; /* of SipProtection */
    SipHashTable by_peer_server;
    SipAuxiliaryPort *auxiliary_ports;
};

void sip_transport_init(SipTransport *transport, SipEnv *env, const SipAddress *address,
                        const SipTransportUser *user);
void sip_transport_clear(SipTransport *transport);

void sip_transport_open_port(SipTransport *transport, SipAuxiliaryPort *port);
void sip_transport_close_port(SipTransport *transport, SipAuxiliaryPort *port);

/* The flow for a new request to `remote`. */
SipFlow sip_transport_get_request_flow(const SipTransport *transport, const SipAddress *remote,
                                       SipProtocol protocol);

/* The flow for the responses to a request (RFC 3261 18.2.2, RFC 3581 4). */
SipFlow sip_transport_get_response_flow(const SipTransport *transport, const SipMessage *request,
                                        const SipFlow *source);

/* The local port on which `remote` is to send responses and requests. */
uint16_t sip_transport_get_server_port(const SipTransport *transport, const SipAddress *remote);

/* Returns false on a transport error, and if `bytes` is empty (the message overflowed). */
bool sip_transport_send(SipTransport *transport, SipFlow *flow, SipText bytes);

/* The host calls these to deliver network input. */
void sip_transport_receive_datagram(SipTransport *transport, uint16_t local_port,
                                    const SipAddress *remote, SipText bytes);
void sip_transport_on_unreachable(SipTransport *transport, uint16_t local_port,
                                  const SipAddress *remote);
void sip_transport_accept(SipTransport *transport, SipProtocol protocol, SipConnectionId id,
                          uint16_t local_port, const SipAddress *remote);
void sip_transport_receive_stream(SipTransport *transport, SipConnectionId id, SipText bytes);
void sip_transport_on_closed(SipTransport *transport, SipConnectionId id, bool has_failed);
