/* Client transactions (RFC 3261 17.1, RFC 6026 7.2). */
#include "experiments/check/handlers.h"
#include "stack/message/protocol.h"

static void on_retransmission(const Event *event, Transaction *client)
{
    const Transaction *parent = client->parent;
    int64_t gap_ns = event->now_ns - client->start_ns;
    int64_t t1_ns = event->pair->info.has_timers ? event->pair->min_t1_ns : CHECK_DEFAULT_T1_NS;

    /* A proxy that treated a late retransmission as a new request may have reused the branch. */
    if (parent != NULL && parent->is_ambiguous) {
        check_mark_ambiguous(client);
    }
    if (++client->request_count == 2 && ABS(gap_ns - t1_ns) <= event->pair->info.tolerance_ns) {
        client->is_start_known = true;
    }
    if (parent != NULL && client->request_count > parent->request_count &&
        check_is_past(event, client->request_ns) && event->message->method != SIP_METHOD_CANCEL) {
        event->call->host->is_stateful[check_is_invite(client)] = true;
    }
    client->request_ns = client->active_ns = event->now_ns;
    if (!client->is_ambiguous) {
        check_series_add_retransmission(event, client, &client->series);
    }
}

static void on_uac_request(const Event *event, Transaction *client)
{
    Dialog *dialog = check_get_dialog(client, client->request.to_tag);

    check_cseq_order(event, client, dialog);
    client->session = check_parse_session_timer(event->message);
    if (event->message->method == SIP_METHOD_PRACK) {
        check_prack_on_send(event, client);
    }
    if (dialog != NULL) {
        check_dialog_on_send_request(event, dialog);
        check_offer_on_send_request(event, client, dialog);
        check_session_on_send_request(event, client, dialog);
    }
}

void check_client_on_send_request(const Event *event)
{
    SipMethod method = event->message->method;
    Transaction *client = check_transaction_find(event, true, method);

    /* On another path it is a new attempt: UDP after TCP, or the next server (RFC 3263 4.3). */
    if (client != NULL && client->request.label.cseq == event->message->cseq &&
        check_transaction_has_path(client, event)) {
        on_retransmission(event, client);
        return;
    }
    client = check_transaction_new(event, true);
    check_series_start(event, client, &client->series,
                       method == SIP_METHOD_INVITE ? SERIES_TIMER_A : SERIES_TIMER_E);
    check_proxy_on_send_request(event, client);
    check_run_hook(ON_SEND_REQUEST, event, &client->subject, client);
    if (method == SIP_METHOD_CANCEL) {
        check_cancel_on_send(event, client);
    } else if (!client->is_proxied) {
        on_uac_request(event, client);
    } else if (method == SIP_METHOD_INVITE) {
        client->series.release_ns = event->now_ns + CHECK_MIN_TIMER_C_NS;
    }
}

/* Whether messages to `uri` are observable: a sip URI with a known, unencrypted transport. */
static bool is_observable(const SipUri *uri)
{
    SipProtocol protocol = SIP_DEFAULT_PROTOCOL;
    SipText name;

    return uri->scheme == SIP_SCHEME_SIP &&
           (!sip_param_find(uri->params, SIP_TEXT("transport"), &name) ||
            (sip_protocol_parse(name, &protocol) && !sip_protocols[protocol].is_secure));
}

/* A host may accept or discard a response whose branch matches but whose other fields do not. */
static bool is_consistent(const Event *event, const Transaction *client)
{
    const Fingerprints *response = event->fingerprints;
    const Fingerprints *request = &client->request;
    bool accepts_invite = check_is_invite(client) && sip_status_is_success(response->label.status);

    return response->vias == request->vias && response->label.cseq == request->label.cseq &&
           response->from == request->from && response->from_tag == request->from_tag &&
           response->to == request->to &&
           (request->to_tag == 0 || response->to_tag == request->to_tag ||
            response->label.status == SIP_STATUS_TRYING) &&
           (!accepts_invite ||
            (response->to_tag != 0 && is_observable(&event->message->contact.uri)));
}

