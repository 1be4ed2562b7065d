/* The `proxy` node: a plain SIP proxy, registrar and redirect server for one domain. */
#include "models/nodes/proxy/settings.h"
#include "stack/message/append.h"

typedef struct {
    ModelProxyBase base;
    const ProxySettings *settings;
    SipRegistrar registrar;
    SipChallenger challenger;
} Proxy;

/* The proxy has one domain, so the key is the user part alone. It includes a final NUL. */
static SipText format_user_key(const SipUri *uri, SipWriter *buffer)
{
    sip_writer_init(buffer);
    sip_write_canonical_aor(buffer, &(SipUri){.scheme = uri->scheme, .user = uri->user});
    sip_write(buffer, (SipText){"", 1});
    return buffer->overflowed ? (SipText){"", 1} : sip_writer_get_text(buffer);
}

static const ProxyUser *find_user(const Proxy *proxy, SipText key)
{
    return strlen(key.data) + 1 == key.length
               ? g_hash_table_lookup(proxy->settings->users, key.data)
               : NULL;
}

/* RFC 3261 22.2 and 22.3. Returns false if it has challenged or rejected the request. */
static bool authenticate_request(Proxy *proxy, SipRelay *relay, const SipMessage *request,
                                 const ProxyUser *user, bool is_registrar)
{
    SipSecret secret = {.password = sip_text_from_string(user != NULL ? user->password : NULL)};
    SipAuthResult result = SIP_AUTH_RESULT_MISSING;
    SipDigestCredentials credentials;
    SipWriter headers;

    if (secret.password.data == NULL) {
        sip_relay_reply(relay, SIP_STATUS_FORBIDDEN, SIP_TEXT(""));
        return false;
    }
    if (sip_digest_find_credentials(
            request, is_registrar ? SIP_HEADER_AUTHORIZATION : SIP_HEADER_PROXY_AUTHORIZATION,
            proxy->settings->home.challenger.realm, &credentials)) {
        result =
            sip_challenger_verify_credentials(&proxy->challenger, request, &credentials, &secret);
    }
    /* A spiralling request has already used its nonce count on its first pass. */
    if (result == SIP_AUTH_RESULT_VALID ||
        (result == SIP_AUTH_RESULT_STALE && sip_proxy_has_forwarded(relay->proxy, request))) {
        return true;
    }
    sip_writer_init(&headers);
    sip_challenger_write_challenge(&proxy->challenger, &headers,
                                   is_registrar ? SIP_HEADER_WWW_AUTHENTICATE
                                                : SIP_HEADER_PROXY_AUTHENTICATE,
                                   &secret, result == SIP_AUTH_RESULT_STALE);
    sip_relay_reply(
        relay, is_registrar ? SIP_STATUS_UNAUTHORIZED : SIP_STATUS_PROXY_AUTHENTICATION_REQUIRED,
        sip_writer_get_text(&headers));
    return false;
}

/* RFC 3261 10.3 steps 3 to 5 */
static void handle_register(Proxy *proxy, SipRelay *relay, const SipMessage *request)
{
    const SipUri *aor = &request->to.uri;
    SipWriter buffer;
    SipText key = format_user_key(aor, &buffer);

    if (aor->scheme != SIP_SCHEME_SIP) {
        sip_relay_reply(relay, SIP_STATUS_BAD_REQUEST, SIP_TEXT(""));
    } else if (!sip_proxy_is_own_host(relay->proxy, aor)) {
        sip_relay_reply(relay, SIP_STATUS_NOT_FOUND, SIP_TEXT(""));
    } else if (!proxy->settings->has_passwords ||
               authenticate_request(proxy, relay, request, find_user(proxy, key), true)) {
        sip_registrar_handle_register(&proxy->registrar, relay->server, request, key, SIP_TEXT(""));
    }
}

/* Challenges an initial request whose From has the proxy's domain or a known user. */
static bool admit_request(Proxy *proxy, SipRelay *relay, const SipMessage *request)
{
    SipWriter buffer;

    if (!proxy->settings->challenges_requests || request->to.tag.length > 0 ||
        request->method == SIP_METHOD_ACK) {
        return true;
    }
    const ProxyUser *user = find_user(proxy, format_user_key(&request->from.uri, &buffer));
    bool is_known = user != NULL && user->password != NULL;

    return !(is_known || sip_proxy_is_own_host(relay->proxy, &request->from.uri)) ||
           authenticate_request(proxy, relay, request, user, false);
}

static void write_contact(SipWriter *writer, SipText uri, unsigned q)
{
    SIP_APPEND(writer, "Contact: <", uri, ">;q=", q / 1000, ".", q / 100 % 10, q / 10 % 10, q % 10);
    sip_write_line_end(writer);
}

