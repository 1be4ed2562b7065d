/* The non-INVITE client transaction: RFC 3261 17.1.2. */
#include "stack/transaction/client.h"

/* RFC 3261 17.1.2.2: the interval doubles up to T2, and is T2 after a provisional response. */
static void on_timer_e(SipTimer *timer)
{
    SipClient *client = sip_client_from_timer(timer);
    SipTransaction *base = &client->base;
    int64_t t2_ns = base->timers->t2_ns;

    sip_transaction_apply_event(base, SIP_ON_TIMER_E);
    if (!sip_transaction_retransmit(base)) {
        sip_client_schedule_failure(client);
        return;
    }
    sip_transaction_restart_retransmit(
        base, base->state == SIP_STATE_TRYING ? MIN(2 * base->interval_ns, t2_ns) : t2_ns);
}

static void on_timer_f(SipTimer *timer)
{
    sip_client_terminate(timer, SIP_ON_TIMER_F, SIP_CLIENT_TIMED_OUT);
}

static void on_timer_k(SipTimer *timer)
{
    sip_client_terminate(timer, SIP_ON_TIMER_K, SIP_CLIENT_DONE);
}

void sip_non_invite_client_start_timers(SipClient *client)
{
    sip_transaction_set_deadline(&client->base, SIP_TIMER_F, on_timer_f);
    sip_transaction_start_retransmit(&client->base, SIP_TIMER_E, on_timer_e);
}

void sip_non_invite_client_receive(SipClient *client, const SipMessage *response)
{
    if (!sip_transaction_apply_event(&client->base, sip_get_non_invite_trigger(response->status))) {
        return;
    }
    if (client->base.state == SIP_STATE_COMPLETED) {
        sip_timer_stop(&client->base.retransmit);
        sip_client_stop_sending(client);
        sip_transaction_set_deadline(&client->base, SIP_TIMER_K, on_timer_k);
    }
    sip_client_notify_user(client, response);
}
