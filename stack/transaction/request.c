#include "stack/transaction/request.h"

#include "stack/dns/server_search.h"
#include "stack/pool.h"
#include "stack/token.h"
#include "stack/transaction/client.h"
#include "stack/transport/via.h"

typedef enum {
    TERMINATION_NONE,
    TERMINATION_ABANDON,
    TERMINATION_CANCEL_PENDING,
    TERMINATION_CANCEL_SENT,
} Termination;

/* The state that a request needs only with DNS. */
typedef struct {
    SipRequest *request;
    SipSearch *search; /* NULL if the request was abandoned during the lookup */
    uint64_t first_branch;
    SipSubject subject;
    SipTimer unsent_timer;
} Location;

struct SipRequest {
    SipListLink node;
    SipStack *stack;
    SipClient *client;  /* NULL during the lookup */
    Location *location; /* NULL without DNS */
    SipOutcomeFunc on_outcome;
    void *user;
    SipText text; /* stored only while another attempt may follow */
    SipTarget target;
    uint64_t loop_hash;
    bool is_ack;
    bool is_initial;
    bool has_response;  /* in this attempt */
    bool can_fall_back; /* this attempt uses TCP only because of its size */
    Termination termination;
    SipText cancel_headers;
};

typedef struct {
    char cookie[sizeof SIP_BRANCH_COOKIE - 1];
    SipToken token;
    char dot; /* '.' if a loop detection token follows, or else NUL */
    SipToken loop_hash;
} Branch;

static Branch make_branch(SipEnv *env, uint64_t value, uint64_t loop_hash)
{
    Branch branch = {.token = value != 0 ? sip_token_from_value(value) : sip_token_generate(env)};

    memcpy(branch.cookie, SIP_BRANCH_COOKIE, sizeof branch.cookie);
    if (loop_hash != 0) {
        branch.dot = '.';
        branch.loop_hash = sip_token_from_value(loop_hash);
    }
    return branch;
}

static SipText get_branch_text(const Branch *branch)
{
    return (SipText){(const char *)branch,
                     branch->dot != '\0' ? sizeof *branch : offsetof(Branch, dot)};
}

static void write_with_via(SipWriter *writer, const SipStack *stack, SipText text,
                           const SipFlow *flow, SipText branch)
{
    const char *line_feed = text.length > 0 ? memchr(text.data, '\n', text.length) : NULL;
    SipText request_line = {text.data,
                            line_feed != NULL ? (size_t)(line_feed + 1 - text.data) : text.length};

    sip_writer_init(writer);
    if (text.length > 0) {
        sip_write(writer, request_line);
        sip_write_own_via(writer, &stack->transport, flow, branch, stack->config->requests_rport,
                          stack->throttle != NULL ? SIP_TEXT(SIP_FEEDBACK_OFFER) : SIP_TEXT(""));
        sip_write(writer, sip_text_skip(text, request_line.length));
    }
}

/* RFC 3261 18.1.1: a request that is too large for an unreliable transport is sent over TCP. */
static SipFlow write_for_target(SipWriter *writer, const SipStack *stack, SipText text,
                                const SipTarget *target, SipText branch)
{
    SipFlow flow =
        sip_transport_get_request_flow(&stack->transport, &target->address, target->protocol);
    size_t limit = stack->config->max_udp_size;

    write_with_via(writer, stack, text, &flow, branch);
    if (!sip_protocol_is_reliable(flow.protocol) && limit > 0 && writer->length > limit) {
        flow =
            sip_transport_get_request_flow(&stack->transport, &target->address, SIP_PROTOCOL_TCP);
        write_with_via(writer, stack, text, &flow, branch);
    }
    return flow;
}

static void free_request(SipRequest *request)
{
    SipPool *pool = request->stack->env->pool;

    if (request->client != NULL) {
        request->client->handler = NULL;
    }
    if (request->location != NULL) {
        sip_timer_stop(&request->location->unsent_timer);
        g_clear_pointer(&request->location->search, sip_search_free);
        sip_pool_release(pool, request->location, sizeof *request->location);
    }
    sip_list_remove(&request->stack->requests, &request->node);
    sip_pool_clear_text(pool, &request->text);
    sip_pool_clear_text(pool, &request->cancel_headers);
    sip_pool_release(pool, request, sizeof *request);
}

