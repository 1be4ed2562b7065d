#include "stack/ua/core/options.h"

#include "stack/ua/core/discovery.h"

#define ACCEPT_LINE SIP_TEXT("Accept: application/sdp\r\n")

typedef struct {
    GList node;
    SipUa *ua;
    SipDialog dialog;
    SipCredentials credentials;
    SipAuthAttempts attempts;
    SipDiscoveryWaiter discovery;
} Query;

static void query_free(Query *query)
{
    SipPool *pool = query->ua->env->pool;

    g_queue_unlink(&query->ua->queries, &query->node);
    sip_discovery_cancel_wait(query->ua, &query->discovery);
    sip_dialog_clear(&query->dialog, pool);
    sip_credentials_clear(&query->credentials, pool);
    sip_pool_release(pool, query, sizeof *query);
}

static void send_query(Query *query);

static void on_outcome(void *user, const SipOutcome *outcome)
{
    Query *query = user;

    if (sip_ua_process_challenge(query->ua, &query->credentials, outcome, &query->attempts) ==
        SIP_CHALLENGE_ACCEPTED) {
        send_query(query);
    } else if (outcome->is_last) {
        query_free(query);
    }
}

static void send_query(Query *query)
{
    SipUaRequest request = {
        .dialog = &query->dialog,
        .method = SIP_METHOD_OPTIONS,
        .headers = ACCEPT_LINE,
        .credentials = &query->credentials,
    };

    sip_ua_send_request(query->ua, &request, on_outcome, query);
}

static void on_discovered(void *user, const char *failure)
{
    Query *query = user;

    if (failure != NULL) {
        query_free(query);
        return;
    }
    sip_ua_set_route(query->ua, &query->dialog, query->ua->service_route);
    send_query(query);
}

void sip_ua_send_options(SipUa *ua, SipText uri)
{
    Query *query = sip_pool_alloc(ua->env->pool, sizeof *query);

    query->node.data = query;
    query->ua = ua;
    g_queue_push_tail_link(&ua->queries, &query->node);
    sip_ua_init_dialog(ua, &query->dialog, uri);
    if (!sip_discovery_wait(ua, &query->discovery, on_discovered, query)) {
        send_query(query);
    }
}

void sip_ua_free_queries(SipUa *ua)
{
    while (ua->queries.head != NULL) {
        query_free(ua->queries.head->data);
    }
}

void sip_ua_answer_options(const SipUa *ua, SipServer *server)
{
    SipWriter headers;

    sip_writer_init(&headers);
    sip_ua_write_allow(ua, &headers);
    sip_ua_write_supported(ua, &headers, SIP_METHOD_OPTIONS);
    sip_write(&headers, ACCEPT_LINE);
    sip_write(&headers, SIP_TEXT("Accept-Encoding: identity\r\nAccept-Language: en\r\n"));
    sip_server_reply(server, SIP_STATUS_OK, NULL, sip_writer_get_text(&headers));
}
