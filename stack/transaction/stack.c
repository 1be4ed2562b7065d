#include "stack/transaction/stack.h"

#include "stack/transaction/client.h"
#include "stack/transaction/request.h"
#include "stack/transaction/response.h"
#include "stack/transaction/server_machine.h"

/* RFC 3261 18.3 and 21.4.1: rejects a request that can be answered; discards anything else. */
static void on_malformed(SipStack *stack, const SipMessage *message, const SipFlow *source)
{
    stack->counters.malformed++;
    sip_trace_discard(stack->env, message->text, message->error);
    if (message->is_request && message->method != SIP_METHOD_ACK &&
        sip_message_has_header(message, SIP_HEADER_VIA)) {
        sip_respond_statelessly(stack, message, source, message->error_status, message->error);
    }
}

void sip_stack_dispatch(SipStack *stack, const SipMessage *message, const SipFlow *source)
{
    if (message->is_request) {
        sip_server_dispatch(stack, message, source);
    } else {
        sip_client_dispatch(stack, message);
    }
}

bool sip_request_is_initial(const SipMessage *request)
{
    return request->to.tag.length == 0 && request->method != SIP_METHOD_ACK &&
           request->method != SIP_METHOD_CANCEL;
}

static void on_message(SipTransport *transport, const SipMessage *message, const SipFlow *source)
{
    SipStack *stack = SIP_CONTAINER_OF(transport, SipStack, transport);

    if (message->error != NULL) {
        on_malformed(stack, message, source);
    } else if (stack->ingress_filter != NULL) {
        stack->ingress_filter->on_message(stack->ingress_filter, message, source);
    } else {
        sip_stack_dispatch(stack, message, source);
    }
}

static void on_flow_failed(SipTransport *transport, const SipFlow *flow)
{
    sip_client_fail_flow(SIP_CONTAINER_OF(transport, SipStack, transport), flow);
}

void sip_stack_init(SipStack *stack, SipEnv *env, const SipStackConfig *config, const SipCore *core)
{
    static const SipTransportUser user = {on_message, on_flow_failed};

    *stack = (SipStack){.env = env, .config = config, .core = core};
    sip_transport_init(&stack->transport, env, &config->address, &user);
    sip_stack_use_dns(stack, &config->dns);
    stack->throttle = config->has_overload_control ? sip_throttle_new(env) : NULL;
}

void sip_stack_use_dns(SipStack *stack, const SipDnsServers *servers)
{
    if (stack->resolver == NULL && servers->count > 0) {
        stack->resolver = sip_resolver_new(&stack->transport, servers, &stack->subject_count);
    }
}

void sip_stack_clear(SipStack *stack)
{
    sip_request_free_all(stack);
    while (stack->transactions.first != NULL) {
        SipTransaction *transaction =
            SIP_CONTAINER_OF(stack->transactions.first, SipTransaction, node);

        if (transaction->subject.trace.is_client) {
            sip_client_free(SIP_CONTAINER_OF(transaction, SipClient, base));
        } else {
            sip_server_free(SIP_CONTAINER_OF(transaction, SipServer, base));
        }
    }
    g_clear_pointer(&stack->resolver, sip_resolver_free);
    g_clear_pointer(&stack->throttle, sip_throttle_free);
    sip_hash_table_clear(&stack->clients);
    sip_hash_table_clear(&stack->servers);
    sip_hash_table_clear(&stack->servers_by_cseq);
    sip_transport_clear(&stack->transport);
}

SipSubject sip_stack_new_subject(SipStack *stack, const char *machine)
{
    return (SipSubject){stack->env, {.id = ++stack->subject_count, .machine = machine}};
}

void sip_stack_list_transactions(const SipStack *stack, GPtrArray *lines)
{
    for (const SipListLink *node = stack->transactions.first; node != NULL; node = node->next) {
        const SipTransaction *transaction = SIP_CONTAINER_OF(node, SipTransaction, node);
        SipText method = transaction->subject.trace.method;

        g_ptr_array_add(lines,
                        g_strdup_printf("%.*s %s transaction in state %s", (int)method.length,
                                        method.data,
                                        transaction->subject.trace.is_client ? "client" : "server",
                                        sip_state_get_name(transaction->state)));
    }
}
