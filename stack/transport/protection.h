/*
 * The four security associations with one peer, and their ports (TS 33.203 7.1). While they are
 * installed, requests to the peer's server port are sent from `client_port`. The owner embeds the
 * struct, and opens and closes the two local ports.
 */
#pragma once

#include "stack/auth/sec_agree.h"
#include "stack/transport/transport.h"

typedef struct {
    uint16_t client_port;
    uint16_t server_port;
    SipAddress peer_client;
    SipAddress peer_server;
    SipAssociation associations[SIP_SEC_AGREE_ASSOCIATION_COUNT];

    bool is_installed;
    SipHashLink by_peer_client;
    SipHashLink by_peer_server;
} SipProtection;

void sip_protection_init(SipProtection *protection, const SipSecAgree *own, const SipSecAgree *peer,
                         const SipAddress *peer_host, const uint8_t key[SIP_ESP_KEY_SIZE]);

/* If several have the same peer ports, the newest is used. */
void sip_protection_add(SipTransport *transport, SipProtection *protection);

/* Does nothing if `protection` is not installed. */
void sip_protection_remove(SipTransport *transport, SipProtection *protection);

/* The protection for a request to `remote`, or NULL. */
SipProtection *sip_protection_find_outbound(const SipTransport *transport,
                                            const SipAddress *remote);

/* The protection under which a message from `source` arrived, or NULL. */
SipProtection *sip_protection_find_inbound(const SipTransport *transport, const SipFlow *source);
