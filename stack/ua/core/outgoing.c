/* The route, credentials and next hop of every outgoing request. */
#include "stack/message/append.h"
#include "stack/transport/locate.h"
#include "stack/ua/core/discovery.h"
#include "stack/ua/core/security.h"

SipText sip_ua_get_identity(const SipUa *ua)
{
    return ua->default_identity.length > 0 ? ua->default_identity : ua->config->identity;
}

static SipText get_outbound_proxy(const SipUa *ua)
{
    SipProxyList proxies = sip_ua_get_proxies(ua);

    return proxies.count > 0 ? proxies.uris[ua->proxy_index] : SIP_NO_TEXT;
}

/* With security associations, the proxy's URI uses its protected server port. */
static void write_proxy_route(const SipUa *ua, SipWriter *writer)
{
    uint16_t protected_port = sip_security_get_peer_port(ua);
    SipUri proxy;

    if (protected_port != 0 && sip_uri_parse(get_outbound_proxy(ua), &proxy)) {
        SIP_APPEND(writer, "<sip:", proxy.host, ":", protected_port, proxy.params, ";lr>");
    } else {
        SIP_APPEND(writer, "<", get_outbound_proxy(ua), ";lr>");
    }
}

/* RFC 3261 8.1.2, RFC 3608 6.1 */
void sip_ua_set_route(SipUa *ua, SipDialog *dialog, SipText service_route)
{
    SipWriter route;

    sip_writer_init(&route);
    if (sip_ua_get_proxies(ua).count > 0) {
        write_proxy_route(ua, &route);
    }
    SIP_APPEND(&route, route.length > 0 && service_route.length > 0 ? "," : "", service_route);
    sip_pool_set_text(ua->env->pool, &dialog->route_set, sip_writer_get_text(&route));
}

void sip_ua_init_dialog(SipUa *ua, SipDialog *dialog, SipText uri)
{
    sip_dialog_init_outgoing(dialog, ua->env, sip_ua_get_identity(ua), uri);
    sip_ua_set_route(ua, dialog, ua->service_route);
}

void sip_ua_pin_server(SipUa *ua, const SipOutcome *outcome)
{
    if (outcome->server_count > 0 && ua->server.uri.length == 0) {
        sip_target_set_uri(ua->env->pool, &ua->server.uri,
                           &(SipTarget){outcome->peer, outcome->protocol});
        ua->server.address = outcome->peer;
        ua->server.has_alternates = outcome->server_count > 1;
    }
}

void sip_ua_unpin_server(SipUa *ua)
{
    sip_pool_clear_text(ua->env->pool, &ua->server.uri);
    ua->server = (SipPinnedServer){};
}

/* Returns the pinned server's URI if `uri` is the name that it was resolved from, else `uri`. */
static SipText apply_pinned_server(const SipUa *ua, SipText uri)
{
    if (ua->server.uri.length == 0) {
        return uri;
    }
    SipText registration_hop =
        sip_ua_get_proxies(ua).count > 0 ? get_outbound_proxy(ua) : ua->config->registrar;
    SipHop name;
    SipHop hop;
    bool is_same = sip_hop_parse(registration_hop, SIP_DEFAULT_PROTOCOL, &name) &&
                   sip_hop_parse(uri, SIP_DEFAULT_PROTOCOL, &hop) &&
                   sip_text_equal_caseless(hop.host, name.host) && hop.port == name.port &&
                   hop.has_protocol == name.has_protocol && hop.protocol == name.protocol;

    return is_same ? ua->server.uri : uri;
}

SipOutgoingRequest sip_ua_build_outgoing(const SipUa *ua, const SipDialog *dialog, SipText text)
{
    SipText protected_hop = sip_security_get_next_hop(ua);

    return (SipOutgoingRequest){
        .text = text,
        .next_hop = protected_hop.length > 0
                        ? protected_hop
                        : apply_pinned_server(ua, sip_dialog_get_next_hop(dialog)),
        .fallback_hop = apply_pinned_server(ua, get_outbound_proxy(ua)),
        .avoided = &ua->failed_server,
    };
}

static void write_credentials(SipUa *ua, SipWriter *writer, const SipUaRequest *request,
                              SipText uri)
{
    size_t start = writer->length;

    sip_credentials_write(request->credentials, writer,
                          (SipDigestRequest){
                              .username = ua->config->username,
                              .password = ua->config->password,
                              .method = sip_method_get_name(request->method),
                              .uri = uri,
                              .body = request->sdp,
                          });
    if (request->credential_lines != NULL) {
        sip_pool_set_text(ua->env->pool, request->credential_lines,
                          (SipText){writer->data + start, writer->length - start});
    }
}

SipRequest *sip_ua_send_request(SipUa *ua, const SipUaRequest *request, SipOutcomeFunc on_outcome,
                                void *user)
{
    SipWriter writer;
    SipText uri = sip_dialog_begin_request(request->dialog, &writer, request->method,
                                           ++request->dialog->local_cseq);

    sip_write(&writer, request->headers);
    sip_ua_write_supported(ua, &writer, request->method);
    write_credentials(ua, &writer, request, uri);
    sip_security_write_agreement(ua, &writer, request->method);
    if (ua->config->access_network.length > 0) {
        sip_write_header(&writer, SIP_HEADER_P_ACCESS_NETWORK_INFO, ua->config->access_network);
    }
    sip_write_body(&writer, SIP_SDP_TYPE, request->sdp);

    SipOutgoingRequest outgoing =
        sip_ua_build_outgoing(ua, request->dialog, sip_writer_get_message(&writer));

    /* Only the server that issued a nonce can verify it. */
    outgoing.preferred = &request->credentials->challenger;
    return sip_request_send(&ua->stack, &outgoing, on_outcome, user);
}

SipChallengeResult sip_ua_process_challenge(SipUa *ua, SipCredentials *credentials,
                                            const SipOutcome *outcome, SipAuthAttempts *attempts)
{
    if (sip_status_is_challenge(outcome->status)) {
        credentials->challenger = outcome->peer;
    }
    if (ua->config->password.length > 0) {
        return sip_credentials_process_challenge(credentials, ua->env, outcome->response, attempts);
    }
    return sip_status_is_challenge(outcome->status) ? SIP_CHALLENGE_UNANSWERABLE
                                                    : SIP_CHALLENGE_NONE;
}
