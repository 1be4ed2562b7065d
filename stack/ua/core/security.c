#include "stack/ua/core/security.h"

#include "stack/auth/sec_agree.h"
#include "stack/transport/locate.h"
#include "stack/transport/protection.h"

constexpr int MAX_INVALID_CHALLENGES = 2; /* TS 24.229 5.1.1.5.12 */
constexpr int MAX_VALID_CHALLENGES = 2;
constexpr int CLIENT_PORT_COUNT = 16;
constexpr int FIRST_SPI = 256; /* RFC 4303 2.1 reserves lower values */

/* One set of four associations. */
typedef struct {
    SipProtection protection;
    SipText next_hop;
    SipText server_list; /* the Security-Server value, for Security-Verify */
} Agreement;

struct SipSecurity {
    SipAkaSubscriber usim;
    SipText challenge; /* the last one; empty before the first */
    SipAkaResult result;
    SipAkaAnswer answer;
    SipToken cnonce;
    uint32_t nonce_count;
    unsigned valid_challenge_count;
    unsigned invalid_challenge_count;

    SipSecAgree offer; /* sent in Security-Client */
    unsigned offer_count;
    Agreement *temporary;
    Agreement *established;
    Agreement *old;
};

static const Agreement *get_active_agreement(const SipUa *ua)
{
    const SipSecurity *security = ua->security;

    if (security == NULL) {
        return NULL;
    }
    return security->temporary != NULL ? security->temporary : security->established;
}

static void free_agreement(SipUa *ua, Agreement **slot)
{
    Agreement *agreement = g_steal_pointer(slot);

    if (agreement == NULL) {
        return;
    }
    sip_protection_remove(&ua->stack.transport, &agreement->protection);
    ua->env->listen(ua->env, agreement->protection.client_port, false);
    sip_pool_clear_text(ua->env->pool, &agreement->next_hop);
    sip_pool_clear_text(ua->env->pool, &agreement->server_list);
    sip_pool_release(ua->env->pool, agreement, sizeof *agreement);
}

static bool has_client_port(const Agreement *agreement, uint16_t port)
{
    return agreement != NULL && agreement->protection.client_port == port;
}

static bool is_port_in_use(const SipUa *ua, uint16_t port)
{
    const SipSecurity *security = ua->security;

    return port == ua->config->protected_server_port || port == ua->config->stack.address.port ||
           has_client_port(security->established, port) || has_client_port(security->old, port);
}

/* TS 33.203 7.4: new associations have new SPIs and a new client port; the server port stays. */
static void generate_offer(SipUa *ua)
{
    SipSecurity *security = ua->security;
    SipSecAgree *offer = &security->offer;

    do {
        offer->port_c =
            ua->config->protected_client_port + security->offer_count++ % CLIENT_PORT_COUNT;
    } while (is_port_in_use(ua, offer->port_c));
    offer->port_s = ua->config->protected_server_port;
    offer->spi_c = FIRST_SPI + ua->env->get_random(ua->env) % INT32_MAX;
    offer->spi_s = offer->spi_c + 1;
}

void sip_security_begin(SipUa *ua)
{
    if (ua->config->auth != SIP_AUTH_AKA) {
        return;
    }
    if (ua->security == NULL) {
        ua->security = sip_pool_alloc(ua->env->pool, sizeof *ua->security);
        ua->security->usim = ua->config->usim;
        if (ua->config->uses_ipsec) {
            ua->env->listen(ua->env, ua->config->protected_server_port, true);
        }
    }
    ua->security->valid_challenge_count = 0;
    ua->security->invalid_challenge_count = 0;
    generate_offer(ua);
}

static bool create_temporary(SipUa *ua, const SipOutcome *outcome)
{
    SipSecurity *security = ua->security;
    uint8_t key[SIP_ESP_KEY_SIZE];
    SipSecAgree server;

    if (!sip_sec_agree_select(outcome->response, SIP_HEADER_SECURITY_SERVER, &server)) {
        return false;
    }
    Agreement *agreement = sip_pool_alloc(ua->env->pool, sizeof *agreement);

    free_agreement(ua, &security->old);
    sip_aka_derive_esp_key(security->answer.secrets.ik, key);
    sip_protection_init(&agreement->protection, &security->offer, &server, &outcome->peer, key);
    sip_target_set_uri(ua->env->pool, &agreement->next_hop,
                       &(SipTarget){agreement->protection.peer_server, outcome->protocol});
    sip_pool_set_list(ua->env->pool, &agreement->server_list, outcome->response,
                      SIP_HEADER_SECURITY_SERVER);
    ua->env->listen(ua->env, security->offer.port_c, true);
    sip_protection_add(&ua->stack.transport, &agreement->protection);
    security->temporary = agreement;
    return true;
}

bool sip_security_has_answered(const SipUa *ua)
{
    return ua->security != NULL && ua->security->challenge.length > 0;
}

SipSecurityResult sip_security_get_failure(const SipUa *ua)
{
    const SipSecurity *security = ua->security;

    if (security == NULL || security->invalid_challenge_count == 0) {
        return SIP_SECURITY_REJECTED;
    }
    return security->result == SIP_AKA_STALE_SQN ? SIP_SECURITY_SYNC_FAILURE
                                                 : SIP_SECURITY_MAC_FAILURE;
}

