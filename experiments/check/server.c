/* Server transactions (RFC 3261 17.2, RFC 4320, RFC 6026 7.1). */
#include "experiments/check/handlers.h"

/* Until this time a retransmitted request certainly matches: Timers H, I, J and L. */
static int64_t get_end_ns(const Transaction *server)
{
    const Pair *pair = server->subject.pair;
    int64_t timeout_ns = check_get_min_timeout_ns(pair);

    if (server->final_status == 0) {
        return check_is_invite(server) ? CHECK_NEVER : server->start_ns + timeout_ns;
    }
    if (!check_is_invite(server)) {
        return server->final_ns + (server->is_reliable ? 0 : timeout_ns);
    }
    if (sip_status_is_success(server->final_status) || server->ack_ns == CHECK_NEVER) {
        return server->final_ns + timeout_ns;
    }
    bool runs_timer_i = !server->is_reliable && pair->info.has_timers;

    return MIN(server->final_ns + timeout_ns,
               server->ack_ns + (runs_timer_i ? pair->info.timers.t4_ns : 0));
}

static void on_retransmission(const Event *event, Transaction *server)
{
    bool is_absorbed = check_is_invite(server) && (sip_status_is_success(server->final_status) ||
                                                   server->ack_ns != CHECK_NEVER);
    bool has_response = server->provisional_status != 0 || server->final_status != 0;
    /*
     * The first observed request may have been a late retransmission that triggered the response.
     */
    bool may_have_ended = !server->is_start_known && server->provisional_status == 0 &&
                          server->final_status != 0 && server->request_count == 1 &&
                          check_is_past(event, server->start_ns + event->pair->max_t1_ns);

    server->request_count++;
    server->request_ns = server->active_ns = event->now_ns;
    if (may_have_ended || check_get_deadline_ns(event) >= get_end_ns(server) ||
        event->fingerprints->label.cseq != server->request.label.cseq ||
        event->fingerprints->vias != server->request.vias) {
        check_mark_ambiguous(server);
    } else if (has_response && !is_absorbed && check_is_stateful(server)) {
        check_requirement_add(event, &server->subject, RULE_RETRANSMISSION_UNANSWERED, 0,
                              check_get_deadline_ns(event),
                              "is received again, and the last response is not retransmitted");
    }
}

void check_server_on_receive_request(const Event *event)
{
    SipMethod method = event->message->method;
    Transaction *server = check_transaction_find(event, false, method);

    if (server != NULL) {
        on_retransmission(event, server);
        return;
    }
    server = check_transaction_new(event, false);
    check_run_hook(ON_RECEIVE_REQUEST, event, &server->subject, server);
    if (method == SIP_METHOD_CANCEL) {
        check_cancel_on_receive(event, server);
        return;
    }
    Dialog *dialog = check_get_dialog(server, server->request.to_tag);

    server->session = check_parse_session_timer(event->message);
    if (dialog != NULL) {
        check_dialog_on_receive_request(event, server, dialog);
        check_session_on_receive_request(event, server, dialog);
    }
    if (method == SIP_METHOD_PRACK) {
        check_prack_on_receive(event, server);
    }
}

/* A proxy's forwarding may be unobserved, but a user agent puts its own address in Contact. */
static bool is_user_agent(const Event *event, const Transaction *server)
{
    SipAddress contact;

    if (server->is_proxied) {
        return false;
    }
    return event->pair->info.is_complete ||
           check_get_dialog(server, event->fingerprints->to_tag) != NULL ||
           (sip_address_parse(event->message->contact.uri.host, &contact) &&
            sip_address_host_equal(&contact, &event->observed->source));
}

static void on_uas_2xx(const Event *event, Transaction *server, Leg *leg)
{
    leg->has_success = true;
    check_reliable_on_send_2xx(event, server, leg);
    check_offer_on_response(event, server, leg);
    check_series_start(event, server, &leg->success, SERIES_2XX);
}

static void on_uas_response(const Event *event, Transaction *server)
{
    unsigned status = event->message->status;
    bool creates_leg = check_is_invite(server) && status < SIP_STATUS_MULTIPLE_CHOICES;
    Leg *leg = creates_leg ? check_leg_get(server, event->fingerprints->to_tag) : NULL;
    Dialog *dialog = check_dialog_on_send_response(event, server);

    if (sip_status_is_provisional(status)) {
        if (leg != NULL && check_reliable_on_send_1xx(event, server, leg)) {
            check_offer_on_response(event, server, leg);
        }
        return;
    }
    if (dialog != NULL) {
        check_offer_on_send_final(event, server, dialog);
        check_session_on_send_response(event, server, dialog);
    }
    if (leg != NULL) {
        on_uas_2xx(event, server, leg);
    } else if (!check_is_invite(server) && sip_status_is_success(status)) {
        check_offer_on_response(event, server, NULL);
        if (event->message->method == SIP_METHOD_PRACK) {
            check_prack_on_send_2xx(event, server);
        }
    }
}

