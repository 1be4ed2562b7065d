/* The S-CSCF: registrar, authenticator, notifier and forking proxy of its subscribers. */
#include "models/nodes/ims/hss.h"
#include "models/nodes/proxy/base.h"
#include "models/world/sip_values.h"
#include "stack/message/append.h"
#include "stack/registrar/notifier.h"

#define ORIGINATING SIP_TEXT("orig")

typedef struct {
    SipProxyConfig proxy;
    ModelHomeConfig home;
    SipText uri;
    SipText next_hop; /* for originating requests; may be empty */
} Settings;

typedef struct {
    ModelProxyBase base;
    const Settings *settings;
    const ModelHss *hss;
    SipRegistrar registrar;
    SipChallenger challenger;
    SipNotifier notifier;
} SCscf;

typedef struct {
    SipUri identity;
    SipBindingEvent event;
} Deregistration;

static bool is_serving(const SCscf *s_cscf, const ModelSubscriber *subscriber)
{
    return subscriber != NULL && subscriber->s_cscf == s_cscf->base.host.node->spec;
}

static const ModelSubscriber *find_served(const SCscf *s_cscf, const SipUri *identity)
{
    const ModelSubscriber *subscriber = model_hss_find_unbarred(s_cscf->hss, identity);

    return is_serving(s_cscf, subscriber) ? subscriber : NULL;
}

/* Returns NULL unless `identity` has a binding at this S-CSCF. */
static SipRecord *find_registered(const SCscf *s_cscf, const SipUri *identity)
{
    const ModelSubscriber *subscriber = find_served(s_cscf, identity);
    SipRecord *record =
        subscriber != NULL ? sip_registrar_find_record(&s_cscf->registrar, subscriber->key) : NULL;

    return record != NULL && record->bindings != NULL ? record : NULL;
}

/* GIBA trusts the source address that the first hop recorded in the bottom Via. */
static bool has_source_address(const SipMessage *request, const SipAddress *address)
{
    SipValues values = sip_message_get_values(request, SIP_HEADER_VIA);
    SipVia via = request->via;
    SipAddress source;
    SipText value;

    while (sip_values_next(&values, &value)) {
        sip_via_parse(value, &via);
    }
    return sip_address_parse(via.received.length > 0 ? via.received : via.host, &source) &&
           sip_address_host_equal(&source, address);
}

/* Among the subscribers that share the To identity, matches `username` or the source address. */
static const ModelSubscriber *find_registrant(const SCscf *s_cscf, const SipMessage *request,
                                              SipText username)
{
    const GPtrArray *candidates = model_hss_find(s_cscf->hss, &request->to.uri);
    const ModelSubscriber *unnamed = NULL;

    for (unsigned i = 0; candidates != NULL && i < candidates->len; i++) {
        const ModelSubscriber *subscriber = g_ptr_array_index(candidates, i);

        if (subscriber->auth == SIP_AUTH_GIBA) {
            if (username.length == 0 && has_source_address(request, &subscriber->address)) {
                return subscriber;
            }
        } else if (sip_text_equal(username, subscriber->private_identity)) {
            return subscriber;
        } else if (unnamed == NULL &&
                   (username.length == 0 || subscriber->private_identity.length == 0)) {
            unnamed = subscriber;
        }
    }
    return unnamed;
}

/* Returns false if it has challenged or rejected the request. */
static bool authenticate_request(SCscf *s_cscf, SipRelay *relay, const SipMessage *request,
                                 const ModelSubscriber *subscriber,
                                 const SipDigestCredentials *credentials)
{
    SipSecret secret = {.password = subscriber->password,
                        .includes_keys = sip_message_has_header(request, SIP_HEADER_PATH)};
    SipWriter headers;

    if (subscriber->auth == SIP_AUTH_GIBA) {
        return true;
    }
    if (subscriber->auth == SIP_AUTH_AKA) {
        secret.aka = model_hss_get_aka(s_cscf->base.host.node->world, subscriber);
    }
    SipAuthResult result =
        sip_challenger_verify_credentials(&s_cscf->challenger, request, credentials, &secret);

    /* AKA credentials are valid only over the security associations of their challenge. */
    if (result == SIP_AUTH_RESULT_VALID && secret.aka != NULL &&
        sip_text_equal(credentials->integrity_protected, SIP_TEXT("no"))) {
        result = SIP_AUTH_RESULT_MISSING;
    }
    sip_writer_init(&headers);
    if (result == SIP_AUTH_RESULT_INVALID) {
        sip_relay_reply(relay, SIP_STATUS_FORBIDDEN, SIP_TEXT(""));
    } else if (result != SIP_AUTH_RESULT_VALID) {
        sip_challenger_write_challenge(&s_cscf->challenger, &headers, SIP_HEADER_WWW_AUTHENTICATE,
                                       &secret, result == SIP_AUTH_RESULT_STALE);
        sip_relay_reply(relay, SIP_STATUS_UNAUTHORIZED, sip_writer_get_text(&headers));
    }
    return result == SIP_AUTH_RESULT_VALID;
}