void sip_request_free_all(SipStack *stack)
{
    while (stack->requests.first != NULL) {
        free_request(SIP_CONTAINER_OF(stack->requests.first, SipRequest, node));
    }
}

static SipSearch *get_search(const SipRequest *request)
{
    return request->location != NULL ? request->location->search : NULL;
}

static void report_outcome(SipRequest *request, SipOutcome outcome)
{
    SipOutcomeFunc on_outcome = request->on_outcome;
    void *user = request->user;

    outcome.peer = request->target.address;
    outcome.protocol = request->target.protocol;
    outcome.server_count =
        get_search(request) != NULL ? sip_search_count_targets(get_search(request)) : 0;
    if (outcome.is_last) {
        free_request(request);
    }
    if (on_outcome != NULL) {
        on_outcome(user, &outcome);
    }
}

static void on_unsent(SipTimer *timer)
{
    report_outcome(
        SIP_CONTAINER_OF(timer, Location, unsent_timer)->request,
        (SipOutcome){SIP_OUTCOME_UNSENT, SIP_STATUS_REQUEST_TERMINATED, .is_last = true});
}

/* Reports the outcome from a separate event, to avoid reentrancy. */
static void abandon_lookup(SipRequest *request)
{
    Location *location = request->location;

    if (location->search != NULL) {
        g_clear_pointer(&location->search, sip_search_free);
        location->subject = sip_stack_new_subject(request->stack, "request");
        sip_timer_start(&location->unsent_timer, &location->subject, SIP_TIMER_UNSENT, 0,
                        on_unsent);
    }
}

static void apply_termination(SipRequest *request)
{
    SipClient *client = request->client;

    if (client == NULL) {
        abandon_lookup(request);
        return;
    }
    if (client->base.machine != SIP_MACHINE_INVITE_CLIENT ||
        client->base.state != SIP_STATE_PROCEEDING) {
        return;
    }
    if (request->termination == TERMINATION_CANCEL_PENDING) {
        request->termination = TERMINATION_CANCEL_SENT;
        sip_invite_client_cancel(client, request->cancel_headers);
    } else if (request->termination == TERMINATION_ABANDON) {
        sip_invite_client_abandon(client);
    }
}

static void on_response(void *user, const SipMessage *response);
static void on_end(void *user, SipClientEnd end);

static SipText parse_method(SipText text)
{
    return text.length > 0 ? sip_text_split(&text, ' ') : SIP_TEXT("?");
}

static bool has_next_server(const SipRequest *request)
{
    return get_search(request) != NULL && sip_search_count_remaining(get_search(request)) > 0;
}

/* `target` is NULL if there is none. Leaves `writer` without a message if it cannot be sent. */
static SipFlow prepare_request(SipWriter *writer, SipStack *stack, SipText text,
                               const SipTarget *target, const Branch *branch, bool is_initial)
{
    SipUnsentCause cause = target == NULL ? SIP_UNSENT_NO_TARGET : SIP_UNSENT_THROTTLED;
    SipFlow flow = {};

    sip_writer_init(writer);
    if (target != NULL &&
        (stack->throttle == NULL ||
         sip_throttle_admit_request(stack->throttle, &target->address, is_initial))) {
        flow = write_for_target(writer, stack, text, target, get_branch_text(branch));
        cause = SIP_UNSENT_OVERSIZED;
    }
    if (sip_writer_get_message(writer).length == 0) {
        sip_env_report_unsent(stack->env, text, NULL, cause);
    }
    return flow;
}

static void start_client(SipRequest *request, SipText text, const Branch *branch,
                         const SipWriter *writer, const SipFlow *flow)
{
    static const SipClientHandler handler = {on_response, on_end};

    request->client = sip_client_start(request->stack, parse_method(text), get_branch_text(branch),
                                       sip_writer_get_message(writer), flow);
    request->client->handler = &handler;
    request->client->user = request;
    request->has_response = false;
}

