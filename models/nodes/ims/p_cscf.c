/* The P-CSCF: the UE's first hop, and the edge of the trusted network. */
#include "models/nodes/ims/access.h"
#include "models/nodes/ims/hss.h"
#include "models/nodes/proxy/base.h"
#include "models/world/sip_address.h"

#define SEC_AGREE SIP_TEXT("sec-agree")

constexpr int DEFAULT_PROTECTED_SERVER_PORT = 10001;
constexpr int DEFAULT_PROTECTED_CLIENT_PORT = 10002;

typedef struct {
    SipProxyConfig proxy;
    SipTimers access_timers;
    uint16_t first_client_port;
    SipText next_hop; /* for REGISTER; may be empty */
    GPtrArray *core;  /* of ModelNodeSpec; all other peers are on the access side */
} Settings;

typedef struct {
    ModelProxyBase base;
    const Settings *settings;
    Access access;
} PCscf;

static bool is_core(const Settings *settings, const SipAddress *peer)
{
    SimAddress address = model_to_sim_address(peer);

    for (unsigned i = 0; i < settings->core->len; i++) {
        if (sim_address_is_same_host(&((const ModelNodeSpec *)settings->core->pdata[i])->address,
                                     &address)) {
            return true;
        }
    }
    return false;
}

/* TS 24.229 table 7.7.1 */
static const SipTimers *choose_timers(const Settings *settings, const SipAddress *peer)
{
    return is_core(settings, peer) ? &settings->proxy.stack.timers : &settings->access_timers;
}

static const SipTimers *get_stack_timers(SipStack *stack, const SipAddress *peer)
{
    return choose_timers(SIP_CONTAINER_OF(stack, PCscf, base.proxy.stack)->settings, peer);
}

static const SipTimers *get_peer_timers(const ModelNodeSpec *spec, const ModelNodeSpec *peer)
{
    SipAddress address = model_to_sip_address(&peer->address);

    return choose_timers(spec->settings, &address);
}

/* RFC 3329 2.3.1 and RFC 3325 5: the UE's security and identity headers are not forwarded. */
static uint64_t strip_access_headers(SipWriter *added, const SipMessage *request)
{
    sip_write_values_without(added, request, SIP_HEADER_REQUIRE, SEC_AGREE);
    sip_write_values_without(added, request, SIP_HEADER_PROXY_REQUIRE, SEC_AGREE);
    return SIP_HEADER_BIT(SIP_HEADER_REQUIRE) | SIP_HEADER_BIT(SIP_HEADER_PROXY_REQUIRE) |
           SIP_HEADER_BIT(SIP_HEADER_SECURITY_CLIENT) | SIP_HEADER_BIT(SIP_HEADER_SECURITY_VERIFY) |
           SIP_HEADER_BIT(SIP_HEADER_P_ASSERTED_IDENTITY) |
           SIP_HEADER_BIT(SIP_HEADER_P_PREFERRED_IDENTITY);
}

/* RFC 3329 2.3.1: returns the Security-Server of a 494, or empty text to accept the REGISTER. */
static SipText check_security_agreement(const SipMessage *request, const AccessAgreement *agreement)
{
    SipSecAgree offered;

    if (agreement != NULL) {
        return sip_sec_agree_list_matches(request, SIP_HEADER_SECURITY_VERIFY,
                                          agreement->server_list)
                   ? SIP_TEXT("")
                   : agreement->server_list;
    }
    bool is_required = sip_message_has_token(request, SIP_HEADER_REQUIRE, SEC_AGREE) ||
                       sip_message_has_token(request, SIP_HEADER_PROXY_REQUIRE, SEC_AGREE);

    return is_required && !sip_sec_agree_select(request, SIP_HEADER_SECURITY_CLIENT, &offered)
               ? SIP_TEXT("ipsec-3gpp;alg=hmac-sha-1-96")
               : SIP_TEXT("");
}

