/* Offer and answer (RFC 3261 13.2.1, RFC 3262 5, RFC 3311 5), and glare (RFC 3261 14). */
#include "experiments/check/handlers.h"
#include "stack/message/sdp.h"

#define CALLER_MIN_RETRY_NS (2100 * CHECK_MILLISECOND)
#define CALLER_MAX_RETRY_NS (4 * CHECK_SECOND)
#define CALLEE_MAX_RETRY_NS (2 * CHECK_SECOND)

static void check_answer(const Event *event, Subject *subject, Body offer)
{
    Body answer = event->fingerprints->body;

    if (answer.kind == BODY_NONE) {
        check_report(event, subject, RULE_ANSWER_MISSING, "has no answer to the offer");
    } else if (answer.kind == BODY_SDP && answer.media_count != offer.media_count) {
        check_report(event, subject, RULE_ANSWER_MISMATCH, "has %u media lines, and the offer %u",
                     answer.media_count, offer.media_count);
    }
}

/* An offer in a response cannot be rejected, but an unparsable one cannot be answered. */
static bool is_answerable(const Event *event)
{
    SipSdp sdp;

    return event->fingerprints->body.kind == BODY_SDP && sip_sdp_parse(event->message->body, &sdp);
}

static void on_invite_response(const Event *event, Transaction *invite, Leg *leg)
{
    Body body = event->fingerprints->body;
    bool is_provisional = sip_status_is_provisional(event->message->status);
    /* A reliable response with the SDP may have been sent before the observation began. */
    bool is_checked =
        !invite->is_client && !invite->subject.pair->has_gap &&
        (!invite->supports_100rel || invite->is_start_known || invite->request_count == 1);

    if (leg->offer_state == OFFER_IN_REQUEST) {
        if (is_provisional && body.kind == BODY_NONE) {
            return;
        }
        if (is_checked) {
            check_answer(event, &invite->subject, leg->offer);
        }
        leg->offer_state = OFFER_COMPLETE;
        leg->is_answered_early = is_provisional;
    } else if (leg->offer_state == OFFER_NONE) {
        if (is_checked && body.kind == BODY_NONE) {
            check_report(event, &invite->subject, RULE_OFFER_MISSING,
                         "has no offer, and the INVITE had none");
        }
        leg->offer = body;
        leg->offer_state = is_answerable(event) ? OFFER_IN_RESPONSE : OFFER_COMPLETE;
    } else {
        return;
    }
    if (is_provisional && body.kind != BODY_NONE) {
        leg->sdp_rseq = leg->rseq;
    }
}

void check_offer_on_response(const Event *event, Transaction *transaction, Leg *leg)
{
    SipMethod method = event->message->method;

    if (leg != NULL) {
        on_invite_response(event, transaction, leg);
    } else if (transaction->has_offer &&
               (method == SIP_METHOD_UPDATE || method == SIP_METHOD_PRACK)) {
        check_answer(event, &transaction->subject, transaction->request.body);
    }
}

void check_offer_on_answer(const Event *event, Subject *subject, Leg *leg)
{
    if (leg->offer_state != OFFER_IN_RESPONSE) {
        return;
    }
    /* The answer to an offer in a 1xx belongs in a PRACK, which may be in transit. */
    if (subject != NULL && (event->message->method == SIP_METHOD_PRACK || leg->sdp_rseq == 0)) {
        check_answer(event, subject, leg->offer);
    }
    leg->offer_state = OFFER_COMPLETE;
}

/* The other transactions and offers of a dialog that are pending. */
typedef struct {
    bool own_invite;
    bool peer_invite;
    bool peer_update;
    bool own_offer;
    bool peer_offer;
} Pending;

static OfferState get_offer_state(const Transaction *transaction, const Dialog *dialog)
{
    Fingerprint tag = transaction->is_client ? dialog->remote_tag : dialog->local_tag;
    const Leg *leg = check_leg_find(transaction, tag);
    SipMethod method = transaction->request.label.method;

    if (leg != NULL) {
        return leg->offer_state;
    }
    return transaction->has_offer && (check_is_refresh(method) || method == SIP_METHOD_PRACK)
               ? OFFER_IN_REQUEST
               : OFFER_NONE;
}

static Pending find_pending(const Event *event, const Transaction *request, const Dialog *dialog)
{
    Pending pending = {};

    for (const Transaction *other = request->next; other != NULL; other = other->next) {
        bool is_own = other->is_client;
        bool is_same_request = is_own == request->is_client &&
                               other->request.label.cseq == request->request.label.cseq;

        /* A request that was just received may have crossed this one inside the host. */
        if (is_same_request || !check_transaction_is_open(other, event->now_ns) ||
            !check_dialog_has_transaction(dialog, other) ||
            (!is_own && request->is_client && !check_is_past(event, other->start_ns))) {
            continue;
        }
        OfferState state = get_offer_state(other, dialog);

        pending.own_invite |= is_own && check_is_invite(other);
        pending.peer_invite |= !is_own && check_is_invite(other);
        pending.peer_update |= !is_own && other->request.label.method == SIP_METHOD_UPDATE;
        pending.own_offer |= state == (is_own ? OFFER_IN_REQUEST : OFFER_IN_RESPONSE);
        pending.peer_offer |= state == (is_own ? OFFER_IN_RESPONSE : OFFER_IN_REQUEST);
    }
    return pending;
}

