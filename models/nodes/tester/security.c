/* The network side of digest, IMS AKA and the security agreement (TS 33.203 6.1 and 7). */
#include "models/nodes/tester/state.h"

constexpr int FIRST_SPI = 0x10000;
constexpr int PREFERENCE_THOUSANDTHS = 100;
constexpr int LOWEST_UNPRIVILEGED_PORT = 1024;

TesterAgreement *tester_find_agreement(const Tester *tester, const ModelMessage *message)
{
    for (unsigned i = tester->agreements->len; message->is_protected && i-- > 0;) {
        TesterAgreement *agreement = &g_array_index(tester->agreements, TesterAgreement, i);
        bool is_to_server = message->destination.port == agreement->local.port_s &&
                            message->source.port == agreement->peer.port_c;
        bool is_to_client = message->destination.port == agreement->local.port_c &&
                            message->source.port == agreement->peer.port_s;

        if (sim_address_is_same_host(&agreement->peer_host, &message->source) &&
            (is_to_server || is_to_client)) {
            return agreement;
        }
    }
    return NULL;
}

/* TS 33.203 7.4.2a: the old associations stay in use until the peer has used the new ones. */
const TesterAgreement *tester_choose_agreement(const Tester *tester, const SimAddress *host)
{
    const TesterAgreement *found = NULL;

    for (unsigned i = 0; i < tester->agreements->len; i++) {
        const TesterAgreement *agreement = &g_array_index(tester->agreements, TesterAgreement, i);

        if (sim_address_is_same_host(&agreement->peer_host, host) &&
            (found == NULL || agreement->is_used)) {
            found = agreement;
        }
    }
    return found;
}

static void apply_associations(const Tester *tester, const TesterAgreement *agreement,
                               void (*change)(SimHost *, const SimAssociation *))
{
    SipAssociation associations[SIP_SEC_AGREE_ASSOCIATION_COUNT];
    SipAddress peer_host = model_to_sip_address(&agreement->peer_host);

    sip_sec_agree_build_associations(&agreement->local, &agreement->peer, &peer_host,
                                     agreement->key, associations);
    for (size_t i = 0; i < G_N_ELEMENTS(associations); i++) {
        SimAssociation association = model_to_sim_association(&associations[i]);

        change(tester->node->host, &association);
    }
}

static void remove_unused_agreements(Tester *tester, const SimAddress *host)
{
    for (unsigned i = tester->agreements->len; i-- > 0;) {
        const TesterAgreement *agreement = &g_array_index(tester->agreements, TesterAgreement, i);

        if (!agreement->is_used && sim_address_is_same_host(&agreement->peer_host, host)) {
            apply_associations(tester, agreement, sim_esp_remove);
            g_array_remove_index(tester->agreements, i);
        }
    }
}

/* TS 33.203 7.4: each agreement has a new client port and the same server port. */
static uint16_t choose_client_port(const Tester *tester)
{
    const GArray *agreements = tester->agreements;

    if (agreements->len == 0) {
        return tester->settings->protected_client_port;
    }
    uint16_t port = g_array_index(agreements, TesterAgreement, agreements->len - 1).local.port_c;

    do {
        port = port < UINT16_MAX ? port + 1 : LOWEST_UNPRIVILEGED_PORT;
    } while (port == tester->settings->protected_server_port ||
             port == tester->node->spec->address.port);
    return port;
}

static void create_agreement(Tester *tester, const ModelMessage *request,
                             const SipAkaSecrets *secrets, TesterDraft *draft)
{
    TesterAgreement agreement = {.peer_host = request->source};
    SipWriter writer;

    if (!sip_sec_agree_select(request->parsed, SIP_HEADER_SECURITY_CLIENT, &agreement.peer)) {
        return;
    }
    remove_unused_agreements(tester, &request->source);
    uint32_t spi = FIRST_SPI + 2 * tester->agreement_count++;

    agreement.local = (SipSecAgree){.spi_c = spi,
                                    .spi_s = spi + 1,
                                    .port_c = choose_client_port(tester),
                                    .port_s = tester->settings->protected_server_port,
                                    .q_thousandths = PREFERENCE_THOUSANDTHS};
    sip_aka_derive_esp_key(secrets->ik, agreement.key);
    apply_associations(tester, &agreement, sim_esp_add);
    sim_host_listen(tester->node->host, agreement.local.port_c, true);
    sim_host_listen(tester->node->host, agreement.local.port_s, true);
    g_array_append_val(tester->agreements, agreement);
    sip_writer_init(&writer);
    sip_sec_agree_write(&writer, &agreement.local);
    tester_draft_add(draft, SIP_HEADER_SECURITY_SERVER, sip_writer_get_text(&writer));
}