/* RFC 6026 7.2: further 2xx, including those of other forks, are accepted during Timer M. */
static bool is_accepted(const Event *event, const Transaction *client)
{
    int64_t end_ns = client->final_ns + check_get_min_timeout_ns(client->subject.pair);

    return check_is_invite(client) && sip_status_is_success(client->final_status) &&
           check_get_deadline_ns(event) < end_ns;
}

static void on_uac_response(const Event *event, Transaction *client, Leg *leg)
{
    unsigned status = event->message->status;
    bool is_success = sip_status_is_success(status);
    bool is_new = leg != NULL && is_success ? !leg->has_success : client->final_status == 0;

    if (!is_new) {
        return;
    }
    /* A challenge resets the nonce count, even if it repeats a nonce. */
    if (sip_status_is_challenge(status)) {
        memset(event->call->nonces, 0, sizeof event->call->nonces);
    }
    Dialog *dialog = check_dialog_on_receive_response(event, client);

    if (leg != NULL && (is_success || check_reliable_on_receive_1xx(event, client, leg))) {
        check_offer_on_response(event, client, leg);
    }
    if (dialog != NULL) {
        check_session_on_receive_response(event, client, dialog);
        if (status == SIP_STATUS_REQUEST_PENDING) {
            check_offer_on_receive_491(event, client, dialog);
        }
    }
}

static void record_response(const Event *event, Transaction *client)
{
    unsigned status = event->message->status;

    if (sip_status_is_provisional(status)) {
        if (status != SIP_STATUS_TRYING || client->provisional_status == 0) {
            client->provisional_ns = event->now_ns;
        }
        client->provisional_status = (uint16_t)status;
        client->series.proceeding_ns = MIN(client->series.proceeding_ns, event->now_ns);
    } else if (client->final_status == 0) {
        client->final_status = (uint16_t)status;
        client->final_ns = event->now_ns;
    }
    if (check_is_invite(client) || client->final_status != 0) {
        check_series_stop(event, client, &client->series);
    }
}

/* Whether the host certainly still has the transaction, or certainly ignores the response. */
static bool is_handling_known(const Event *event, const Transaction *client)
{
    unsigned status = event->message->status;

    if (client->final_status == 0) {
        return check_transaction_is_open(client, event->now_ns);
    }
    if (!check_is_invite(client) || !sip_status_is_success(status)) {
        return true;
    }
    const Leg *leg = check_leg_find(client, event->fingerprints->to_tag);

    return is_accepted(event, client) || (leg != NULL && leg->has_success);
}

void check_client_on_receive_response(const Event *event)
{
    unsigned status = event->message->status;
    Transaction *client = check_transaction_find(event, true, event->message->method);

    if (client == NULL || client->parent == NULL) {
        check_proxy_on_stray_response(event);
    }
    if (client == NULL) {
        return;
    }
    client->active_ns = event->now_ns;
    check_run_hook(ON_RECEIVE_RESPONSE, event, &client->subject, client);
    if (!is_consistent(event, client)) {
        check_mark_ambiguous(client);
    }
    if (client->is_ambiguous) {
        return;
    }
    if (!is_handling_known(event, client)) {
        /* Check the retransmissions first: they were sent while the state was still known. */
        check_series_release(event, &client->series);
        check_series_close(client, &client->series);
        event->call->is_strict = false;
    }
    bool creates_leg = check_is_invite(client) && !client->is_proxied &&
                       event->fingerprints->to_tag != 0 && status > SIP_STATUS_TRYING &&
                       status < SIP_STATUS_MULTIPLE_CHOICES;
    Leg *leg = creates_leg ? check_leg_get(client, event->fingerprints->to_tag) : NULL;

    if (client->parent != NULL && (client->final_status == 0 ||
                                   (sip_status_is_success(status) && is_accepted(event, client)))) {
        check_proxy_on_receive_response(event, client);
    } else if (!client->is_proxied) {
        on_uac_response(event, client, leg);
    }
    if (!sip_status_is_provisional(status) && client->final_status == 0) {
        /* After a final response, no PRACK or CANCEL is required. */
        check_requirements_clear(&client->subject);
    }
    record_response(event, client);
    if (check_is_invite(client) && !sip_status_is_provisional(status)) {
        check_require_ack(event, client, leg);
    }
}