static void handle_register(PCscf *p_cscf, SipRelay *relay, const SipMessage *request)
{
    const AccessAgreement *agreement = access_find_agreement(&p_cscf->access, &relay->source);
    SipText server_list = check_security_agreement(request, agreement);
    SipWriter added;

    sip_writer_init(&added);
    if (server_list.length > 0) {
        sip_write_header(&added, SIP_HEADER_SECURITY_SERVER, server_list);
        sip_relay_reply(relay, SIP_STATUS_SECURITY_AGREEMENT_REQUIRED, sip_writer_get_text(&added));
        return;
    }
    uint64_t removed = strip_access_headers(&added, request);

    sip_proxy_write_route(relay->proxy, &added, SIP_HEADER_PATH, SIP_TEXT("term"), 0);
    sip_write_header(&added, SIP_HEADER_REQUIRE, SIP_TEXT("path"));
    if (sip_message_has_header(request, SIP_HEADER_SECURITY_CLIENT) &&
        sip_message_has_header(request, SIP_HEADER_AUTHORIZATION)) {
        removed |= SIP_HEADER_BIT(SIP_HEADER_AUTHORIZATION);
        sip_write_header_name(&added, SIP_HEADER_AUTHORIZATION);
        sip_write(&added, sip_message_get_header(request, SIP_HEADER_AUTHORIZATION));
        sip_write_string(&added, agreement != NULL ? ", integrity-protected=\"yes\"\r\n"
                                                   : ", integrity-protected=\"no\"\r\n");
    }
    sip_relay_add_target(relay, &(SipRelayTarget){.next_hop = p_cscf->settings->next_hop});
    sip_relay_forward(relay, (SipEdit){removed, sip_writer_get_text(&added)});
}

/* RFC 3325 6: the registered identity that the UE prefers, or else its default one. */
static void assert_identity(SipWriter *added, const AccessUe *ue, const SipMessage *message)
{
    SipNameAddr preferred = message->is_request ? message->from : message->to;
    SipValues preferences = sip_message_get_values(message, SIP_HEADER_P_PREFERRED_IDENTITY);
    SipText identities = ue->identities;
    SipText chosen = {};
    SipNameAddr identity;
    SipText value;

    if (sip_values_next(&preferences, &value) && sip_name_addr_parse(value, &identity)) {
        preferred = identity;
    }
    while (sip_list_next_value(&identities, &value) && sip_name_addr_parse(value, &identity)) {
        if (chosen.length == 0 || sip_uri_equal(&identity.uri, &preferred.uri)) {
            chosen = value;
        }
    }
    if (chosen.length > 0) {
        sip_write_header(added, SIP_HEADER_P_ASSERTED_IDENTITY, chosen);
    }
}

/* RFC 5658: two entries if the access and core sides use different ports. */
static void write_record_route(const SipRelay *relay, SipWriter *added, const AccessUe *ue,
                               bool is_to_ue)
{
    uint16_t access_port =
        ue != NULL && ue->established != NULL ? ue->established->protection.server_port : 0;

    sip_proxy_write_route(relay->proxy, added, SIP_HEADER_RECORD_ROUTE, SIP_TEXT(""),
                          is_to_ue ? access_port : 0);
    if (access_port != 0) {
        sip_proxy_write_route(relay->proxy, added, SIP_HEADER_RECORD_ROUTE, SIP_TEXT(""),
                              is_to_ue ? 0 : access_port);
    }
}

/* A UE whose registration has expired can still end its existing calls. */
static void handle_ue_request(PCscf *p_cscf, SipRelay *relay, const SipMessage *request)
{
    const AccessUe *ue = access_find_by_address(&p_cscf->access, &relay->source.remote);
    bool is_initial = request->to.tag.length == 0;
    SipWriter added;

    if (ue == NULL || (is_initial && !access_is_registered(&p_cscf->access, ue)) ||
        (ue->established != NULL &&
         access_find_agreement(&p_cscf->access, &relay->source) == NULL &&
         access_is_registered(&p_cscf->access, ue))) {
        sip_relay_reply(relay, SIP_STATUS_FORBIDDEN, SIP_TEXT(""));
        return;
    }
    sip_writer_init(&added);
    uint64_t removed = strip_access_headers(&added, request);

    if (sip_request_can_create_dialog(request)) {
        write_record_route(relay, &added, ue, false);
    }
    if (is_initial) {
        assert_identity(&added, ue, request);
        removed |= SIP_HEADER_BIT(SIP_HEADER_ROUTE);
        sip_relay_add_target(relay, &(SipRelayTarget){.routes = ue->service_route});
    }
    sip_relay_forward(relay, (SipEdit){removed, sip_writer_get_text(&added)});
}

