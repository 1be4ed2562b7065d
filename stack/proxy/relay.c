/* A response context and its target set (RFC 3261 16.5, 16.6 and 16.10). */
#include "stack/proxy/relay.h"

#include "stack/dialog/routing.h"

static void on_server_end(void *user)
{
    SipRelay *relay = user;

    relay->server = NULL;
    relay->is_closed = true;
    sip_timer_stop(&relay->suspend_timer);

    /* Responses can no longer be forwarded, so stop failover to other servers. */
    for (const SipBranch *branch = relay->branches; branch != NULL; branch = branch->next) {
        if (branch->request != NULL) {
            sip_request_abandon(branch->request);
        }
    }
    sip_relay_advance(relay);
}

SipRelay *sip_relay_new(SipProxy *proxy, SipServer *server, SipMethod method, const SipFlow *source)
{
    SipRelay *relay = sip_pool_alloc(proxy->stack.env->pool, sizeof *relay);

    relay->proxy = proxy;
    relay->server = server;
    relay->source = *source;
    relay->method = method;
    relay->subject = sip_stack_new_subject(&proxy->stack, "proxy");
    relay->node.data = relay;
    g_queue_push_tail_link(&proxy->relays, &relay->node);
    if (server != NULL) {
        sip_server_watch(server, on_server_end, relay);
    }
    return relay;
}

void sip_relay_free(SipRelay *relay)
{
    SipPool *pool = sip_relay_get_pool(relay);

    while (relay->branches != NULL) {
        SipBranch *branch = relay->branches;

        relay->branches = branch->next;
        sip_branch_free(branch);
    }
    if (relay->server != NULL) {
        sip_server_watch(relay->server, NULL, NULL);
    }
    sip_timer_stop(&relay->suspend_timer);
    g_queue_unlink(&relay->proxy->relays, &relay->node);
    sip_pool_clear_text(pool, &relay->request);
    sip_pool_clear_text(pool, &relay->route_user);
    sip_pool_clear_text(pool, &relay->edit.added);
    sip_pool_clear_text(pool, &relay->best_response);
    sip_pool_clear_text(pool, &relay->challenges);
    sip_pool_release(pool, relay, sizeof *relay);
}

void sip_relay_reply(SipRelay *relay, unsigned status, SipText headers)
{
    if (relay->server != NULL) {
        sip_server_reply(relay->server, status, NULL, headers);
    }
}

static bool is_same_target(const SipRelayTarget *a, const SipRelayTarget *b)
{
    SipUri uri;

    return sip_text_equal(a->routes, b->routes) && sip_text_equal(a->next_hop, b->next_hop) &&
           sip_uri_parse(b->uri, &uri) && sip_uri_matches(&uri, a->uri);
}

void sip_relay_add_target(SipRelay *relay, const SipRelayTarget *target)
{
    SipPool *pool = sip_relay_get_pool(relay);
    SipBranch **link = &relay->branches;
    SipRelayTarget normalized = *target;
    SipWriter buffer;
    SipUri uri;

    /* RFC 3261 16.6 step 2 */
    if (target->uri.length > 0 && sip_uri_parse(target->uri, &uri)) {
        normalized.uri = sip_routing_get_request_uri(&uri, &buffer);
    }
    for (const SipBranch *other = relay->branches; other != NULL; other = other->next) {
        if (is_same_target(&other->target, &normalized)) {
            return;
        }
    }
    while (*link != NULL && (*link)->target.q >= target->q) {
        link = &(*link)->next;
    }
    SipBranch *branch = sip_pool_alloc(pool, sizeof *branch);

    branch->relay = relay;
    branch->target.q = target->q;
    sip_pool_set_text(pool, &branch->target.uri, normalized.uri);
    sip_pool_set_text(pool, &branch->target.routes, target->routes);
    sip_pool_set_text(pool, &branch->target.next_hop, target->next_hop);
    branch->next = *link;
    *link = branch;
}

