/* The behaviour of a transport protocol. Each row of SIP_FOR_EACH_PROTOCOL has one driver. */
#pragma once

#include "stack/transport/transport.h"

typedef struct SipConnection SipConnection;

typedef struct {
    /* Sends one message, and connects first if necessary. Returns false on a transport error. */
    bool (*send)(SipTransport *transport, SipFlow *flow, SipText bytes);

    /* Reliable transports only: decodes received bytes for sip_connection_deliver(). */
    void (*receive)(SipTransport *transport, SipConnection *connection, SipText bytes);
} SipTransportDriver;

#define SIP_DECLARE_DRIVER(id, name, ...) extern const SipTransportDriver sip_##name##_driver;
SIP_FOR_EACH_PROTOCOL(SIP_DECLARE_DRIVER)

extern const SipTransportDriver *const sip_transport_drivers[SIP_PROTOCOL_COUNT];