static void handle_register(SipRelay *relay, const SipMessage *request)
{
    SCscf *s_cscf = model_relay_get_state(relay);
    SipDigestCredentials credentials;
    SipWriter headers;

    if (!sip_digest_parse_credentials(sip_message_get_header(request, SIP_HEADER_AUTHORIZATION),
                                      &credentials)) {
        credentials = (SipDigestCredentials){};
    }
    const ModelSubscriber *subscriber =
        is_serving(s_cscf, model_hss_find_first(s_cscf->hss, &request->to.uri))
            ? find_registrant(s_cscf, request, credentials.username)
            : NULL;

    if (subscriber == NULL) {
        sip_relay_reply(relay, SIP_STATUS_FORBIDDEN, SIP_TEXT(""));
    } else if (authenticate_request(s_cscf, relay, request, subscriber, &credentials)) {
        sip_writer_init(&headers);
        sip_proxy_write_route(relay->proxy, &headers, SIP_HEADER_SERVICE_ROUTE, ORIGINATING, 0);
        sip_write_header(&headers, SIP_HEADER_P_ASSOCIATED_URI, subscriber->identities);
        sip_registrar_handle_register(&s_cscf->registrar, relay->server, request, subscriber->key,
                                      sip_writer_get_text(&headers));
    }
}

/* Returns the bindings of the P-Asserted-Identity or, without one, of the From identity. */
static const SipRecord *find_sender(const SCscf *s_cscf, const SipMessage *request)
{
    SipValues values = sip_message_get_values(request, SIP_HEADER_P_ASSERTED_IDENTITY);
    SipNameAddr asserted;
    SipText value;

    return find_registered(s_cscf,
                           sip_values_next(&values, &value) && sip_name_addr_parse(value, &asserted)
                               ? &asserted.uri
                               : &request->from.uri);
}

/* A user may subscribe only to their own registration state. */
static void handle_subscribe(SCscf *s_cscf, SipRelay *relay, const SipMessage *request)
{
    const SipRecord *record = find_registered(s_cscf, &request->uri);

    if (request->to.tag.length > 0) {
        sip_notifier_refresh(&s_cscf->notifier, relay->server, request);
    } else if (record == NULL || record != find_sender(s_cscf, request)) {
        sip_relay_reply(relay, SIP_STATUS_FORBIDDEN, SIP_TEXT(""));
    } else {
        sip_notifier_subscribe(&s_cscf->notifier, relay->server, request, record,
                               find_served(s_cscf, &request->uri)->identities);
    }
}

/* Returns 0, or the status with which to reject the request. */
static unsigned route_initial_request(SCscf *s_cscf, SipRelay *relay, const SipMessage *request,
                                      SipWriter *added)
{
    bool is_served = find_served(s_cscf, &request->uri) != NULL;

    if (sip_text_equal(relay->route_user, ORIGINATING)) {
        if (find_sender(s_cscf, request) == NULL) {
            return SIP_STATUS_FORBIDDEN;
        }
        if (s_cscf->settings->next_hop.length > 0) {
            sip_relay_add_target(relay, &(SipRelayTarget){.next_hop = s_cscf->settings->next_hop});
            return 0;
        }
        if (!is_served) {
            bool is_home_domain = request->uri.scheme == SIP_SCHEME_TEL ||
                                  sip_proxy_is_own_host(relay->proxy, &request->uri) ||
                                  model_hss_find(s_cscf->hss, &request->uri) != NULL;

            return is_home_domain && model_hss_find_unbarred(s_cscf->hss, &request->uri) == NULL
                       ? SIP_STATUS_NOT_FOUND
                       : 0;
        }
    }
    if (!model_relay_add_bindings(relay, find_registered(s_cscf, &request->uri))) {
        return is_served ? SIP_STATUS_TEMPORARILY_UNAVAILABLE : SIP_STATUS_NOT_FOUND;
    }
    /* RFC 7315 4.2 */
    SIP_APPEND(added, "P-Called-Party-ID: <", request->uri.text, ">\r\n");
    return 0;
}