/* Without a target the message is empty, so the transaction reports a transport error. */
static void start_attempt(SipRequest *request, SipText text, bool has_target,
                          uint64_t requested_branch)
{
    SipStack *stack = request->stack;
    Branch branch = make_branch(stack->env, requested_branch, request->loop_hash);
    SipWriter writer;
    SipFlow flow = prepare_request(&writer, stack, text, has_target ? &request->target : NULL,
                                   &branch, request->is_initial);

    request->can_fall_back = writer.length > 0 && flow.protocol != request->target.protocol;
    start_client(request, text, &branch, &writer, &flow);
}

/* RFC 3263 4.3: sends the same request to the next server, as a new transaction. */
static bool fail_over(SipRequest *request)
{
    if (request->termination != TERMINATION_NONE || request->text.length == 0 ||
        !has_next_server(request)) {
        return false;
    }
    if (request->client != NULL) {
        request->client->handler = NULL;
    }
    start_attempt(request, request->text,
                  sip_search_next_target(get_search(request), &request->target), 0);
    return true;
}

/* RFC 3261 18.1.1: if TCP was chosen only for size and fails, retries on the located transport. */
static void retry_without_tcp(SipRequest *request)
{
    SipStack *stack = request->stack;
    SipFlow flow = sip_transport_get_request_flow(&stack->transport, &request->target.address,
                                                  request->target.protocol);
    Branch branch = make_branch(stack->env, 0, request->loop_hash);
    SipWriter writer;

    write_with_via(&writer, stack, request->text, &flow, get_branch_text(&branch));
    request->can_fall_back = false;
    start_client(request, request->text, &branch, &writer, &flow);
}

static void on_response(void *user, const SipMessage *response)
{
    SipRequest *request = user;
    bool is_last = request->client->base.state == SIP_STATE_COMPLETED;

    if (request->stack->throttle != NULL) {
        sip_throttle_on_response(request->stack->throttle, &request->target.address, response);
    }
    if (response->status == SIP_STATUS_SERVICE_UNAVAILABLE && fail_over(request)) {
        return;
    }
    request->has_response = true;
    if (!sip_status_is_provisional(response->status) || !has_next_server(request)) {
        sip_pool_clear_text(request->stack->env->pool, &request->text);
    }
    apply_termination(request);
    report_outcome(
        request,
        (SipOutcome){.status = response->status, .response = response, .is_last = is_last});
}

static void on_end(void *user, SipClientEnd end)
{
    static const SipOutcome outcomes[] = {
        [SIP_CLIENT_DONE] = {SIP_OUTCOME_NO_MORE_2XX, 0, .is_last = true},
        [SIP_CLIENT_TIMED_OUT] = {SIP_OUTCOME_TIMEOUT, SIP_STATUS_REQUEST_TIMEOUT, .is_last = true},
        [SIP_CLIENT_TRANSPORT_ERROR] = {SIP_OUTCOME_TRANSPORT_ERROR, SIP_STATUS_SERVICE_UNAVAILABLE,
                                        .is_last = true},
    };
    SipRequest *request = user;
    bool has_failed = end == SIP_CLIENT_TRANSPORT_ERROR;
    bool is_unanswered = !request->has_response;

    request->client = NULL;
    if (has_failed && is_unanswered && request->can_fall_back &&
        request->termination == TERMINATION_NONE) {
        retry_without_tcp(request);
    } else if (!(has_failed || is_unanswered) || !fail_over(request)) {
        report_outcome(request, outcomes[end]);
    }
}

/* `target` is NULL if there is none. */
static void transmit_ack(SipStack *stack, const SipOutgoingRequest *outgoing,
                         const SipTarget *target)
{
    Branch branch = make_branch(stack->env, outgoing->branch, outgoing->loop_hash);
    SipWriter writer;
    SipFlow flow = prepare_request(&writer, stack, outgoing->text, target, &branch, false);

    stack->counters.transport_errors +=
        !sip_transport_send(&stack->transport, &flow, sip_writer_get_message(&writer));
}