static void on_response_after_final(const Event *event, Transaction *server)
{
    unsigned status = event->message->status;
    Fingerprint tag = event->fingerprints->to_tag;
    bool is_strict = check_is_strict(&server->subject);

    if (check_is_invite(server) && sip_status_is_success(status)) {
        Leg *leg = check_leg_find(server, tag);

        if (leg != NULL && leg->has_success) {
            check_series_add_retransmission(event, server, &leg->success);
            return;
        }
        /* Another fork, of a proxy or of a user agent that creates several dialogs. */
        if (server->is_proxied || !is_strict || server->request_count == 1 || leg != NULL) {
            return;
        }
    } else if (status == server->final_status && tag == server->final_tag) {
        check_series_add_retransmission(event, server, &server->series);
        return;
    }
    if (check_is_stateful(server) && (is_strict || server->request_count == 1) &&
        !server->may_be_stateless && check_is_past(event, server->final_ns)) {
        check_report(event, &server->subject, RULE_RESPONSE_AFTER_FINAL,
                     "follows the final response %u%s", server->final_status,
                     status == server->final_status ? ", with a different To tag" : "");
    }
    check_mark_ambiguous(server);
}

static void record_final_response(const Event *event, Transaction *server)
{
    unsigned status = event->message->status;
    bool is_success = sip_status_is_success(status);

    if (!check_is_invite(server) || !is_success) {
        check_series_start(event, server, &server->series,
                           check_is_invite(server) ? SERIES_TIMER_G : SERIES_NONE);
    }
    /* RFC 3261 8.2.7: a server may challenge or reject a request statelessly. */
    if (server->provisional_status == 0 &&
        (sip_status_is_challenge(status) || status == SIP_STATUS_SERVICE_UNAVAILABLE)) {
        server->may_be_stateless = true;
        check_series_release(event, &server->series);
    }
    for (Leg *leg = server->legs; leg != NULL; leg = leg->next) {
        check_series_release(event, &leg->reliable);
    }
    check_requirement_remove(&server->subject, RULE_CANCEL_IGNORED, 0);
    check_requirement_remove(&server->subject, RULE_BYE_LEAVES_REQUEST, 0);
    server->final_status = (uint16_t)status;
    server->final_ns = event->now_ns;
    server->final_tag = event->fingerprints->to_tag;
}

/* If all arrivals are observed, a response with a wrong Via is matched by its CSeq. */
static Transaction *find_server(const Event *event)
{
    const Label *label = &event->fingerprints->label;
    Transaction *server = check_transaction_find(event, false, label->method);

    if (server != NULL) {
        return server;
    }
    for (server = event->call->transactions; server != NULL; server = server->next) {
        if (!server->is_client && server->request.label.cseq == label->cseq &&
            server->request.label.method == label->method && server->final_status == 0 &&
            server->is_start_known && check_is_strict(&server->subject)) {
            return server;
        }
    }
    server = check_transaction_new(event, false);
    server->is_ambiguous = true;
    return server;
}

void check_server_on_send_response(const Event *event)
{
    unsigned status = event->message->status;
    Transaction *server = find_server(event);

    server->active_ns = event->now_ns;
    check_run_hook(ON_SEND_RESPONSE, event, &server->subject, server);
    if (server->is_ambiguous) {
        return;
    }
    check_requirement_remove(&server->subject, RULE_RETRANSMISSION_UNANSWERED, 0);
    check_proxy_on_send_response(event, server);
    if (server->final_status != 0) {
        on_response_after_final(event, server);
        return;
    }
    if (event->message->method == SIP_METHOD_CANCEL) {
        check_cancel_on_send_response(event, server);
    } else if (status != SIP_STATUS_TRYING && is_user_agent(event, server)) {
        on_uas_response(event, server);
    }
    if (sip_status_is_provisional(status)) {
        server->provisional_status = (uint16_t)status;
        server->provisional_ns = event->now_ns;
    } else {
        record_final_response(event, server);
    }
}
