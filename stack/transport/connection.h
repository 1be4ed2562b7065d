/* The connections of reliable transports. They stay open until the peer or an error closes them. */
#pragma once

#include "stack/transport/driver.h"

/*
 * Returns the connection of `flow`, or else one to the same peer, or else a new one, and stores its
 * id in `flow`. Returns NULL if connecting fails. The transport layer owns the result.
 */
SipConnection *sip_connection_ensure(SipTransport *transport, SipFlow *flow);

/* Frames `bytes` and passes each complete message to the transport user. */
void sip_connection_deliver(SipTransport *transport, SipConnection *connection, SipText bytes);

/* Closes any connection between `local_port` and `remote`. */
void sip_connection_close_between(SipTransport *transport, uint16_t local_port,
                                  const SipAddress *remote);

void sip_connection_free_all(SipTransport *transport);
