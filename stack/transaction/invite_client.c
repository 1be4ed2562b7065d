/* The INVITE client transaction: RFC 3261 17.1.1, with the Accepted state of RFC 6026 7.2. */
#include "stack/transaction/client.h"

/* RFC 3261 9.1 and 17.1.1.3: CANCEL and ACK copy the INVITE, except for the method and To. */
static void write_cancel_or_ack(SipWriter *writer, const SipClient *client, SipMethod method,
                                const SipMessage *response)
{
    SipMessage invite;

    sip_message_parse(client->base.message, &invite);
    sip_writer_init(writer);
    sip_write_request_line(writer, sip_method_get_name(method), invite.uri.text);
    sip_write_header(writer, SIP_HEADER_VIA, invite.via.text);
    sip_copy_headers(writer, &invite, SIP_HEADER_ROUTE);
    sip_write_number_header(writer, SIP_HEADER_MAX_FORWARDS, SIP_INITIAL_MAX_FORWARDS);
    sip_copy_headers(writer, &invite, SIP_HEADER_FROM);
    sip_copy_headers(writer, response != NULL ? response : &invite, SIP_HEADER_TO);
    sip_write_header(writer, SIP_HEADER_CALL_ID, invite.call_id);
    sip_write_cseq(writer, invite.cseq, sip_method_get_name(method));
}

static void on_timer_a(SipTimer *timer)
{
    SipClient *client = sip_client_from_timer(timer);

    sip_transaction_apply_event(&client->base, SIP_ON_TIMER_A);
    if (!sip_transaction_retransmit(&client->base)) {
        sip_client_schedule_failure(client);
        return;
    }
    sip_transaction_restart_retransmit(&client->base, 2 * client->base.interval_ns);
}

static void on_timer_b(SipTimer *timer)
{
    sip_client_terminate(timer, SIP_ON_TIMER_B, SIP_CLIENT_TIMED_OUT);
}

static void on_timer_d(SipTimer *timer)
{
    sip_client_terminate(timer, SIP_ON_TIMER_D, SIP_CLIENT_DONE);
}

static void on_timer_m(SipTimer *timer)
{
    sip_client_terminate(timer, SIP_ON_TIMER_M, SIP_CLIENT_DONE);
}

static void on_cancelled_timeout(SipTimer *timer)
{
    sip_client_terminate(timer, SIP_ON_CANCELLED_TIMEOUT, SIP_CLIENT_TIMED_OUT);
}

void sip_invite_client_start_timers(SipClient *client)
{
    sip_transaction_set_deadline(&client->base, SIP_TIMER_B, on_timer_b);
    sip_transaction_start_retransmit(&client->base, SIP_TIMER_A, on_timer_a);
}

static void enter_completed(SipClient *client, const SipMessage *response)
{
    SipWriter ack;

    write_cancel_or_ack(&ack, client, SIP_METHOD_ACK, response);
    sip_write_body(&ack, SIP_TEXT(""), SIP_TEXT(""));
    sip_transaction_store(&client->base, sip_writer_get_message(&ack));
    sip_transaction_set_deadline(&client->base, SIP_TIMER_D, on_timer_d);
    if (!sip_transaction_send(&client->base, client->base.message)) {
        sip_client_schedule_failure(client);
    }
}

static void enter_state(SipClient *client, const SipMessage *response)
{
    sip_timer_stop(&client->base.retransmit);
    if (client->base.state == SIP_STATE_PROCEEDING) {
        sip_timer_stop(&client->base.deadline);
    } else if (client->base.state == SIP_STATE_ACCEPTED) {
        sip_client_stop_sending(client);
        sip_transaction_set_deadline(&client->base, SIP_TIMER_M, on_timer_m);
    } else {
        enter_completed(client, response);
    }
}

void sip_invite_client_receive(SipClient *client, const SipMessage *response)
{
    SipState previous_state = client->base.state;

    if (!sip_transaction_apply_event(&client->base, sip_get_invite_trigger(response->status))) {
        return;
    }
    if (previous_state == SIP_STATE_COMPLETED) {
        if (!sip_transaction_retransmit(&client->base)) {
            sip_client_schedule_failure(client);
        }
        return;
    }
    if (client->base.state != previous_state) {
        enter_state(client, response);
    }
    sip_client_notify_user(client, response);
}

void sip_invite_client_abandon(SipClient *invite)
{
    if (!sip_timer_is_running(&invite->base.deadline)) {
        sip_transaction_set_deadline(&invite->base, SIP_TIMER_CANCELLED, on_cancelled_timeout);
    }
}

void sip_invite_client_cancel(SipClient *invite, SipText extra_headers)
{
    SipWriter cancel;

    write_cancel_or_ack(&cancel, invite, SIP_METHOD_CANCEL, NULL);
    sip_write(&cancel, extra_headers);
    sip_write_body(&cancel, SIP_TEXT(""), SIP_TEXT(""));
    SipClient *client = sip_client_start(invite->base.stack, SIP_TEXT("CANCEL"), invite->branch,
                                         sip_writer_get_message(&cancel), &invite->base.flow);

    client->via_port = invite->via_port;
    sip_invite_client_abandon(invite);
}
