#include "stack/transaction/client.h"

#include "stack/pool.h"
#include "stack/transport/via.h"

SipClient *sip_client_start(SipStack *stack, SipText method, SipText branch, SipText request,
                            const SipFlow *flow)
{
    SipClient *client = sip_pool_alloc(stack->env->pool, sizeof *client);
    bool is_invite = sip_text_equal(method, SIP_TEXT("INVITE"));
    uint64_t hash = sip_text_hash(branch, 0);

    sip_hash_table_prefetch(&stack->clients, hash);
    sip_transaction_init(&client->base, stack,
                         is_invite ? SIP_MACHINE_INVITE_CLIENT : SIP_MACHINE_NON_INVITE_CLIENT,
                         method, flow);
    sip_pool_set_text(stack->env->pool, &client->branch, branch);
    client->via_port = sip_transport_get_server_port(&stack->transport, &flow->remote);

    client->is_sender = true;
    sip_list_append(&stack->senders, &client->sender);
    sip_transaction_store(&client->base, request);
    if (!sip_transaction_send(&client->base, request)) {
        sip_client_schedule_failure(client);
    } else if (is_invite) {
        sip_invite_client_start_timers(client);
    } else {
        sip_non_invite_client_start_timers(client);
    }
    sip_hash_table_add(&stack->clients, &client->base.link, hash);
    return client;
}

void sip_client_stop_sending(SipClient *client)
{
    if (client->is_sender) {
        client->is_sender = false;
        sip_list_remove(&client->base.stack->senders, &client->sender);
        sip_transaction_store(&client->base, SIP_TEXT(""));
    }
}

void sip_client_free(SipClient *client)
{
    SipStack *stack = client->base.stack;

    sip_client_stop_sending(client);
    sip_hash_table_remove(&stack->clients, &client->base.link);
    sip_pool_clear_text(stack->env->pool, &client->branch);
    sip_transaction_clear(&client->base);
    sip_pool_release(stack->env->pool, client, sizeof *client);
}

void sip_client_notify_user(const SipClient *client, const SipMessage *response)
{
    if (client->handler != NULL) {
        client->handler->on_response(client->user, response);
    }
}

void sip_client_terminate(SipTimer *timer, SipTrigger trigger, SipClientEnd end)
{
    SipClient *client = sip_client_from_timer(timer);
    const SipClientHandler *handler = client->handler;
    void *user = client->user;

    sip_transaction_apply_event(&client->base, trigger);
    g_assert(client->base.state == SIP_STATE_TERMINATED);
    client->base.stack->counters.timeouts += end == SIP_CLIENT_TIMED_OUT;
    sip_client_free(client);
    if (handler != NULL) {
        handler->on_end(user, end);
    }
}

static void on_transport_error(SipTimer *timer)
{
    sip_client_terminate(timer, SIP_ON_TRANSPORT_ERROR, SIP_CLIENT_TRANSPORT_ERROR);
}

/* Replaces the retransmission timer, so a response that arrives first cancels the error. */
void sip_client_schedule_failure(SipClient *client)
{
    SipTransaction *base = &client->base;

    if (sip_transition_find(base->machine, base->state, SIP_ON_TRANSPORT_ERROR) != NULL) {
        sip_timer_start(&base->retransmit, &base->subject, SIP_TIMER_TRANSPORT_ERROR, 0,
                        on_transport_error);
    }
}

static bool is_same_flow(const SipFlow *a, const SipFlow *b)
{
    return a->protocol == b->protocol && a->connection == b->connection &&
           (sip_protocol_is_reliable(a->protocol) || sip_address_equal(&a->remote, &b->remote));
}

void sip_client_fail_flow(SipStack *stack, const SipFlow *flow)
{
    for (SipListLink *link = stack->senders.first; link != NULL; link = link->next) {
        SipClient *client = SIP_CONTAINER_OF(link, SipClient, sender);

        if (is_same_flow(&client->base.flow, flow)) {
            stack->counters.transport_errors++;
            sip_client_schedule_failure(client);
        }
    }
}

static SipClient *find_client(const SipStack *stack, const SipMessage *response)
{
    SIP_HASH_TABLE_FOR_EACH (SipClient, client, base.link, &stack->clients,
                             sip_text_hash(response->via.branch, 0)) {
        if (sip_text_equal(client->branch, response->via.branch) &&
            sip_text_equal(client->base.subject.trace.method, response->method_name)) {
            return client;
        }
    }
    return NULL;
}

static const char *get_discard_cause(const SipStack *stack, const SipClient *client,
                                     const SipMessage *response)
{
    if (client == NULL) {
        return "it matches no transaction (RFC 6026 7.2)";
    }
    if (client->via_port != sip_via_get_port(&response->via) ||
        !sip_via_has_own_host(&stack->transport, &response->via)) {
        return "its sent-by is not ours (RFC 3261 18.1.2)";
    }
    if (response->via_count > 1 && !stack->core->forwards_requests) {
        return "it has more than one Via (RFC 3261 8.1.3.3)";
    }
    return NULL;
}

void sip_client_dispatch(SipStack *stack, const SipMessage *response)
{
    SipClient *client = find_client(stack, response);
    const char *cause = get_discard_cause(stack, client, response);

    if (cause != NULL) {
        stack->counters.stray_responses++;
        sip_trace_discard(stack->env, response->text, cause);
    } else if (client->base.machine == SIP_MACHINE_INVITE_CLIENT) {
        sip_invite_client_receive(client, response);
    } else {
        sip_non_invite_client_receive(client, response);
    }
}
