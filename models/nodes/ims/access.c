#include "models/nodes/ims/access.h"

#include "stack/auth/aka.h"
#include "stack/dialog/routing.h"
#include "stack/message/grant.h"
#include "stack/pool.h"

constexpr int FIRST_SPI = 4096;

static void set_ports_open(const Access *access, bool are_open)
{
    SipEnv *env = access->stack->env;

    env->listen(env, access->server_port, are_open);
    for (unsigned i = 0; i < ACCESS_AGREEMENTS; i++) {
        env->listen(env, access->first_client_port + i, are_open);
    }
}

void access_init(Access *access, SipStack *stack, uint16_t server_port, uint16_t first_client_port)
{
    *access = (Access){
        .stack = stack, .server_port = server_port, .first_client_port = first_client_port};
    set_ports_open(access, true);
}

static void remove_agreement(Access *access, AccessAgreement **slot)
{
    AccessAgreement *agreement = g_steal_pointer(slot);

    if (agreement != NULL) {
        sip_protection_remove(&access->stack->transport, &agreement->protection);
        sip_pool_clear_text(access->stack->env->pool, &agreement->server_list);
        g_free(agreement);
    }
}

void access_clear(Access *access)
{
    SipPool *pool = access->stack->env->pool;

    while (access->ues.head != NULL) {
        AccessUe *ue = g_queue_pop_head_link(&access->ues)->data;

        for (unsigned i = 0; i < ACCESS_AGREEMENTS; i++) {
            remove_agreement(access, &ue->agreements[i]);
        }
        sip_pool_clear_text(pool, &ue->contact);
        sip_pool_clear_text(pool, &ue->next_hop);
        sip_pool_clear_text(pool, &ue->identities);
        sip_pool_clear_text(pool, &ue->service_route);
        g_free(ue);
    }
    sip_hash_table_clear(&access->by_address);
    sip_hash_table_clear(&access->by_contact);
    set_ports_open(access, false);
}

static SipAddress strip_port(const SipAddress *address)
{
    SipAddress host = *address;

    host.port = 0;
    return host;
}

AccessUe *access_find_by_address(const Access *access, const SipAddress *address)
{
    SipAddress host = strip_port(address);

    SIP_HASH_TABLE_FOR_EACH (AccessUe, ue, by_address, &access->by_address,
                             sip_address_hash(&host)) {
        if (sip_address_equal(&ue->address, &host)) {
            return ue;
        }
    }
    return NULL;
}

AccessUe *access_find_by_contact(const Access *access, const SipUri *contact)
{
    SipUri known;

    SIP_HASH_TABLE_FOR_EACH (AccessUe, ue, by_contact, &access->by_contact,
                             sip_text_hash(contact->host, contact->port)) {
        if (sip_uri_parse(ue->contact, &known) && sip_text_equal(known.host, contact->host) &&
            known.port == contact->port) {
            return ue;
        }
    }
    return NULL;
}

static AccessUe *find_or_add_ue(Access *access, const SipAddress *address)
{
    AccessUe *ue = access_find_by_address(access, address);

    if (ue == NULL) {
        ue = g_new0(AccessUe, 1);
        ue->node.data = ue;
        ue->address = strip_port(address);
        g_queue_push_tail_link(&access->ues, &ue->node);
        sip_hash_table_add(&access->by_address, &ue->by_address, sip_address_hash(&ue->address));
    }
    return ue;
}

bool access_is_registered(const Access *access, const AccessUe *ue)
{
    SipEnv *env = access->stack->env;

    return ue != NULL && env->get_time_ns(env) < ue->expiry_ns;
}

const AccessAgreement *access_find_agreement(const Access *access, const SipFlow *source)
{
    SipProtection *protection = sip_protection_find_inbound(&access->stack->transport, source);

    return protection != NULL ? SIP_CONTAINER_OF(protection, AccessAgreement, protection) : NULL;
}

