#include "stack/transport/protection.h"

#include "stack/transport/connection.h"

static void update_associations(SipEnv *env, SipProtection *protection, bool is_added)
{
    for (size_t i = 0; i < SIP_SEC_AGREE_ASSOCIATION_COUNT; i++) {
        env->set_association(env, &protection->associations[i], is_added);
    }
    protection->is_installed = is_added;
}

void sip_protection_init(SipProtection *protection, const SipSecAgree *own, const SipSecAgree *peer,
                         const SipAddress *peer_host, const uint8_t key[SIP_ESP_KEY_SIZE])
{
    *protection = (SipProtection){.client_port = own->port_c,
                                  .server_port = own->port_s,
                                  .peer_client = *peer_host,
                                  .peer_server = *peer_host};
    protection->peer_client.port = peer->port_c;
    protection->peer_server.port = peer->port_s;
    sip_sec_agree_build_associations(own, peer, peer_host, key, protection->associations);
}

void sip_protection_add(SipTransport *transport, SipProtection *protection)
{
    update_associations(transport->env, protection, true);
    sip_hash_table_add(&transport->by_peer_client, &protection->by_peer_client,
                       sip_address_hash(&protection->peer_client));
    sip_hash_table_add(&transport->by_peer_server, &protection->by_peer_server,
                       sip_address_hash(&protection->peer_server));
}

void sip_protection_remove(SipTransport *transport, SipProtection *protection)
{
    if (!protection->is_installed) {
        return;
    }
    sip_connection_close_between(transport, protection->client_port, &protection->peer_server);
    sip_connection_close_between(transport, protection->server_port, &protection->peer_client);
    sip_hash_table_remove(&transport->by_peer_client, &protection->by_peer_client);
    sip_hash_table_remove(&transport->by_peer_server, &protection->by_peer_server);
    update_associations(transport->env, protection, false);
}

/* A `client_port` of 0 matches any port. */
static SipProtection *find_by_peer_server(const SipTransport *transport, const SipAddress *remote,
                                          uint16_t client_port)
{
    if (transport->by_peer_server.count == 0) {
        return NULL;
    }
    SIP_HASH_TABLE_FOR_EACH (SipProtection, protection, by_peer_server, &transport->by_peer_server,
                             sip_address_hash(remote)) {
        if (sip_address_equal(&protection->peer_server, remote) &&
            (client_port == 0 || client_port == protection->client_port)) {
            return protection;
        }
    }
    return NULL;
}

SipProtection *sip_protection_find_outbound(const SipTransport *transport, const SipAddress *remote)
{
    return find_by_peer_server(transport, remote, 0);
}

SipProtection *sip_protection_find_inbound(const SipTransport *transport, const SipFlow *source)
{
    if (transport->by_peer_client.count == 0 || source->local_port == 0) {
        return NULL;
    }
    SIP_HASH_TABLE_FOR_EACH (SipProtection, protection, by_peer_client, &transport->by_peer_client,
                             sip_address_hash(&source->remote)) {
        if (sip_address_equal(&protection->peer_client, &source->remote) &&
            protection->server_port == source->local_port) {
            return protection;
        }
    }
    return find_by_peer_server(transport, &source->remote, source->local_port);
}