SipSecurityResult sip_security_process_challenge(SipUa *ua, const SipOutcome *outcome)
{
    SipSecurity *security = ua->security;
    SipDigestChallenge challenge;

    if (!sip_digest_select_challenge(outcome->response, SIP_HEADER_WWW_AUTHENTICATE, true,
                                     &challenge)) {
        return SIP_SECURITY_UNANSWERABLE;
    }
    security->result =
        sip_aka_process_challenge(&security->usim, challenge.nonce, &security->answer);
    security->cnonce = sip_token_generate(ua->env);
    security->nonce_count = 0;
    sip_pool_set_text(ua->env->pool, &security->challenge, challenge.text);
    free_agreement(ua, &security->temporary);
    if (security->result != SIP_AKA_ACCEPTED) {
        /* TS 24.229 5.1.1.5.3: report the failure without new associations, in a new offer. */
        generate_offer(ua);
        return ++security->invalid_challenge_count <= MAX_INVALID_CHALLENGES
                   ? SIP_SECURITY_ANSWERED
                   : sip_security_get_failure(ua);
    }
    security->invalid_challenge_count = 0;
    if (++security->valid_challenge_count > MAX_VALID_CHALLENGES) {
        return SIP_SECURITY_REJECTED;
    }
    return !ua->config->uses_ipsec || create_temporary(ua, outcome) ? SIP_SECURITY_ANSWERED
                                                                    : SIP_SECURITY_NO_AGREEMENT;
}

static void replace_established(SipUa *ua, Agreement *successor)
{
    SipSecurity *security = ua->security;

    if (security->established != NULL) {
        free_agreement(ua, &security->old);
        security->old = security->established;
    }
    security->established = successor;
}

void sip_security_finish(SipUa *ua, bool has_succeeded)
{
    SipSecurity *security = ua->security;

    if (security == NULL || security->temporary == NULL) {
        return;
    }
    if (has_succeeded) {
        replace_established(ua, g_steal_pointer(&security->temporary));
    } else {
        free_agreement(ua, &security->temporary);
    }
}

void sip_security_deactivate(SipUa *ua)
{
    if (ua->security != NULL) {
        replace_established(ua, NULL);
        sip_pool_clear_text(ua->env->pool, &ua->security->challenge);
    }
}

void sip_security_free(SipUa *ua)
{
    SipSecurity *security = ua->security;

    if (security == NULL) {
        return;
    }
    free_agreement(ua, &security->temporary);
    free_agreement(ua, &security->established);
    free_agreement(ua, &security->old);
    if (ua->config->uses_ipsec) {
        ua->env->listen(ua->env, ua->config->protected_server_port, false);
    }
    sip_pool_clear_text(ua->env->pool, &security->challenge);
    sip_pool_release(ua->env->pool, g_steal_pointer(&ua->security), sizeof *security);
}

/* RFC 3310 3.3 and 3.4 */
bool sip_security_write_authorization(SipUa *ua, SipWriter *writer)
{
    SipSecurity *security = ua->security;
    SipDigestChallenge challenge;

    if (security == NULL || !sip_digest_parse_challenge(security->challenge, &challenge)) {
        return false;
    }
    SipDigestRequest request = {
        .username = ua->config->username,
        .method = sip_method_get_name(SIP_METHOD_REGISTER),
        .uri = ua->config->registrar,
        .cnonce = sip_token_get_text(&security->cnonce),
        .nonce_count = ++security->nonce_count,
    };

    if (security->result == SIP_AKA_ACCEPTED) {
        request.password = sip_aka_get_password(&security->answer.secrets);
    } else if (security->result == SIP_AKA_STALE_SQN) {
        request.auts = sip_text_from_string(security->answer.auts);
    } else {
        request.has_no_response = true;
    }
    sip_write_header_name(writer, SIP_HEADER_AUTHORIZATION);
    sip_digest_write_credentials(writer, &challenge, &request);
    sip_write_line_end(writer);
    return true;
}

/* RFC 3329 2.3.1 */
void sip_security_write_agreement(const SipUa *ua, SipWriter *writer, SipMethod method)
{
    const Agreement *agreement = get_active_agreement(ua);
    bool makes_offer =
        method == SIP_METHOD_REGISTER && ua->security != NULL && ua->config->uses_ipsec;

    if (makes_offer) {
        sip_write_header_name(writer, SIP_HEADER_SECURITY_CLIENT);
        sip_sec_agree_write(writer, &ua->security->offer);
        sip_write_line_end(writer);
    }
    if (agreement != NULL) {
        sip_write_header(writer, SIP_HEADER_SECURITY_VERIFY, agreement->server_list);
    }
    if (makes_offer || agreement != NULL) {
        sip_write(writer, SIP_TEXT("Require: sec-agree\r\nProxy-Require: sec-agree\r\n"));
    }
}

SipText sip_security_get_next_hop(const SipUa *ua)
{
    const Agreement *agreement = get_active_agreement(ua);

    return agreement != NULL ? agreement->next_hop : SIP_NO_TEXT;
}

uint16_t sip_security_get_peer_port(const SipUa *ua)
{
    const Agreement *agreement = get_active_agreement(ua);

    return agreement != NULL ? agreement->protection.peer_server.port : 0;
}
