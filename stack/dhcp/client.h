/* Requests SIP and DNS servers by DHCPv6 (RFC 8415 18.2.6). The owner embeds the client. */
#pragma once

#include "stack/dhcp/message.h"
#include "stack/subject.h"
#include "stack/transport/transport.h"

typedef struct SipDhcpClient SipDhcpClient;

/* `reply` is NULL after a timeout. */
typedef void (*SipDhcpFunc)(SipDhcpClient *client, const SipDhcpMessage *reply);

struct SipDhcpClient {
    SipTransport *transport;
    SipAuxiliaryPort port;
    SipSubject subject;
    SipDhcpFunc on_done;
    SipDuid duid;
    SipTimer timer; /* runs while an exchange is in progress */
    uint32_t transaction_id;
    unsigned transmission_count;
    int64_t first_sent_ns;
    int64_t interval_ns;
};

void sip_dhcp_client_init(SipDhcpClient *client, SipTransport *transport, SipSubject subject,
                          SipDhcpFunc on_done);
void sip_dhcp_client_clear(SipDhcpClient *client);

/* Starts an exchange unless one is in progress. Never calls `on_done` before it returns. */
void sip_dhcp_client_start(SipDhcpClient *client);
