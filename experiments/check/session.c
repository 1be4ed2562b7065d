/* Session termination: BYE (RFC 3261 15) and the session timer (RFC 4028). */
#include "experiments/check/handlers.h"

constexpr int MIN_SESSION_INTERVAL_S = 90;
constexpr int MAX_SESSION_INTERVAL_S = 366 * 24 * 3600; /* longer ones are not tracked */

/* Marks the requirement key of a wait for an ACK. That of a wait for a response is the CSeq. */
#define ACK_KEY (UINT64_C(1) << 32)

SessionTimer check_parse_session_timer(const SipMessage *message)
{
    SessionTimer timer = {};
    SipText params;
    SipText role;

    if (!check_is_refresh(message->method)) {
        return timer;
    }
    timer.is_supported = sip_message_has_token(message, SIP_HEADER_SUPPORTED, SIP_TEXT("timer"));
    sip_message_get_number(message, SIP_HEADER_MIN_SE, &timer.minimum_s);
    if (sip_message_get_number(message, SIP_HEADER_SESSION_EXPIRES, &timer.expires_s)) {
        sip_value_split(sip_message_get_header(message, SIP_HEADER_SESSION_EXPIRES), &params);
        if (sip_param_find(params, SIP_TEXT("refresher"), &role)) {
            timer.refresher = sip_text_equal_caseless(role, SIP_TEXT("uac"))   ? REFRESHER_UAC
                              : sip_text_equal_caseless(role, SIP_TEXT("uas")) ? REFRESHER_UAS
                                                                               : REFRESHER_NONE;
        }
    }
    return timer;
}

static const char *find_grant_violation(const Event *event, const SessionTimer *requested,
                                        const SessionTimer *granted)
{
    uint32_t minimum_s = MAX(requested->minimum_s, MIN_SESSION_INTERVAL_S);
    bool is_uac_refresher = granted->refresher == REFRESHER_UAC;

    /* If the request itself is below the minimum, no granted interval is correct. */
    if (requested->expires_s >= minimum_s && granted->expires_s > requested->expires_s) {
        return "increases Session-Expires";
    }
    if (granted->expires_s < minimum_s && granted->expires_s != requested->expires_s) {
        return "sets Session-Expires below the minimum";
    }
    if (granted->refresher == REFRESHER_NONE) {
        return "names no refresher";
    }
    if (!requested->is_supported) {
        return is_uac_refresher ? "sets refresher=uac, though the UAC does not support \"timer\""
                                : NULL;
    }
    if (requested->refresher != REFRESHER_NONE && granted->refresher != requested->refresher) {
        return "overrides the request's refresher";
    }
    return is_uac_refresher &&
                   !sip_message_has_token(event->message, SIP_HEADER_REQUIRE, SIP_TEXT("timer"))
               ? "sets refresher=uac, and does not require \"timer\""
               : NULL;
}

static void restart_session_timer(const Event *event, Dialog *dialog, uint32_t expires_s)
{
    check_requirement_remove(&dialog->subject, RULE_SESSION_EXPIRED, 0);
    if (expires_s >= MIN_SESSION_INTERVAL_S && expires_s <= MAX_SESSION_INTERVAL_S &&
        dialog->is_confirmed && !dialog->may_have_ended) {
        /* RFC 3261 15: the BYE may have to wait until the ACK times out. */
        int64_t wait_ns = MAX(expires_s * CHECK_SECOND, check_get_max_timeout_ns(event->pair));

        check_requirement_add(event, &dialog->subject, RULE_SESSION_EXPIRED, 0,
                              check_get_deadline_ns(event) + wait_ns,
                              "starts a session timer; neither a refresh nor a BYE follows");
    }
}

/* Clears the dialog's requirements; its 2xx and reliable 1xx need no further retransmission. */
static void end_dialog(const Event *event, Dialog *dialog)
{
    dialog->may_have_ended = true;
    check_requirements_clear(&dialog->subject);
    for (Transaction *other = event->call->transactions; other != NULL; other = other->next) {
        Leg *leg = check_leg_find(other, other->is_client ? dialog->remote_tag : dialog->local_tag);

        /* A re-INVITE whose dialog has ended may time out like a cancelled one. */
        if (other->is_client && check_is_invite(other) && other->request.to_tag != 0 &&
            check_dialog_has_transaction(dialog, other)) {
            other->cancel_ns = MIN(other->cancel_ns, event->now_ns);
        }
        if (leg != NULL) {
            check_series_release(event, &leg->success);
            check_series_release(event, &leg->reliable);
            check_requirement_remove(&other->subject, RULE_PRACK_MISSING,
                                     check_hash_combine(leg->tag, leg->rseq));
        }
    }
}

static void check_callee_bye(const Event *event, Transaction *bye, const Dialog *dialog)
{
    const Pair *pair = dialog->subject.pair;

    /* A transport error terminates the server transaction. */
    if (dialog->is_acknowledged || dialog->may_have_ended || pair->has_gap ||
        pair->has_received_malformed || event->call->host->error_tick > dialog->subject.tick) {
        return;
    }
    if (!dialog->is_confirmed && check_is_strict(&dialog->subject)) {
        check_report(event, &bye->subject, RULE_BYE_TOO_EARLY,
                     "is sent by the callee in an early dialog");
    } else if (check_get_deadline_ns(event) <
               dialog->accepted_ns + check_get_min_timeout_ns(pair)) {
        check_report(event, &bye->subject, RULE_BYE_TOO_EARLY,
                     "is sent by the callee before it receives the ACK");
    }
}

