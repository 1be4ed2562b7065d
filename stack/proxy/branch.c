/* The forwarded request for one target, and its Timer C (RFC 3261 16.6 and 16.8). */
#include "stack/dialog/routing.h"
#include "stack/proxy/relay.h"

void sip_branch_free(SipBranch *branch)
{
    SipPool *pool = sip_relay_get_pool(branch->relay);

    sip_request_detach(branch->request);
    sip_timer_stop(&branch->timer_c);
    sip_timer_stop(&branch->ring_timer);
    sip_pool_clear_text(pool, &branch->target.uri);
    sip_pool_clear_text(pool, &branch->target.routes);
    sip_pool_clear_text(pool, &branch->target.next_hop);
    sip_pool_release(pool, branch, sizeof *branch);
}

static void finish_branch(SipBranch *branch)
{
    branch->state = SIP_BRANCH_FINISHED;
    sip_timer_stop(&branch->timer_c);
    sip_timer_stop(&branch->ring_timer);
}

/* Starts the next branch as after a timeout. A late 2xx of this branch is still forwarded. */
static void abandon_branch(SipBranch *branch)
{
    finish_branch(branch);
    sip_relay_advance(branch->relay);
}

/* RFC 3261 16.8: a branch with a 1xx is cancelled, and ends with its own final response. */
static void on_timer_c(SipTimer *timer)
{
    SipBranch *branch = SIP_CONTAINER_OF(timer, SipBranch, timer_c);

    sip_request_cancel(branch->request, SIP_TEXT(""));
    if (!branch->has_provisional) {
        abandon_branch(branch);
    }
}

static void on_ring_timeout(SipTimer *timer)
{
    SipBranch *branch = SIP_CONTAINER_OF(timer, SipBranch, ring_timer);

    sip_request_cancel(branch->request, SIP_TEXT(""));
    abandon_branch(branch);
}

static void start_timer_c(SipBranch *branch)
{
    SipRelay *relay = branch->relay;

    sip_timer_start(&branch->timer_c, &relay->subject, SIP_TIMER_C,
                    relay->proxy->config->timer_c_ns, on_timer_c);
}

static void on_outcome(void *user, const SipOutcome *outcome)
{
    SipBranch *branch = user;
    SipRelay *relay = branch->relay;
    bool is_pending = branch->state == SIP_BRANCH_PENDING;

    if (outcome->is_last) {
        branch->request = NULL;
    }
    if (!sip_status_is_provisional(outcome->status)) {
        finish_branch(branch);
    } else if (outcome->status != SIP_STATUS_TRYING && sip_timer_is_running(&branch->timer_c)) {
        /* RFC 3261 16.7 step 2 */
        start_timer_c(branch);
    }
    branch->has_provisional |= sip_status_is_provisional(outcome->status);
    /* RFC 3261 16.7 step 5 also applies to an abandoned branch; only its 3xx-5xx are ignored. */
    if (is_pending || outcome->status < SIP_STATUS_MULTIPLE_CHOICES ||
        outcome->status >= SIP_STATUS_BUSY_EVERYWHERE) {
        sip_relay_handle_response(relay, outcome);
    }
    sip_relay_advance(relay);
}

static void write_routes(SipWriter *routes, const SipBranch *branch, const SipMessage *request)
{
    bool keeps_routes = (branch->relay->edit.removed & SIP_HEADER_BIT(SIP_HEADER_ROUTE)) == 0 &&
                        request->route.text.length > 0;

    sip_writer_init(routes);
    sip_write(routes, branch->target.routes);
    if (keeps_routes) {
        sip_write(routes, routes->length > 0 ? SIP_TEXT(",") : SIP_TEXT(""));
        sip_write_header_values(routes, request, SIP_HEADER_ROUTE);
    }
}

void sip_branch_start(SipBranch *branch, const SipMessage *request)
{
    SipRelay *relay = branch->relay;
    SipStack *stack = &relay->proxy->stack;
    SipEdit edit = relay->edit;
    SipWriter routes;
    SipWriter writer;

    write_routes(&routes, branch, request);
    SipRouting routing =
        sip_routing_compute(branch->target.uri.length > 0 ? branch->target.uri : request->uri.text,
                            sip_writer_get_text(&routes));

    sip_writer_init(&writer);
    sip_write_request_line(&writer, request->method_name, routing.request_uri);
    sip_copy_headers(&writer, request, SIP_HEADER_VIA);
    sip_write_routing(&writer, &routing);
    sip_write_number_header(&writer, SIP_HEADER_MAX_FORWARDS,
                            request->max_forwards < 0 ? SIP_INITIAL_MAX_FORWARDS
                                                      : MAX(request->max_forwards - 1, 0));
    edit.removed |= SIP_HEADER_BIT(SIP_HEADER_ROUTE) | SIP_HEADER_BIT(SIP_HEADER_MAX_FORWARDS);
    sip_write_edited(&writer, request, edit);

    SipOutgoingRequest outgoing = {
        .text = sip_writer_get_message(&writer),
        .next_hop = branch->target.next_hop.length > 0 ? branch->target.next_hop : routing.next_hop,
        .loop_hash = relay->loop_hash,
        .is_initial = sip_request_is_initial(request),
    };

    if (relay->method == SIP_METHOD_ACK) {
        /* RFC 3261 16.11: each retransmission of an ACK is forwarded with the same branch. */
        outgoing.branch = sip_compute_fingerprint(request->via.text,
                                                  sip_compute_fingerprint(routing.request_uri, 0)) |
                          1;
        sip_request_send_ack(stack, &outgoing);
        branch->state = SIP_BRANCH_FINISHED;
        return;
    }
    branch->state = SIP_BRANCH_PENDING;
    branch->request = sip_request_send(stack, &outgoing, on_outcome, branch);
    if (relay->method == SIP_METHOD_INVITE) {
        start_timer_c(branch);
    }
    if (relay->method == SIP_METHOD_INVITE && request->to.tag.length == 0 &&
        relay->proxy->config->ring_timeout_ns > 0) {
        sip_timer_start(&branch->ring_timer, &relay->subject, SIP_TIMER_RING,
                        relay->proxy->config->ring_timeout_ns, on_ring_timeout);
    }
}