static void generate_aka_nonce(Tester *tester, TesterNonce *nonce)
{
    const TesterSubscriber *subscriber = &tester->settings->subscriber;
    SipAkaSubscriber network = tester->aka;
    uint8_t rand[SIP_MILENAGE_BLOCK_SIZE];

    for (size_t i = 0; i < sizeof rand; i++) {
        rand[i] = subscriber->has_fixed_rand ? subscriber->rand[i]
                                             : (uint8_t)sim_random_draw_bits(&tester->node->random);
    }
    if (nonce->settings->has_bad_mac) {
        network.keys.k[0] ^= 1;
    }
    /* The SQN wraps to 0, which no USIM accepts as fresh. */
    if (nonce->settings->has_stale_sqn) {
        network.sqn = SIP_AKA_MAX_SQN;
    }
    SipAkaVector vector = sip_aka_generate_vector(&network, rand);

    if (!nonce->settings->has_stale_sqn) {
        tester->aka.sqn = network.sqn;
    }
    nonce->secrets = vector.secrets;
    g_strlcpy(nonce->nonce, vector.nonce, sizeof nonce->nonce);
}

void tester_add_challenge(Tester *tester, const ModelMessage *request, TesterDraft *draft)
{
    const TesterSubscriber *subscriber = &tester->settings->subscriber;
    const TesterChallenge *settings = tester->action->challenge;
    bool is_proxy = tester->action->name.status == SIP_STATUS_PROXY_AUTHENTICATION_REQUIRED;
    TesterNonce *nonce = is_proxy ? &tester->proxy_nonce : &tester->www_nonce;
    SipWriter writer;

    *nonce = (TesterNonce){.settings = settings};
    if (subscriber->password != NULL) {
        tester_draw_token(tester, nonce->nonce);
    } else {
        generate_aka_nonce(tester, nonce);
    }
    for (unsigned i = 0; i < settings->algorithm_count; i++) {
        SipDigestChallenge challenge = {.realm = sip_text_from_string(subscriber->realm),
                                        .nonce = sip_text_from_string(nonce->nonce),
                                        .opaque = sip_text_from_string(settings->opaque),
                                        .algorithm = settings->algorithms[i],
                                        .qops = settings->qops,
                                        .is_stale = settings->is_stale};

        sip_writer_init(&writer);
        sip_digest_write_challenge(&writer, &challenge);
        tester_draft_add(draft,
                         is_proxy ? SIP_HEADER_PROXY_AUTHENTICATE : SIP_HEADER_WWW_AUTHENTICATE,
                         sip_writer_get_text(&writer));
    }
    if (subscriber->password == NULL) {
        create_agreement(tester, request, &nonce->secrets, draft);
    }
}

/* The credentials with which a request responds to a challenge of the tester. */
typedef struct {
    const ModelMessage *request;
    TesterNonce *nonce;
    SipDigestCredentials credentials;
} ChallengeResponse;

/* RFC 3261 22.1: ACK and CANCEL cannot be challenged. */
static bool can_be_challenged(const SipMessage *message, const void *)
{
    return message->is_request && message->method != SIP_METHOD_ACK &&
           message->method != SIP_METHOD_CANCEL;
}

static bool find_credentials(Tester *tester, ChallengeResponse *response, GError **error)
{
    const char *realm = tester->settings->subscriber.realm;

    response->request = tester_find_request(tester, can_be_challenged, error);
    if (response->request == NULL) {
        return false;
    }
    const SipMessage *request = response->request->parsed;
    bool is_proxy = tester->proxy_nonce.settings != NULL &&
                    (tester->www_nonce.settings == NULL ||
                     sip_message_has_header(request, SIP_HEADER_PROXY_AUTHORIZATION));
    SipHeaderId id = is_proxy ? SIP_HEADER_PROXY_AUTHORIZATION : SIP_HEADER_AUTHORIZATION;

    response->nonce = is_proxy ? &tester->proxy_nonce : &tester->www_nonce;
    if (response->nonce->settings == NULL) {
        TESTER_FAIL(error, "%s has sent no challenge", tester->node->spec->name);
    } else if (!sip_digest_find_credentials(request, id, sip_text_from_string(realm),
                                            &response->credentials)) {
        TESTER_FAIL(error, "the %s has no readable %s for the realm \"%s\"",
                    response->request->name, sip_header_get_name(id).data, realm);
    } else if (!sip_text_equal(response->credentials.nonce,
                               sip_text_from_string(response->nonce->nonce))) {
        TESTER_FAIL(error, "the nonce is not that of the last challenge, \"%s\"",
                    response->nonce->nonce);
    } else {
        return true;
    }
    return false;
}

