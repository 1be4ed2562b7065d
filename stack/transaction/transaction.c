#include "stack/transaction/transaction.h"

#include "stack/pool.h"

void sip_transaction_init(SipTransaction *transaction, SipStack *stack, SipMachine machine,
                          SipText method, const SipFlow *flow)
{
    SipTraceSubject *trace = &transaction->subject.trace;

    transaction->stack = stack;
    transaction->timers = stack->core->get_peer_timers != NULL
                              ? stack->core->get_peer_timers(stack, &flow->remote)
                              : &stack->config->timers;
    transaction->machine = machine;
    transaction->state = sip_machine_get_initial_state(machine);
    transaction->method = sip_method_lookup(method);
    transaction->flow = *flow;
    transaction->subject = sip_stack_new_subject(stack, sip_machine_get_name(machine));
    trace->is_transaction = true;
    trace->is_client =
        machine == SIP_MACHINE_INVITE_CLIENT || machine == SIP_MACHINE_NON_INVITE_CLIENT;
    if (transaction->method == SIP_METHOD_OTHER) {
        sip_pool_set_text(stack->env->pool, &trace->method, method);
    } else {
        trace->method = sip_method_get_name(transaction->method);
    }
    sip_list_append(&stack->transactions, &transaction->node);
    sip_trace_state(&transaction->subject, NULL, sip_state_get_name(transaction->state),
                    sip_trigger_get_name(SIP_ON_REQUEST));
}

void sip_transaction_clear(SipTransaction *transaction)
{
    SipStack *stack = transaction->stack;

    sip_timer_stop(&transaction->retransmit);
    sip_timer_stop(&transaction->deadline);
    sip_list_remove(&stack->transactions, &transaction->node);
    sip_pool_clear_text(stack->env->pool, &transaction->message);
    if (transaction->method == SIP_METHOD_OTHER) {
        sip_pool_clear_text(stack->env->pool, &transaction->subject.trace.method);
    }
}

bool sip_transaction_apply_event(SipTransaction *transaction, SipTrigger trigger)
{
    const SipTransition *row =
        sip_transition_find(transaction->machine, transaction->state, trigger);

    if (row == NULL) {
        return false;
    }
    transaction->stack->counters.transitions[row - sip_transitions]++;
    if (row->to == SIP_STATE_TERMINATED) {
        sip_timer_stop(&transaction->retransmit);
        sip_timer_stop(&transaction->deadline);
    }
    if (row->to != row->from) {
        transaction->state = row->to;
        SIP_TRACE(&transaction->subject, SIP_TRACE_STATE, .from = sip_state_get_name(row->from),
                  .to = sip_state_get_name(row->to), .cause = sip_trigger_get_name(trigger),
                  .is_terminated = row->to == SIP_STATE_TERMINATED);
    }
    return true;
}

bool sip_transaction_send(SipTransaction *transaction, SipText bytes)
{
    SIP_TRACE(&transaction->subject, SIP_TRACE_TRANSMIT, .message = bytes);
    if (!sip_transport_send(&transaction->stack->transport, &transaction->flow, bytes)) {
        transaction->stack->counters.transport_errors++;
        return false;
    }
    return true;
}

bool sip_transaction_retransmit(SipTransaction *transaction)
{
    transaction->stack->counters.retransmissions++;
    return sip_transaction_send(transaction, transaction->message);
}

void sip_transaction_store(SipTransaction *transaction, SipText message)
{
    sip_pool_set_text(transaction->stack->env->pool, &transaction->message, message);
}

void sip_transaction_start_retransmit(SipTransaction *transaction, SipTimerId id,
                                      SipTimerFunc on_fire)
{
    if (!sip_transaction_is_reliable(transaction)) {
        transaction->interval_ns = sip_timers_get_duration_ns(transaction->timers, id, false);
        sip_timer_start(&transaction->retransmit, &transaction->subject, id,
                        transaction->interval_ns, on_fire);
    }
}

void sip_transaction_restart_retransmit(SipTransaction *transaction, int64_t interval_ns)
{
    SipTimer *timer = &transaction->retransmit;

    transaction->interval_ns = interval_ns;
    sip_timer_start(timer, &transaction->subject, timer->id, interval_ns, timer->on_fire);
}

void sip_transaction_set_deadline(SipTransaction *transaction, SipTimerId id, SipTimerFunc on_fire)
{
    int64_t duration_ns = sip_timers_get_duration_ns(transaction->timers, id,
                                                     sip_transaction_is_reliable(transaction));

    sip_timer_start(&transaction->deadline, &transaction->subject, id, duration_ns, on_fire);
}