static void check_retry(const Event *event, Transaction *client, Dialog *dialog)
{
    if (dialog->glare_ns != CHECK_NEVER && dialog->is_caller &&
        dialog->glare_method == event->message->method &&
        check_get_deadline_ns(event) < dialog->glare_ns + CALLER_MIN_RETRY_NS) {
        check_report(event, &client->subject, RULE_GLARE_RETRY,
                     "is sent by the caller less than 2.1 s after the 491");
    }
    dialog->is_retrying = dialog->glare_ns != CHECK_NEVER;
    dialog->glare_ns = CHECK_NEVER;
    check_requirement_remove(&dialog->subject, RULE_GLARE_RETRY, 0);
}

void check_offer_on_send_request(const Event *event, Transaction *client, Dialog *dialog)
{
    if (!check_is_refresh(event->message->method)) {
        return;
    }
    check_retry(event, client, dialog);
    if (!check_is_ordered(event, &client->subject) || dialog->may_have_ended) {
        return;
    }
    Pending pending = find_pending(event, client, dialog);

    if (check_is_invite(client) && (pending.own_invite || pending.peer_invite)) {
        check_report(event, &client->subject, RULE_INVITE_OVERLAP,
                     "is sent while %s INVITE has no final response",
                     pending.own_invite ? "its own" : "the peer's");
    } else if (client->has_offer && (pending.own_offer || pending.peer_offer)) {
        check_report(event, &client->subject, RULE_OFFER_OVERLAP,
                     "has an offer while %s offer has no answer",
                     pending.own_offer ? "its own" : "the peer's");
    }
}

void check_offer_on_send_final(const Event *event, Transaction *server, const Dialog *dialog)
{
    unsigned status = event->message->status;
    bool is_invite = check_is_invite(server);

    if (!check_is_refresh(event->message->method) || dialog->may_have_ended ||
        !check_is_ordered(event, &server->subject) || server->request.to_tag == 0 ||
        event->message->cseq != dialog->highest_remote_cseq) {
        return;
    }
    Pending pending = find_pending(event, server, dialog);
    bool is_glare = is_invite ? pending.own_invite : server->has_offer && pending.own_offer;
    bool is_overlap = is_invite ? pending.peer_invite
                                : pending.peer_update || (server->has_offer && pending.peer_offer);
    bool is_500 = status == SIP_STATUS_SERVER_INTERNAL_ERROR;
    bool is_491 = status == SIP_STATUS_REQUEST_PENDING;

    if (is_glare &&
        (sip_status_is_success(status) || (is_500 && !is_overlap && !pending.peer_offer))) {
        check_report(event, &server->subject, RULE_GLARE_STATUS,
                     "is not 491, though the request crosses the host's own");
    } else if (is_overlap &&
               (sip_status_is_success(status) || (is_491 && !is_glare && !pending.own_offer))) {
        check_report(event, &server->subject, RULE_GLARE_STATUS,
                     "is not 500, though the peer's earlier request is pending");
    } else if (is_overlap && is_500 &&
               !sip_message_has_header(event->message, SIP_HEADER_RETRY_AFTER)) {
        check_report(event, &server->subject, RULE_GLARE_STATUS, "has no Retry-After");
    }
}

void check_offer_on_receive_491(const Event *event, const Transaction *client, Dialog *dialog)
{
    SipMethod method = event->message->method;

    if (!check_is_refresh(method) || dialog->may_have_ended ||
        sip_message_has_header(event->message, SIP_HEADER_RETRY_AFTER)) {
        return;
    }
    Pending pending = find_pending(event, client, dialog);

    /* If the 491 was lost after it was observed, the retry only becomes later. */
    dialog->glare_ns = event->now_ns;
    dialog->glare_method = (uint8_t)method;
    /* RFC 3261 14.1 requires only one retry. */
    if (dialog->is_confirmed && !dialog->is_retrying && !pending.peer_invite &&
        !pending.peer_offer) {
        check_requirement_add(event, &dialog->subject, RULE_GLARE_RETRY, 0,
                              check_get_deadline_ns(event) +
                                  (dialog->is_caller ? CALLER_MAX_RETRY_NS : CALLEE_MAX_RETRY_NS),
                              "is received, and the request is not retried");
    }
}
