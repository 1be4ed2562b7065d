/* CANCEL (RFC 3261 9). */
#include "experiments/check/handlers.h"

const char *check_find_invite_mismatch(const Event *event, const Transaction *invite)
{
    const Fingerprints *fingerprints = event->fingerprints;
    const Fingerprints *request = &invite->request;

    if (fingerprints->label.cseq != request->label.cseq) {
        return "has the branch of an INVITE with another CSeq number";
    }
    if (fingerprints->branch != request->branch || fingerprints->sent_by != request->sent_by) {
        return "does not have the INVITE's top Via";
    }
    if (event->message->via_count != 1) {
        return "has more than one Via";
    }
    if (fingerprints->uri != request->uri) {
        return "does not have the INVITE's Request-URI";
    }
    if (fingerprints->from != request->from || fingerprints->from_tag != request->from_tag) {
        return "does not have the INVITE's From";
    }
    if (fingerprints->to != request->to) {
        return "does not have the INVITE's To";
    }
    if (fingerprints->routes != request->routes) {
        return "does not have the INVITE's Route";
    }
    return check_transaction_has_path(invite, event)
               ? NULL
               : "does not go to the INVITE's address, port and transport";
}

static const char *find_mismatch(const Event *event, const Transaction *invite)
{
    if (sip_message_has_header(event->message, SIP_HEADER_REQUIRE) ||
        sip_message_has_header(event->message, SIP_HEADER_PROXY_REQUIRE)) {
        return "requires an extension";
    }
    if (event->fingerprints->to_tag != invite->request.to_tag) {
        return "does not have the INVITE's To";
    }
    return check_find_invite_mismatch(event, invite);
}

/* Finds the INVITE of a CANCEL with a wrong branch. A proxy may have unobserved INVITEs. */
static Transaction *find_by_cseq(const Event *event)
{
    for (Transaction *invite = event->call->transactions; invite != NULL; invite = invite->next) {
        if (invite->is_client && check_is_invite(invite) &&
            invite->request.label.cseq == event->message->cseq &&
            invite->request.from_tag == event->fingerprints->from_tag &&
            invite->subject.pair == event->pair &&
            (!invite->is_proxied ||
             (invite->is_start_known && check_is_strict(&invite->subject)))) {
            return invite;
        }
    }
    return NULL;
}

static void check_send_time(const Event *event, Transaction *cancel, Transaction *invite)
{
    if (invite->provisional_status == 0 && invite->final_status == 0) {
        if (!invite->subject.pair->has_gap) {
            check_report(event, &cancel->subject, RULE_CANCEL_TOO_EARLY,
                         "is sent before any response to the INVITE");
        }
        check_series_release(event, &invite->series);
        return;
    }
    if (check_is_strict(&invite->subject) && check_is_past(event, invite->final_ns)) {
        check_report(event, &cancel->subject, RULE_CANCEL_AFTER_FINAL,
                     "is sent after the final response %u", invite->final_status);
    }
}

void check_cancel_on_send(const Event *event, Transaction *cancel)
{
    Transaction *invite = check_transaction_find(event, true, SIP_METHOD_INVITE);

    /* RFC 3261 16.10: a proxy forwards an unmatched CANCEL statelessly. */
    if (cancel->is_proxied && (invite == NULL || !check_is_strict(&invite->subject) ||
                               !check_transaction_is_open(invite, event->now_ns))) {
        return;
    }
    if (invite == NULL) {
        invite = find_by_cseq(event);
    }
    if (invite == NULL || invite->is_ambiguous) {
        return;
    }
    if (!cancel->is_proxied && invite->is_proxied) {
        event->call->host->is_stateful[true] = true;
    }
    if (!check_is_stateful(invite)) {
        return;
    }
    const char *mismatch = find_mismatch(event, invite);

    if (mismatch != NULL) {
        check_report(event, &cancel->subject, RULE_CANCEL_MISMATCH, "%s", mismatch);
    } else {
        check_send_time(event, cancel, invite);
    }
    if (invite->cancel_ns == CHECK_NEVER) {
        check_proxy_on_send_cancel(event, invite);
        invite->cancel_ns = invite->active_ns = event->now_ns;
    }
}

void check_cancel_on_receive(const Event *event, Transaction *cancel)
{
    Transaction *invite = check_transaction_find(event, false, SIP_METHOD_INVITE);

    if (invite == NULL || !check_transaction_is_open(invite, event->now_ns)) {
        return;
    }
    const Fingerprints *request = &invite->request;

    /* A host may match a CANCEL on more fields than its branch. */
    if (request->label.cseq != event->message->cseq || request->uri != event->fingerprints->uri ||
        request->from_tag != event->fingerprints->from_tag ||
        request->to_tag != event->fingerprints->to_tag) {
        check_mark_ambiguous(invite);
        return;
    }
    cancel->must_succeed = true;
    invite->cancel_ns = MIN(invite->cancel_ns, event->now_ns);
    if (invite->is_proxied) {
        check_proxy_on_receive_cancel(event, invite);
    } else {
        check_requirement_add(event, &invite->subject, RULE_CANCEL_IGNORED, 0,
                              check_get_tu_deadline_ns(event),
                              "is received, and the INVITE gets no final response");
    }
}

void check_cancel_on_send_response(const Event *event, Transaction *cancel)
{
    unsigned status = event->message->status;

    if (status < SIP_STATUS_MULTIPLE_CHOICES || !cancel->must_succeed || cancel->is_proxied) {
        return;
    }
    if (check_is_strict(&cancel->subject) &&
        (status == SIP_STATUS_DOES_NOT_EXIST || sip_status_is_challenge(status))) {
        check_report(event, &cancel->subject, RULE_CANCEL_REFUSED,
                     "rejects the CANCEL of a pending INVITE");
    }
    /* A rejected CANCEL has no effect. */
    event->call->is_strict = false;
}