void sip_relay_forward(SipRelay *relay, SipEdit edit)
{
    relay->edit.removed = edit.removed;
    sip_pool_set_text(sip_relay_get_pool(relay), &relay->edit.added, edit.added);
    if (relay->branches == NULL) {
        sip_relay_add_target(relay, &(SipRelayTarget){});
    }
}

static SipBranch *find_branch(const SipRelay *relay, SipBranchState state)
{
    SipBranch *branch = relay->branches;

    while (branch != NULL && branch->state != state) {
        branch = branch->next;
    }
    return branch;
}

/* `request` is the parsed `relay->request`, or NULL to parse it here. */
static void start_next_group(SipRelay *relay, const SipMessage *request)
{
    SipBranch *first = find_branch(relay, SIP_BRANCH_WAITING);
    SipMessage parsed;

    if (first == NULL || relay->is_closed) {
        return;
    }
    if (request == NULL) {
        sip_message_parse(relay->request, &parsed);
        request = &parsed;
    }
    for (SipBranch *branch = first; branch != NULL && branch->target.q == first->target.q;
         branch = branch->next) {
        sip_branch_start(branch, request);
        if (relay->proxy->config->forks_sequentially) {
            break;
        }
    }
}

void sip_relay_advance(SipRelay *relay)
{
    if (sip_timer_is_running(&relay->suspend_timer)) {
        return;
    }
    if (find_branch(relay, SIP_BRANCH_PENDING) == NULL) {
        start_next_group(relay, NULL);
    }
    if (find_branch(relay, SIP_BRANCH_PENDING) != NULL) {
        return;
    }
    sip_relay_send_best_response(relay);
    for (const SipBranch *branch = relay->branches; branch != NULL; branch = branch->next) {
        if (branch->request != NULL) {
            return;
        }
    }
    sip_relay_free(relay);
}

void sip_relay_apply_policy(SipRelay *relay, SipRelayFunc policy)
{
    SipMessage request;

    /* Headers that the proxy added can exceed a limit of the parser. */
    if (sip_message_parse(relay->request, &request)) {
        policy(relay, &request);
        start_next_group(relay, &request);
    } else {
        sip_relay_reply(relay, request.error_status, SIP_TEXT(""));
    }
    sip_relay_advance(relay);
}

static void on_suspend_expiry(SipTimer *timer)
{
    SipRelay *relay = SIP_CONTAINER_OF(timer, SipRelay, suspend_timer);

    sip_relay_apply_policy(relay, relay->on_resume);
}

void sip_relay_suspend(SipRelay *relay, int64_t delay_ns, SipRelayFunc on_resume)
{
    relay->on_resume = on_resume;
    sip_timer_start(&relay->suspend_timer, &relay->subject, SIP_TIMER_LOOKUP, delay_ns,
                    on_suspend_expiry);
}

void sip_relay_close(SipRelay *relay, SipText cancel_headers)
{
    relay->is_closed = true;
    for (SipBranch *branch = relay->branches; branch != NULL; branch = branch->next) {
        if (branch->request != NULL) {
            sip_timer_stop(&branch->ring_timer);
            sip_request_cancel(branch->request, cancel_headers);
        }
    }
}

/* RFC 3326 2: the Reason of a CANCEL is forwarded. */
void sip_relay_handle_cancel(SipRelay *relay, const SipMessage *cancel)
{
    SipWriter reasons;

    sip_writer_init(&reasons);
    sip_copy_headers(&reasons, cancel, SIP_HEADER_REASON);
    sip_relay_close(relay, sip_writer_get_text(&reasons));
    if (sip_timer_is_running(&relay->suspend_timer)) {
        sip_timer_stop(&relay->suspend_timer);
        sip_relay_reply(relay, SIP_STATUS_REQUEST_TERMINATED, SIP_TEXT(""));
    }
    sip_relay_advance(relay);
}