static bool check_credentials(const Tester *tester, const ChallengeResponse *response,
                              SipText password, GError **error)
{
    const SipDigestCredentials *credentials = &response->credentials;
    const TesterChallenge *challenge = response->nonce->settings;
    const SipMessage *request = response->request->parsed;
    const char *username = tester->settings->subscriber.username;
    SipUri uri;

    if (!sip_text_equal(credentials->username, sip_text_from_string(username))) {
        TESTER_FAIL(error, "the username is not \"%s\"", username);
    } else if (!sip_uri_parse(credentials->uri, &uri) || !sip_uri_equal(&uri, &request->uri)) {
        TESTER_FAIL(error, "the uri of the credentials is not the Request-URI");
    } else if (memchr(challenge->algorithms, credentials->algorithm, challenge->algorithm_count) ==
               NULL) {
        TESTER_FAIL(error, "the algorithm %s was not offered",
                    sip_digest_algorithm_get_name(credentials->algorithm));
    } else if (credentials->qop != challenge->qops && (credentials->qop & challenge->qops) == 0) {
        TESTER_FAIL(error, "the qop is not one that was offered");
    } else if (challenge->opaque != NULL &&
               !sip_text_equal(credentials->opaque, sip_text_from_string(challenge->opaque))) {
        TESTER_FAIL(error, "opaque is not \"%s\"", challenge->opaque);
    } else if (credentials->qop != SIP_QOP_NONE &&
               credentials->nonce_count <= response->nonce->nonce_count) {
        TESTER_FAIL(error, "the nonce count is %u; it must be above %u", credentials->nonce_count,
                    response->nonce->nonce_count);
    } else if (!sip_digest_verify(credentials, password, request->method_name, request->body)) {
        TESTER_FAIL(error, "the response is %s",
                    credentials->response.length > 0 ? "wrong for the subscriber's secret"
                                                     : "empty");
    } else {
        return true;
    }
    return false;
}

static bool is_security_offer(const SipMessage *message, const void *)
{
    return sip_message_has_header(message, SIP_HEADER_SECURITY_SERVER);
}

/* RFC 3329 2.3.1. The offer is read from the log, because a step may have overridden it. */
static bool check_agreement(const Tester *tester, const ModelMessage *request, GError **error)
{
    const ModelMessage *offer = tester_log_find(tester, true, is_security_offer, NULL);
    SipWriter writer;

    if (offer == NULL || tester_choose_agreement(tester, &request->source) == NULL) {
        return true;
    }
    if (!request->is_protected) {
        TESTER_FAIL(error, "the %s was not received over the security associations", request->name);
        return false;
    }
    sip_writer_init(&writer);
    sip_write_header_values(&writer, offer->parsed, SIP_HEADER_SECURITY_SERVER);
    if (!sip_sec_agree_list_matches(request->parsed, SIP_HEADER_SECURITY_VERIFY,
                                    sip_writer_get_text(&writer))) {
        TESTER_FAIL(error, "Security-Verify does not repeat Security-Server");
        return false;
    }
    return true;
}

bool tester_verify(Tester *tester, GError **error)
{
    const char *password = tester->settings->subscriber.password;
    ChallengeResponse response;

    if (!find_credentials(tester, &response, error)) {
        return false;
    }
    if (response.credentials.auts.length > 0) {
        TESTER_FAIL(error, "the %s requests resynchronisation", response.request->name);
        return false;
    }
    SipText secret = password != NULL ? sip_text_from_string(password)
                                      : sip_aka_get_password(&response.nonce->secrets);

    if (!check_credentials(tester, &response, secret, error)) {
        return false;
    }
    response.nonce->nonce_count = response.credentials.nonce_count;
    return check_agreement(tester, response.request, error);
}

bool tester_resynchronise(Tester *tester, GError **error)
{
    ChallengeResponse response;

    if (!find_credentials(tester, &response, error)) {
        return false;
    }
    if (!sip_aka_resynchronise(&tester->aka, response.credentials.nonce,
                               response.credentials.auts)) {
        TESTER_FAIL(error, "auts is %s",
                    response.credentials.auts.length > 0 ? "wrong for the subscriber's key"
                                                         : "missing");
        return false;
    }
    /* RFC 3310 3.4: with auts, the password is empty. */
    return check_credentials(tester, &response, SIP_TEXT(""), error);
}
