/* The non-INVITE server transaction: RFC 3261 17.2.2, with the rules of RFC 4320. */
#include "stack/transaction/server_machine.h"

static void on_timer_j(SipTimer *timer)
{
    sip_server_terminate(timer, SIP_ON_TIMER_J);
}

/* The client's Timer F has fired by now, so a response would match no transaction. */
static void on_no_final_timeout(SipTimer *timer)
{
    sip_server_terminate(timer, SIP_ON_NO_FINAL_TIMEOUT);
}

static void on_trying_due(SipTimer *timer)
{
    sip_server_reply(sip_server_from_timer(timer), SIP_STATUS_TRYING, NULL, SIP_TEXT(""));
}

void sip_non_invite_server_start_timers(SipServer *server)
{
    SipTransaction *base = &server->base;

    sip_transaction_set_deadline(base, SIP_TIMER_NO_FINAL, on_no_final_timeout);
    if (base->state == SIP_STATE_TRYING) {
        sip_timer_start(&base->retransmit, &base->subject, SIP_TIMER_TRYING,
                        sip_timers_get_duration_ns(base->timers, SIP_TIMER_TRYING, false),
                        on_trying_due);
    }
}

void sip_non_invite_server_receive(SipServer *server)
{
    SipTransaction *base = &server->base;

    sip_transaction_apply_event(base, SIP_ON_REQUEST);
    if (base->state != SIP_STATE_TRYING) {
        sip_transaction_retransmit(base);
    }
}

/* RFC 4320 4: no 408, no 1xx except 100, and no early 100 on an unreliable transport. */
static bool is_allowed(const SipTransaction *base, unsigned status)
{
    if (status == SIP_STATUS_TRYING) {
        return sip_transaction_is_reliable(base) ||
               (sip_timer_is_running(&base->deadline) && !sip_timer_is_running(&base->retransmit));
    }
    return status >= SIP_STATUS_OK && status != SIP_STATUS_REQUEST_TIMEOUT;
}

bool sip_non_invite_server_send(SipServer *server, unsigned status, SipText response)
{
    SipTransaction *base = &server->base;

    if (!is_allowed(base, status) ||
        !sip_transaction_apply_event(base, sip_get_non_invite_trigger(status))) {
        return false;
    }
    bool is_sent = sip_transaction_send(base, response);

    sip_transaction_store(base, response);
    sip_timer_stop(&base->retransmit);
    if (base->state == SIP_STATE_COMPLETED) {
        sip_transaction_set_deadline(base, SIP_TIMER_J, on_timer_j);
    }
    return is_sent;
}