static void handle_core_request(PCscf *p_cscf, SipRelay *relay, const SipMessage *request)
{
    const AccessUe *ue = request->route.text.length == 0
                             ? access_find_by_contact(&p_cscf->access, &request->uri)
                             : NULL;
    SipWriter added;

    /* RFC 3261 16.5. An unknown UE's requests in the dialog, even its BYE, would be rejected. */
    if (ue == NULL && request->route.text.length == 0 && request->to.tag.length == 0 &&
        sip_request_can_create_dialog(request)) {
        sip_relay_reply(relay, SIP_STATUS_TEMPORARILY_UNAVAILABLE, SIP_TEXT(""));
        return;
    }
    sip_writer_init(&added);
    if (sip_request_can_create_dialog(request)) {
        write_record_route(relay, &added, ue, true);
    }
    if (ue != NULL) {
        sip_relay_add_target(relay, &(SipRelayTarget){.next_hop = ue->next_hop});
    }
    sip_relay_forward(relay, (SipEdit){SIP_HEADER_BIT(SIP_HEADER_P_ACCESS_NETWORK_INFO),
                                       sip_writer_get_text(&added)});
}

static void on_request(SipRelay *relay, const SipMessage *request)
{
    PCscf *p_cscf = model_relay_get_state(relay);

    if (is_core(p_cscf->settings, &relay->source.remote)) {
        handle_core_request(p_cscf, relay, request);
    } else if (request->method == SIP_METHOD_REGISTER) {
        handle_register(p_cscf, relay, request);
    } else {
        handle_ue_request(p_cscf, relay, request);
    }
}

/* Removes CK and IK from an AKA challenge; they must not reach the access network. */
static uint64_t handle_register_response(PCscf *p_cscf, SipRelay *relay, const SipMessage *response,
                                         SipWriter *added)
{
    SipDigestChallenge challenge;
    SipMessage request;
    SipWriter ik;

    sip_message_parse(relay->request, &request);
    if (sip_status_is_success(response->status)) {
        access_store_registration(&p_cscf->access, &request, &relay->source, response);
    }
    if (!sip_digest_select_challenge(response, SIP_HEADER_WWW_AUTHENTICATE, true, &challenge)) {
        return 0;
    }
    sip_writer_init(&ik);
    if (model_hss_write_withheld_ik(p_cscf->base.host.node->spec->group->table->hss,
                                    &request.to.uri, challenge.nonce, &ik)) {
        challenge.ik = sip_writer_get_text(&ik);
    }
    access_create_agreement(&p_cscf->access, &request, &relay->source, &challenge, added);
    challenge.ck = SIP_TEXT("");
    challenge.ik = SIP_TEXT("");
    sip_write_header_name(added, SIP_HEADER_WWW_AUTHENTICATE);
    sip_digest_write_challenge(added, &challenge);
    sip_write_line_end(added);
    return SIP_HEADER_BIT(SIP_HEADER_WWW_AUTHENTICATE);
}

static uint64_t on_response(SipRelay *relay, const SipMessage *response, SipWriter *added)
{
    PCscf *p_cscf = model_relay_get_state(relay);
    SipMessage request;

    if (!is_core(p_cscf->settings, &relay->source.remote)) {
        return relay->method == SIP_METHOD_REGISTER
                   ? handle_register_response(p_cscf, relay, response, added)
                   : 0;
    }
    if (relay->method == SIP_METHOD_INVITE && response->status < SIP_STATUS_MULTIPLE_CHOICES &&
        sip_message_parse(relay->request, &request)) {
        const AccessUe *ue = access_find_by_contact(&p_cscf->access, &request.uri);

        if (ue != NULL && request.to.tag.length == 0) {
            assert_identity(added, ue, response);
        }
    }
    return SIP_HEADER_BIT(SIP_HEADER_P_ASSERTED_IDENTITY) |
           SIP_HEADER_BIT(SIP_HEADER_P_PREFERRED_IDENTITY);
}