static void require_bye(const Event *event, Dialog *dialog, Fingerprint key, int64_t wait_ns,
                        const char *description)
{
    if (dialog->is_confirmed && !dialog->may_have_ended) {
        check_requirement_add(event, &dialog->subject, RULE_BYE_MISSING, key,
                              check_get_tu_deadline_ns(event) + wait_ns, description);
    }
}

void check_session_on_send_request(const Event *event, Transaction *client, Dialog *dialog)
{
    if (event->message->method == SIP_METHOD_BYE) {
        if (!dialog->is_caller) {
            check_callee_bye(event, client, dialog);
        }
        dialog->bye_ns = MIN(dialog->bye_ns, event->now_ns);
        end_dialog(event, dialog);
    } else if (check_is_refresh(event->message->method)) {
        if (check_is_ordered(event, &client->subject) && check_is_past(event, dialog->bye_ns) &&
            dialog->request_ns == event->now_ns && dialog->is_confirmed) {
            check_report(event, &client->subject, RULE_DIALOG_ENDED, "is sent after the BYE");
        }
        require_bye(event, dialog, event->message->cseq, check_get_max_timeout_ns(event->pair),
                    "times out, and no BYE follows");
    }
}

void check_session_on_receive_request(const Event *event, Transaction *server, Dialog *dialog)
{
    if (event->message->method == SIP_METHOD_BYE) {
        server->must_succeed = dialog->is_confirmed && !dialog->may_have_ended &&
                               event->message->cseq == dialog->highest_remote_cseq &&
                               event->message->cseq > dialog->remote_cseq;
        end_dialog(event, dialog);
    }
}

void check_session_on_receive_response(const Event *event, const Transaction *client,
                                       Dialog *dialog)
{
    unsigned status = event->message->status;
    uint32_t cseq = event->message->cseq;

    if (status == SIP_STATUS_DOES_NOT_EXIST) {
        end_dialog(event, dialog);
    }
    if (!check_is_refresh(event->message->method) ||
        (sip_status_is_provisional(status) && !check_is_invite(client))) {
        return;
    }
    check_requirement_remove(&dialog->subject, RULE_BYE_MISSING, cseq);
    if (status == SIP_STATUS_REQUEST_TIMEOUT) {
        require_bye(event, dialog, cseq, 0, "is received, and no BYE follows");
    } else if (sip_status_is_success(status)) {
        restart_session_timer(
            event, dialog,
            client->session.is_supported ? check_parse_session_timer(event->message).expires_s : 0);
    }
}

static void on_bye_response(const Event *event, Transaction *bye, Dialog *dialog)
{
    unsigned status = event->message->status;

    if (!sip_status_is_success(status)) {
        if (bye->must_succeed && check_is_strict(&bye->subject) &&
            (status == SIP_STATUS_DOES_NOT_EXIST || status == SIP_STATUS_REQUEST_PENDING ||
             status == SIP_STATUS_SERVER_INTERNAL_ERROR)) {
            check_report(event, &bye->subject, RULE_BYE_REFUSED,
                         "rejects the BYE of a confirmed dialog");
        }
        return;
    }
    dialog->bye_ns = MIN(dialog->bye_ns, event->now_ns);
    for (Transaction *other = bye->next; other != NULL; other = other->next) {
        if (!other->is_client && check_is_refresh(other->request.label.method) &&
            check_dialog_has_transaction(dialog, other) &&
            check_transaction_is_open(other, event->now_ns)) {
            check_requirement_add(event, &other->subject, RULE_BYE_LEAVES_REQUEST, 0,
                                  check_get_tu_deadline_ns(event),
                                  "ends the dialog, and a pending request gets no final response");
        }
    }
}

static void on_invite_2xx(const Event *event, const Transaction *invite, Dialog *dialog)
{
    if (invite->request.to_tag == 0) {
        if (check_is_strict(&invite->subject) && invite->is_start_known) {
            dialog->accepted_ns = event->now_ns;
        } else if (invite->provisional_status != 0 && !invite->is_reliable) {
            dialog->accepted_ns = invite->provisional_ns;
        }
    }
    require_bye(event, dialog, ACK_KEY | event->message->cseq,
                check_get_max_timeout_ns(event->pair), "gets no ACK, and no BYE follows");
}

void check_session_on_send_response(const Event *event, Transaction *server, Dialog *dialog)
{
    if (event->message->method == SIP_METHOD_BYE) {
        on_bye_response(event, server, dialog);
    }
    if (!check_is_refresh(event->message->method) ||
        !sip_status_is_success(event->message->status)) {
        return;
    }
    SessionTimer granted = check_parse_session_timer(event->message);
    const char *violation =
        granted.expires_s != 0 ? find_grant_violation(event, &server->session, &granted) : NULL;

    if (violation != NULL) {
        check_report(event, &server->subject, RULE_SESSION_INTERVAL, "%s", violation);
    }
    restart_session_timer(event, dialog, granted.expires_s);
    if (check_is_invite(server)) {
        on_invite_2xx(event, server, dialog);
    }
}

void check_session_on_receive_ack(const Event *event, Dialog *dialog)
{
    dialog->is_acknowledged = true;
    check_requirement_remove(&dialog->subject, RULE_BYE_MISSING, ACK_KEY | event->message->cseq);
}
