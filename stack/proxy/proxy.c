/* Request validation and route preprocessing (RFC 3261 16.3 and 16.4). */
#include "stack/dialog/routing.h"
#include "stack/message/append.h"
#include "stack/proxy/relay.h"
#include "stack/transport/via.h"

bool sip_proxy_is_own_host(const SipProxy *proxy, const SipUri *uri)
{
    const SipProxyConfig *config = proxy->config;
    SipAddress address;

    return uri->scheme == SIP_SCHEME_SIP &&
           (sip_text_equal_caseless(uri->host, config->host) ||
            sip_text_equal_caseless(uri->host, config->domain) ||
            (sip_address_parse(uri->host, &address) &&
             sip_address_host_equal(&address, &config->stack.address)));
}

static bool is_alias(const SipProxy *proxy, const SipUri *uri)
{
    for (const GSList *alias = proxy->aliases; alias != NULL; alias = alias->next) {
        if (sip_text_equal_caseless(uri->host, sip_text_from_string(alias->data))) {
            return uri->scheme == SIP_SCHEME_SIP;
        }
    }
    return false;
}

static bool is_own_route(const SipProxy *proxy, const SipUri *uri)
{
    return (sip_proxy_is_own_host(proxy, uri) || is_alias(proxy, uri)) &&
           (uri->port == 0 || uri->port == proxy->config->stack.address.port ||
            uri->port == proxy->config->protected_port);
}

void sip_proxy_write_route(const SipProxy *proxy, SipWriter *writer, SipHeaderId id, SipText user,
                           uint16_t port)
{
    sip_write_header_name(writer, id);
    SIP_APPEND(writer, "<sip:", user, user.length > 0 ? "@" : "", proxy->config->host, ":",
               port != 0 ? port : proxy->config->stack.address.port, ";lr>\r\n");
}

/* A NOTIFY creates the subscriber's side of its dialog (RFC 6665 4.3). */
bool sip_request_can_create_dialog(const SipMessage *request)
{
    SipMethod method = request->method;

    return method == SIP_METHOD_NOTIFY ||
           (request->to.tag.length == 0 &&
            (method == SIP_METHOD_INVITE || method == SIP_METHOD_SUBSCRIBE ||
             method == SIP_METHOD_REFER || method == SIP_METHOD_OTHER));
}

/* RFC 3261 16.6 step 8: hashes all that affects routing. An unchanged hash indicates a loop. */
static uint64_t compute_loop_hash(const SipMessage *request)
{
    const uint64_t routing_headers = SIP_HEADER_BIT(SIP_HEADER_ROUTE) |
                                     SIP_HEADER_BIT(SIP_HEADER_PROXY_REQUIRE) |
                                     SIP_HEADER_BIT(SIP_HEADER_PROXY_AUTHORIZATION);
    uint64_t hash = sip_compute_fingerprint(request->uri.text, request->cseq);

    hash = sip_compute_fingerprint(request->call_id, hash);
    hash = sip_compute_fingerprint(request->from.tag, hash);
    hash = sip_compute_fingerprint(request->to.tag, hash);
    for (unsigned i = 0; i < request->header_count; i++) {
        if ((routing_headers & SIP_HEADER_BIT(request->headers[i].id)) != 0) {
            hash = sip_compute_fingerprint(request->headers[i].value, hash);
        }
    }
    return hash | 1;
}

/* Whether the request has a Via of this proxy whose branch ends with `suffix`. */
static bool has_own_via(const SipProxy *proxy, const SipMessage *request, SipText suffix)
{
    SipValues values = sip_message_get_values(request, SIP_HEADER_VIA);
    SipText value;
    SipVia via;

    while (sip_values_next(&values, &value)) {
        if (sip_via_parse(value, &via) && via.branch.length > suffix.length &&
            sip_text_equal(
                (SipText){via.branch.data + via.branch.length - suffix.length, suffix.length},
                suffix) &&
            sip_via_has_own_host(&proxy->stack.transport, &via)) {
            return true;
        }
    }
    return false;
}

bool sip_proxy_has_forwarded(const SipProxy *proxy, const SipMessage *request)
{
    return has_own_via(proxy, request, SIP_TEXT(""));
}

/* RFC 3261 16.3. A REGISTER for this proxy needs no further hop. */
static unsigned validate_request(const SipRelay *relay, const SipMessage *request,
                                 SipWriter *headers)
{
    SipToken loop_hash = sip_token_from_value(relay->loop_hash);

    if (!sip_uri_is_sip_or_tel(&request->uri)) {
        return SIP_STATUS_UNSUPPORTED_URI_SCHEME;
    }
    if (request->max_forwards == 0 && (request->method != SIP_METHOD_REGISTER ||
                                       !sip_proxy_is_own_host(relay->proxy, &request->uri))) {
        return SIP_STATUS_TOO_MANY_HOPS;
    }
    if (has_own_via(relay->proxy, request, sip_token_get_text(&loop_hash))) {
        return SIP_STATUS_LOOP_DETECTED;
    }
    if (request->method != SIP_METHOD_ACK &&
        sip_write_unsupported(headers, request, SIP_HEADER_PROXY_REQUIRE,
                              sip_text_from_string(relay->proxy->policy->option_tag))) {
        return SIP_STATUS_BAD_EXTENSION;
    }
    return 0;
}

/* RFC 3261 16.4: a strict router puts the Record-Route URI in the Request-URI, the target last. */
static bool is_from_strict_router(const SipProxy *proxy, const SipMessage *request)
{
    return request->route.text.length > 0 &&
           sip_param_find(request->uri.params, SIP_TEXT("lr"), NULL) &&
           is_own_route(proxy, &request->uri);
}

