/* The INVITE server transaction: RFC 3261 17.2.1, with the Accepted state of RFC 6026 7.1. */
#include "stack/transaction/server_machine.h"

static void on_timer_g(SipTimer *timer)
{
    SipTransaction *base = sip_transaction_from_timer(timer);

    sip_transaction_apply_event(base, SIP_ON_TIMER_G);
    sip_transaction_retransmit(base);
    sip_transaction_restart_retransmit(base, MIN(2 * base->interval_ns, base->timers->t2_ns));
}

static void on_timer_h(SipTimer *timer)
{
    sip_transaction_from_timer(timer)->stack->counters.timeouts++;
    sip_server_terminate(timer, SIP_ON_TIMER_H);
}

static void on_timer_i(SipTimer *timer)
{
    sip_server_terminate(timer, SIP_ON_TIMER_I);
}

static void on_timer_l(SipTimer *timer)
{
    sip_server_terminate(timer, SIP_ON_TIMER_L);
}

/* RFC 3261 17.2.1: sends 100, because the core is not known to respond within 200 ms. */
void sip_invite_server_send_trying(SipServer *server)
{
    if (!server->has_responded) {
        sip_server_reply(server, SIP_STATUS_TRYING, NULL, SIP_TEXT(""));
    }
}

static void receive_ack(SipServer *server, const SipMessage *ack, const SipFlow *source)
{
    SipTransaction *base = &server->base;
    SipState previous_state = base->state;

    sip_transaction_apply_event(base, SIP_ON_ACK);
    if (previous_state == SIP_STATE_COMPLETED) {
        sip_timer_stop(&base->retransmit);
        sip_transaction_store(base, SIP_TEXT(""));
        sip_transaction_set_deadline(base, SIP_TIMER_I, on_timer_i);
    } else if (previous_state == SIP_STATE_ACCEPTED) {
        base->stack->core->on_request(base->stack, NULL, ack, source);
    }
}

void sip_invite_server_receive(SipServer *server, const SipMessage *request, const SipFlow *source)
{
    SipTransaction *base = &server->base;

    if (request->method == SIP_METHOD_ACK) {
        receive_ack(server, request, source);
    } else if (sip_transaction_apply_event(base, SIP_ON_REQUEST) &&
               base->state != SIP_STATE_ACCEPTED) {
        sip_transaction_retransmit(base);
    }
}

bool sip_invite_server_send(SipServer *server, unsigned status, SipText response)
{
    SipTransaction *base = &server->base;
    SipState previous_state = base->state;

    if (!sip_transaction_apply_event(base, sip_get_invite_trigger(status))) {
        return false;
    }
    bool is_sent = sip_transaction_send(base, response);

    sip_transaction_store(base, base->state == SIP_STATE_ACCEPTED ? SIP_TEXT("") : response);
    if (base->state == SIP_STATE_COMPLETED) {
        sip_transaction_set_deadline(base, SIP_TIMER_H, on_timer_h);
        sip_transaction_start_retransmit(base, SIP_TIMER_G, on_timer_g);
    } else if (base->state != previous_state) {
        sip_transaction_set_deadline(base, SIP_TIMER_L, on_timer_l);
    }
    return is_sent;
}