static void load_core(ModelConfig node, const ModelNodeTable *node_table, Settings *settings)
{
    ModelConfig others = model_config_get(node, "core");

    settings->core = model_config_own(node, g_ptr_array_new(), (GDestroyNotify)g_ptr_array_unref);
    for (unsigned i = 0; i < node_table->count; i++) {
        if (node_table->specs[i].type->server != NULL) {
            g_ptr_array_add(settings->core, &node_table->specs[i]);
        }
    }
    for (ModelConfig item = {}; model_config_next_item_or_self(others, &item);) {
        const ModelNodeSpec *other = model_read_node(node_table, item);

        if (other != NULL) {
            g_ptr_array_add(settings->core, (void *)other);
        }
    }
}

static const void *load_settings(ModelConfig node, const ModelNodeSpec *spec)
{
    Settings *settings = model_config_alloc(node, sizeof *settings);
    ModelConfig ports = model_config_get(node, "protected_ports");
    int64_t server = model_config_get_integer(model_config_get(ports, "server"), 1, UINT16_MAX,
                                              DEFAULT_PROTECTED_SERVER_PORT);
    int64_t client =
        model_config_get_integer(model_config_get(ports, "client"), 1,
                                 UINT16_MAX - ACCESS_AGREEMENTS, DEFAULT_PROTECTED_CLIENT_PORT);
    int64_t sip_port = spec->address.port;

    if (server == sip_port || (server >= client && server < client + ACCESS_AGREEMENTS) ||
        (sip_port >= client && sip_port < client + ACCESS_AGREEMENTS)) {
        model_config_fail(ports,
                          "the SIP port, the server port and the %d client ports must all differ",
                          ACCESS_AGREEMENTS);
    }
    settings->proxy = model_proxy_config_load(node, spec);
    settings->proxy.protected_port = server;
    settings->first_client_port = client;
    settings->access_timers =
        model_config_get_timers(model_config_get(node, "access_timers"),
                                &sip_timer_profiles[SIP_TIMER_PROFILE_3GPP].timers);
    settings->next_hop = model_next_hop_read(node, spec);
    load_core(node, spec->group->table, settings);
    return settings;
}

static void start_node(ModelNode *node)
{
    static const SipProxyPolicy policy = {on_request, on_response, get_stack_timers, "sec-agree"};
    const Settings *settings = node->spec->settings;
    PCscf *p_cscf = g_new0(PCscf, 1);

    p_cscf->settings = settings;
    model_proxy_start(&p_cscf->base, node, &settings->proxy, &policy);
    access_init(&p_cscf->access, &p_cscf->base.proxy.stack, settings->proxy.protected_port,
                settings->first_client_port);
}

static void stop_node(ModelNode *node)
{
    PCscf *p_cscf = node->state;

    access_clear(&p_cscf->access);
    model_proxy_stop(node);
}

static ModelRouting get_routing(const ModelNodeSpec *)
{
    return MODEL_ROUTING_PATH;
}

const ModelNodeType model_p_cscf_type = {
    .name = "p-cscf",
    .supports_live_runs = true,
    .server =
        &(const ModelServerInterface){.load_queue = model_server_load, .get_routing = get_routing},
    .load = load_settings,
    .get_peer_timers = get_peer_timers,
    .start = start_node,
    .receive = model_sip_host_receive,
    .list_transactions = model_sip_host_list_transactions,
    .report = model_proxy_report,
    .report_paths = (const char *const[]){MODEL_PROXY_PATHS, NULL},
    .stop = stop_node,
};