/* Writes the remaining routes as a list, and returns the Request-URI. */
static SipText remove_own_routes(SipRelay *relay, const SipMessage *request, SipWriter *routes)
{
    bool is_strict = is_from_strict_router(relay->proxy, request);
    SipValues values = sip_message_get_values(request, SIP_HEADER_ROUTE);
    SipText uri = request->uri.text;
    SipNameAddr route;
    SipText value;

    for (bool has_value = sip_values_next(&values, &value);
         has_value && sip_name_addr_parse(value, &route);) {
        has_value = sip_values_next(&values, &value);
        if (is_strict && !has_value) {
            uri = sip_uri_strip_headers(&route.uri);
        } else if (routes->length == 0 && is_own_route(relay->proxy, &route.uri)) {
            sip_pool_set_text(sip_relay_get_pool(relay), &relay->route_user, route.uri.user);
        } else {
            SIP_APPEND(routes, routes->length > 0 ? "," : "", route.text);
        }
    }
    return uri;
}

/* RFC 3261 16.4: removes an maddr of this proxy, together with the port and the transport. */
static SipText remove_own_maddr(const SipProxy *proxy, SipText text, SipWriter *buffer)
{
    SipUri uri;

    if (!sip_uri_parse(text, &uri)) {
        return text;
    }
    SipUri hop = uri;

    if (!sip_param_find(uri.params, SIP_TEXT("maddr"), &hop.host) || !is_own_route(proxy, &hop)) {
        return text;
    }
    sip_writer_init(buffer);
    sip_write(buffer, (SipText){text.data, (size_t)(uri.host.data - text.data) + uri.host.length});
    sip_write_params_without(buffer, uri.params, SIP_TEXT("maddr,transport"));
    return sip_writer_get_text(buffer);
}

static bool store_request(SipRelay *relay, const SipMessage *request)
{
    SipWriter routes;
    SipWriter buffer;
    SipWriter writer;

    sip_writer_init(&routes);
    sip_writer_init(&writer);
    SipText uri = remove_own_routes(relay, request, &routes);

    if (request->uri.params.length > 0) {
        uri = remove_own_maddr(relay->proxy, uri, &buffer);
    }
    sip_write_request_line(&writer, request->method_name, uri);
    sip_write_received_vias(&writer, request, &relay->source);
    if (routes.length > 0) {
        sip_write_header(&writer, SIP_HEADER_ROUTE, sip_writer_get_text(&routes));
    }
    sip_write_edited(&writer, request, (SipEdit){.removed = SIP_HEADER_BIT(SIP_HEADER_ROUTE)});
    sip_pool_set_text(sip_relay_get_pool(relay), &relay->request, sip_writer_get_message(&writer));
    return !writer.overflowed;
}

/* Nothing is forwarded statelessly, so a CANCEL that matches nothing here is not forwarded. */
static void on_cancel(SipServer *server, const SipMessage *cancel)
{
    SipServer *invite = sip_server_answer_cancel(server);

    if (invite != NULL) {
        sip_relay_handle_cancel(sip_server_get_watcher(invite), cancel);
    }
}

bool sip_proxy_is_target(const SipProxy *proxy, const SipMessage *request)
{
    return request->route.text.length == 0 && sip_proxy_is_own_host(proxy, &request->uri) &&
           !sip_param_find(request->uri.params, SIP_TEXT("maddr"), NULL);
}

/* RFC 3261 11: an OPTIONS without a user part queries the server itself. */
static void dispatch_request(SipRelay *relay, const SipMessage *request)
{
    if (request->method == SIP_METHOD_OPTIONS && request->uri.user.length == 0 &&
        sip_proxy_is_target(relay->proxy, request)) {
        sip_relay_reply(relay, SIP_STATUS_OK, SIP_TEXT(""));
    } else {
        relay->proxy->policy->on_request(relay, request);
    }
}

static void on_request(SipStack *stack, SipServer *server, const SipMessage *request,
                       const SipFlow *source)
{
    SipProxy *proxy = SIP_CONTAINER_OF(stack, SipProxy, stack);
    SipWriter headers;

    if (request->method == SIP_METHOD_CANCEL) {
        on_cancel(server, request);
        return;
    }
    SipRelay *relay = sip_relay_new(proxy, server, request->method, source);

    relay->loop_hash = compute_loop_hash(request);
    sip_writer_init(&headers);
    unsigned status = validate_request(relay, request, &headers);

    if (status == 0 && store_request(relay, request)) {
        sip_relay_apply_policy(relay, dispatch_request);
        return;
    }
    sip_relay_reply(relay, status != 0 ? status : SIP_STATUS_MESSAGE_TOO_LARGE,
                    sip_writer_get_text(&headers));
    sip_relay_free(relay);
}

void sip_proxy_init(SipProxy *proxy, SipEnv *env, const SipProxyConfig *config,
                    const SipProxyPolicy *policy)
{
    *proxy = (SipProxy){
        .core = {.on_request = on_request,
                 .get_peer_timers = policy->get_peer_timers,
                 .forwards_requests = true},
        .config = config,
        .policy = policy,
    };
    sip_stack_init(&proxy->stack, env, &config->stack, &proxy->core);
}

void sip_proxy_clear(SipProxy *proxy)
{
    while (proxy->relays.head != NULL) {
        sip_relay_free(proxy->relays.head->data);
    }
    sip_stack_clear(&proxy->stack);
}