static void on_request(SipRelay *relay, const SipMessage *request)
{
    SCscf *s_cscf = model_relay_get_state(relay);
    bool has_route = request->route.text.length > 0;
    bool is_initial = request->to.tag.length == 0;
    SipWriter added;

    if (request->method == SIP_METHOD_REGISTER) {
        sip_relay_suspend(relay, s_cscf->hss->delay_ns, handle_register);
        return;
    }
    if (request->method == SIP_METHOD_SUBSCRIBE && !has_route &&
        sip_message_has_token(request, SIP_HEADER_EVENT, SIP_TEXT("reg")) &&
        (is_initial ? find_served(s_cscf, &request->uri) != NULL
                    : sip_proxy_is_own_host(relay->proxy, &request->uri))) {
        handle_subscribe(s_cscf, relay, request);
        return;
    }
    sip_writer_init(&added);
    unsigned error_status =
        is_initial && !has_route ? route_initial_request(s_cscf, relay, request, &added) : 0;

    if (error_status != 0) {
        sip_relay_reply(relay, error_status, SIP_TEXT(""));
        return;
    }
    if (sip_request_can_create_dialog(request)) {
        sip_proxy_write_route(relay->proxy, &added, SIP_HEADER_RECORD_ROUTE, SIP_TEXT(""), 0);
    }
    sip_relay_forward(relay, (SipEdit){.added = sip_writer_get_text(&added)});
}

static void on_change(SipRegistrar *registrar, const SipRecord *record)
{
    sip_notifier_publish(&SIP_CONTAINER_OF(registrar, SCscf, registrar)->notifier, record);
}

static const void *load_settings(ModelConfig node, const ModelNodeSpec *spec)
{
    Settings *settings = model_config_alloc(node, sizeof *settings);

    settings->proxy = model_proxy_config_load(node, spec);
    settings->home = model_home_config_load(node, spec, &settings->proxy);
    settings->uri = sip_text_from_string(model_format_node_uri(node, spec, NULL));
    settings->next_hop = model_next_hop_read(node, spec);
    return settings;
}

static const void *load_action(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec)
{
    static const char *const verbs[] = {"deregister", NULL};
    static const char *const events[] = {"rejected", "deactivated", NULL};
    Deregistration *action = model_config_alloc(step, sizeof *action);

    if (strcmp(verb.key, "do") != 0) {
        model_config_fail(verb, "%s is an s-cscf; only a tester can \"%s\"", spec->name, verb.key);
    }
    model_config_get_choice(verb, verbs, 0);
    sip_uri_parse(sip_text_from_string(model_uri_read(model_config_require(step, "identity"))),
                  &action->identity);
    action->event = model_config_get_choice(model_config_get(step, "event"), events, 0) == 0
                        ? SIP_BINDING_EVENT_REJECTED
                        : SIP_BINDING_EVENT_DEACTIVATED;
    return action;
}

static bool perform_action(ModelNode *node, const void *data, ModelScript *, GError **error)
{
    const Deregistration *action = data;
    SipRecord *record = find_registered(node->state, &action->identity);

    if (record == NULL) {
        g_set_error(error, MODEL_ACTION_ERROR, 0, "%.*s is not registered at %s",
                    (int)action->identity.text.length, action->identity.text.data,
                    node->spec->name);
        return false;
    }
    sip_record_end_bindings(record, action->event);
    return true;
}

static void start_node(ModelNode *node)
{
    static const SipProxyPolicy policy = {.on_request = on_request};
    const Settings *settings = node->spec->settings;
    SCscf *s_cscf = g_new0(SCscf, 1);
    SipStack *stack = &s_cscf->base.proxy.stack;

    s_cscf->settings = settings;
    s_cscf->hss = model_world_get_node_table(node->world)->hss;
    model_proxy_start(&s_cscf->base, node, &settings->proxy, &policy);
    sip_registrar_init(&s_cscf->registrar, stack, settings->home.registrar, on_change);
    sip_challenger_init(&s_cscf->challenger, stack->env, &settings->home.challenger);
    sip_notifier_init(&s_cscf->notifier, stack, settings->uri);
}

static void report_node(const ModelNode *node, cJSON *object)
{
    const SCscf *s_cscf = node->state;

    model_registrar_report(&s_cscf->registrar, object);
    cJSON_AddNumberToObject(object, "subscriptions", s_cscf->notifier.subscriptions.length);
    model_proxy_report(node, object);
}

static void stop_node(ModelNode *node)
{
    SCscf *s_cscf = node->state;

    sip_notifier_clear(&s_cscf->notifier);
    sip_challenger_clear(&s_cscf->challenger);
    sip_registrar_clear(&s_cscf->registrar);
    model_proxy_stop(node);
}

const ModelNodeType model_s_cscf_type = {
    .name = "s-cscf",
    .supports_live_runs = true,
    .server = &model_proxy_server_interface,
    .load_scenario_keys = model_hss_load,
    .load = load_settings,
    .load_action = load_action,
    .start = start_node,
    .receive = model_sip_host_receive,
    .act = perform_action,
    .list_transactions = model_sip_host_list_transactions,
    .report = report_node,
    .report_paths = (const char *const[]){"bindings", "subscriptions", MODEL_PROXY_PATHS, NULL},
    .stop = stop_node,
};