static bool read_esp_key(SipText hex_ik, uint8_t key[SIP_ESP_KEY_SIZE])
{
    uint8_t ik[SIP_MILENAGE_BLOCK_SIZE];

    if (hex_ik.length != 2 * sizeof ik) {
        return false;
    }
    for (size_t i = 0; i < sizeof ik; i++) {
        ik[i] = (uint8_t)(g_ascii_xdigit_value(hex_ik.data[2 * i]) * 16 +
                          g_ascii_xdigit_value(hex_ik.data[2 * i + 1]));
    }
    sip_aka_derive_esp_key(ik, key);
    return true;
}

void access_create_agreement(Access *access, const SipMessage *request, const SipFlow *source,
                             const SipDigestChallenge *challenge, SipWriter *headers)
{
    uint8_t key[SIP_ESP_KEY_SIZE];
    SipSecAgree client;
    unsigned slot = 0;

    if (!sip_sec_agree_select(request, SIP_HEADER_SECURITY_CLIENT, &client) ||
        !read_esp_key(challenge->ik, key)) {
        return;
    }
    AccessUe *ue = find_or_add_ue(access, &source->remote);
    const AccessAgreement *in_use = access_find_agreement(access, source);

    while (slot < ACCESS_AGREEMENTS - 1 && ue->agreements[slot] != NULL &&
           (ue->agreements[slot] == ue->established || ue->agreements[slot] == in_use)) {
        slot++;
    }
    uint32_t spi = FIRST_SPI + 2 * access->spi_count++;
    SipSecAgree local = {.spi_c = spi,
                         .spi_s = spi + 1,
                         .port_c = access->first_client_port + slot,
                         .port_s = access->server_port};
    AccessAgreement *agreement = g_new0(AccessAgreement, 1);

    remove_agreement(access, &ue->agreements[slot]);
    ue->agreements[slot] = agreement;
    sip_protection_init(&agreement->protection, &local, &client, &source->remote, key);
    sip_protection_add(&access->stack->transport, &agreement->protection);

    sip_write_header_name(headers, SIP_HEADER_SECURITY_SERVER);
    size_t start = headers->length;

    sip_sec_agree_write(headers, &local);
    sip_pool_set_text(access->stack->env->pool, &agreement->server_list,
                      (SipText){headers->data + start, headers->length - start});
    sip_write_line_end(headers);
}

/* Requests to the contact use the address of responses to the UE, not the contact's host. */
static void set_contact(Access *access, AccessUe *ue, const SipMessage *request,
                        const SipFlow *source)
{
    const SipUri *contact = &request->contact.uri;
    SipFlow flow = sip_transport_get_response_flow(&access->stack->transport, request, source);
    SipPool *pool = access->stack->env->pool;
    SipWriter hop;

    if (ue->contact.length > 0) {
        sip_hash_table_remove(&access->by_contact, &ue->by_contact);
    }
    sip_pool_set_text(pool, &ue->contact, contact->text);
    sip_hash_table_add(&access->by_contact, &ue->by_contact,
                       sip_text_hash(contact->host, contact->port));
    sip_writer_init(&hop);
    sip_write_address_uri(&hop, &flow.remote);
    if (sip_param_find(contact->params, SIP_TEXT("transport"), NULL) &&
        source->protocol != SIP_DEFAULT_PROTOCOL) {
        sip_write_transport_param(&hop, source->protocol);
    }
    sip_pool_set_text(pool, &ue->next_hop, sip_writer_get_text(&hop));
}

void access_store_registration(Access *access, const SipMessage *request, const SipFlow *source,
                               const SipMessage *response)
{
    SipEnv *env = access->stack->env;

    if (request->contact.text.length == 0) {
        return;
    }
    AccessUe *ue = find_or_add_ue(access, &source->remote);
    bool is_star = sip_text_equal(request->contact.text, SIP_TEXT("*"));
    uint32_t expires_s = is_star ? 0 : sip_get_granted_expiry_s(response, &request->contact.uri, 0);

    ue->expiry_ns = env->get_time_ns(env) + expires_s * SIP_SECOND;
    if (expires_s > 0) {
        ue->established = access_find_agreement(access, source);
        set_contact(access, ue, request, source);
        sip_pool_set_list(env->pool, &ue->identities, response, SIP_HEADER_P_ASSOCIATED_URI);
        sip_routes_store(env->pool, &ue->service_route, response, SIP_HEADER_SERVICE_ROUTE);
    }
}