/* RFC 3261 8.3 */
static void send_redirect(SipRelay *relay, const GArray *contacts, const SipRecord *record)
{
    SipWriter headers;

    sip_writer_init(&headers);
    for (unsigned i = 0; contacts != NULL && i < contacts->len; i++) {
        const SipRelayTarget *target = &g_array_index(contacts, SipRelayTarget, i);

        write_contact(&headers, target->uri, target->q);
    }
    for (const SipBinding *binding = record != NULL ? record->bindings : NULL; binding != NULL;
         binding = binding->next) {
        write_contact(&headers, binding->uri, binding->q);
    }
    sip_relay_reply(relay, SIP_STATUS_MOVED_TEMPORARILY, sip_writer_get_text(&headers));
}

/* RFC 3261 16.5. Returns false if it has responded to the request. */
static bool find_targets(Proxy *proxy, SipRelay *relay, const SipMessage *request)
{
    SipWriter buffer;
    SipText key = format_user_key(&request->uri, &buffer);
    const ProxyUser *user = find_user(proxy, key);
    const GArray *contacts = user != NULL ? user->contacts : NULL;
    const SipRecord *record = sip_registrar_find_record(&proxy->registrar, key);

    if ((contacts == NULL || contacts->len == 0) && (record == NULL || record->bindings == NULL)) {
        sip_relay_reply(relay,
                        user != NULL || record != NULL ? SIP_STATUS_TEMPORARILY_UNAVAILABLE
                                                       : SIP_STATUS_NOT_FOUND,
                        SIP_TEXT(""));
    } else if (proxy->settings->redirects) {
        send_redirect(relay, contacts, record);
    } else {
        for (unsigned i = 0; contacts != NULL && i < contacts->len; i++) {
            sip_relay_add_target(relay, &g_array_index(contacts, SipRelayTarget, i));
        }
        model_relay_add_bindings(relay, record);
        return true;
    }
    return false;
}

static void on_request(SipRelay *relay, const SipMessage *request)
{
    Proxy *proxy = model_relay_get_state(relay);
    const ProxySettings *settings = proxy->settings;
    bool has_route = request->route.text.length > 0;
    bool uses_next_hop = settings->next_hop.length > 0 && !has_route && request->to.tag.length == 0;
    bool is_local = sip_proxy_is_target(relay->proxy, request) ||
                    (request->uri.scheme == SIP_SCHEME_TEL && !has_route && !uses_next_hop);
    SipWriter added;

    if (is_local && request->method == SIP_METHOD_REGISTER) {
        handle_register(proxy, relay, request);
        return;
    }
    if (!admit_request(proxy, relay, request) ||
        (is_local && !find_targets(proxy, relay, request))) {
        return;
    }
    if (!is_local && uses_next_hop) {
        sip_relay_add_target(relay, &(SipRelayTarget){.next_hop = settings->next_hop});
    }
    sip_writer_init(&added);
    if (settings->record_routes && sip_request_can_create_dialog(request)) {
        sip_proxy_write_route(relay->proxy, &added, SIP_HEADER_RECORD_ROUTE, SIP_TEXT(""), 0);
    }
    sip_relay_forward(relay, (SipEdit){.added = sip_writer_get_text(&added)});
}

static void start_node(ModelNode *node)
{
    static const SipProxyPolicy policy = {.on_request = on_request};
    Proxy *proxy = g_new0(Proxy, 1);

    proxy->settings = node->spec->settings;
    model_proxy_start(&proxy->base, node, &proxy->settings->proxy, &policy);
    sip_registrar_init(&proxy->registrar, &proxy->base.proxy.stack, proxy->settings->home.registrar,
                       NULL);
    sip_challenger_init(&proxy->challenger, &proxy->base.host.env,
                        &proxy->settings->home.challenger);
}

static void report_node(const ModelNode *node, cJSON *object)
{
    model_registrar_report(&((const Proxy *)node->state)->registrar, object);
    model_proxy_report(node, object);
}

static void stop_node(ModelNode *node)
{
    Proxy *proxy = node->state;

    sip_challenger_clear(&proxy->challenger);
    sip_registrar_clear(&proxy->registrar);
    model_proxy_stop(node);
}

static bool has_user(const ModelNodeSpec *spec, const char *name)
{
    const ProxySettings *settings = spec->settings;
    const ProxyUser *user = name != NULL ? g_hash_table_lookup(settings->users, name) : NULL;

    return name == NULL ? settings->has_contacts : user != NULL && user->contacts != NULL;
}

static SipText get_domain(const ModelNodeSpec *spec)
{
    return ((const ProxySettings *)spec->settings)->proxy.domain;
}

static ModelRouting get_routing(const ModelNodeSpec *spec)
{
    const ProxySettings *settings = spec->settings;

    return settings->record_routes && !settings->redirects ? MODEL_ROUTING_RECORD_ROUTE
                                                           : MODEL_ROUTING_BYPASSABLE;
}

const ModelNodeType model_proxy_type = {
    .name = "proxy",
    .supports_live_runs = true,
    .server = &(const ModelServerInterface){model_server_load, has_user, get_domain, get_routing},
    .load = proxy_load,
    .start = start_node,
    .receive = model_sip_host_receive,
    .list_transactions = model_sip_host_list_transactions,
    .report = report_node,
    .report_paths = (const char *const[]){"bindings", MODEL_PROXY_PATHS, NULL},
    .stop = stop_node,
};