static void on_located(void *user)
{
    SipRequest *request = user;
    bool has_target = sip_search_next_target(get_search(request), &request->target);
    uint64_t branch = request->location->first_branch;

    if (!request->is_ack) {
        start_attempt(request, request->text, has_target, branch);
        return;
    }
    SipOutgoingRequest ack = {
        .text = request->text, .branch = branch, .loop_hash = request->loop_hash};

    transmit_ack(request->stack, &ack, has_target ? &request->target : NULL);
    free_request(request);
}

static void locate_in_dns(SipRequest *request, const SipOutgoingRequest *outgoing)
{
    SipStack *stack = request->stack;
    Location *location = sip_pool_alloc(stack->env->pool, sizeof *location);
    SipSearchQuery query = {.uri = outgoing->next_hop,
                            .fallback_uri = outgoing->fallback_hop,
                            .protocol = stack->config->protocol};

    if (outgoing->preferred != NULL) {
        query.preferred = *outgoing->preferred;
    }
    if (outgoing->avoided != NULL) {
        query.avoided = *outgoing->avoided;
    }
    sip_pool_set_text(stack->env->pool, &request->text, outgoing->text);
    request->location = location;
    location->request = request;
    location->first_branch = outgoing->branch;
    location->search =
        sip_search_start(&stack->transport, stack->resolver, &query, on_located, request);
    if (sip_search_is_complete(location->search)) {
        on_located(request);
    }
}

static bool locate_in_host_table(const SipStack *stack, const SipOutgoingRequest *outgoing,
                                 SipTarget *target)
{
    return sip_locate_uri(stack->env, outgoing->next_hop, stack->config->protocol, target) ||
           sip_locate_uri(stack->env, outgoing->fallback_hop, stack->config->protocol, target);
}

static SipRequest *create_request(SipStack *stack, const SipOutgoingRequest *outgoing)
{
    SipRequest *request = sip_pool_alloc(stack->env->pool, sizeof *request);

    request->stack = stack;
    request->loop_hash = outgoing->loop_hash;
    request->is_initial = outgoing->is_initial;
    sip_list_append(&stack->requests, &request->node);
    return request;
}

SipRequest *sip_request_send(SipStack *stack, const SipOutgoingRequest *outgoing,
                             SipOutcomeFunc on_outcome, void *user)
{
    SipRequest *request = create_request(stack, outgoing);

    request->on_outcome = on_outcome;
    request->user = user;
    if (stack->resolver != NULL) {
        locate_in_dns(request, outgoing);
        return request;
    }
    start_attempt(request, outgoing->text, locate_in_host_table(stack, outgoing, &request->target),
                  outgoing->branch);
    if (request->can_fall_back) {
        sip_pool_set_text(stack->env->pool, &request->text, outgoing->text);
    }
    return request;
}

void sip_request_send_ack(SipStack *stack, const SipOutgoingRequest *outgoing)
{
    SipTarget target;

    if (stack->resolver == NULL) {
        transmit_ack(stack, outgoing,
                     locate_in_host_table(stack, outgoing, &target) ? &target : NULL);
        return;
    }
    SipRequest *request = create_request(stack, outgoing);

    request->is_ack = true;
    locate_in_dns(request, outgoing);
}

static bool is_invite(const SipRequest *request)
{
    return request->client != NULL
               ? request->client->base.machine == SIP_MACHINE_INVITE_CLIENT
               : sip_text_equal(parse_method(request->text), SIP_TEXT("INVITE"));
}

void sip_request_cancel(SipRequest *request, SipText extra_headers)
{
    if (request->termination < TERMINATION_CANCEL_PENDING && is_invite(request)) {
        request->termination = TERMINATION_CANCEL_PENDING;
        sip_pool_set_text(request->stack->env->pool, &request->cancel_headers, extra_headers);
        apply_termination(request);
    }
}

void sip_request_abandon(SipRequest *request)
{
    if (request->termination == TERMINATION_NONE) {
        request->termination = TERMINATION_ABANDON;
        apply_termination(request);
    }
}

void sip_request_detach(SipRequest *request)
{
    if (request != NULL) {
        request->on_outcome = NULL;
    }
}
