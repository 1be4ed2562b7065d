/* The ACK of a 300-699 response (RFC 3261 17.1.1.3) and of a 2xx (13.2.2.4). */
#include "experiments/check/handlers.h"

#define MIN_TIMER_D_NS (32 * CHECK_SECOND)

static void require_failure_ack(const Event *event, Transaction *invite)
{
    Fingerprint tag = event->fingerprints->to_tag;
    bool is_first = !invite->has_failure;
    bool is_completed =
        !invite->is_reliable && check_get_deadline_ns(event) < invite->final_ns + MIN_TIMER_D_NS;

    invite->final_tag = is_first || invite->final_tag == tag ? tag : 0;
    invite->has_failure = true;
    if (check_is_stateful(invite) && !sip_status_is_success(invite->final_status) &&
        (is_first || is_completed)) {
        check_requirement_add(event, &invite->subject, RULE_ACK_MISSING, 0,
                              check_get_deadline_ns(event),
                              is_first ? "gets no ACK" : "is received again, and gets no ACK");
    }
}

void check_require_ack(const Event *event, Transaction *invite, Leg *leg)
{
    int64_t timer_m_end_ns = invite->final_ns + check_get_min_timeout_ns(invite->subject.pair);

    invite->unacknowledged_count++;
    if (!sip_status_is_success(event->message->status)) {
        require_failure_ack(event, invite);
        return;
    }
    if (leg == NULL) {
        return;
    }
    leg->has_success = true;
    if (sip_status_is_success(invite->final_status) &&
        check_get_deadline_ns(event) < timer_m_end_ns) {
        check_requirement_add(event, &invite->subject, RULE_ACK_2XX_MISSING, leg->tag,
                              check_get_tu_deadline_ns(event),
                              leg->is_acknowledged ? "is received again, and gets no ACK"
                                                   : "gets no ACK");
    }
}

static Leg *find_2xx_leg(const Transaction *invite, Fingerprint tag)
{
    Leg *leg = check_leg_find(invite, tag);

    return leg != NULL && leg->has_success ? leg : NULL;
}

/* Matches by branch; else by CSeq and tags; else the INVITE whose 2xx is unacknowledged. */
static Transaction *find_invite(const Event *event)
{
    const Fingerprints *ack = event->fingerprints;
    Transaction *invite = check_transaction_find(event, true, SIP_METHOD_INVITE);
    Transaction *unacknowledged = NULL;

    if (invite != NULL || event->message->via_count > 1) {
        return invite;
    }
    for (invite = event->call->transactions; invite != NULL; invite = invite->next) {
        if (!invite->is_client || !check_is_invite(invite) ||
            invite->request.from_tag != ack->from_tag) {
            continue;
        }
        const Leg *leg = find_2xx_leg(invite, ack->to_tag);

        if (invite->request.label.cseq != ack->label.cseq) {
            if (leg != NULL && !leg->is_acknowledged &&
                invite->request.label.cseq < ack->label.cseq) {
                unacknowledged = invite;
            }
        } else if (leg != NULL || invite->is_ambiguous ||
                   (invite->has_failure && invite->final_tag == ack->to_tag &&
                    invite->subject.pair == event->pair)) {
            return invite;
        }
    }
    return unacknowledged;
}

static void check_2xx_ack(const Event *event, Transaction *invite, Leg *leg)
{
    const Fingerprints *ack = event->fingerprints;
    Subject *subject = &invite->subject;
    Dialog *dialog = check_get_dialog(invite, leg->tag);

    if (ack->label.cseq != invite->request.label.cseq) {
        check_report(event, subject, RULE_ACK_2XX_MISMATCH,
                     "does not have the INVITE's CSeq number, %u", invite->request.label.cseq);
    } else if (ack->branch == invite->request.branch) {
        check_report(event, subject, RULE_ACK_2XX_MISMATCH, "has the INVITE's branch");
    } else if (ack->nonces != invite->request.nonces) {
        check_report(event, subject, RULE_ACK_2XX_MISMATCH,
                     "does not have the INVITE's credentials");
    }
    if (!leg->is_acknowledged) {
        if (dialog != NULL) {
            check_dialog_verify_routing(event, dialog);
        }
        check_offer_on_answer(event, subject, leg);
    }
    leg->is_acknowledged = true;
    check_requirement_remove(subject, RULE_ACK_2XX_MISSING, leg->tag);
}

static void check_failure_ack(const Event *event, Transaction *invite)
{
    const char *mismatch = check_find_invite_mismatch(event, invite);

    if (mismatch == NULL && invite->final_tag != 0 &&
        event->fingerprints->to_tag != invite->final_tag) {
        mismatch = "does not have the response's To tag";
    }
    if (mismatch != NULL) {
        check_report(event, &invite->subject, RULE_ACK_MISMATCH, "%s", mismatch);
    }
    check_requirement_remove(&invite->subject, RULE_ACK_MISSING, 0);
}

void check_ack_on_send(const Event *event)
{
    Transaction *invite = find_invite(event);
    bool is_relayed = event->message->via_count > 1;

    if (invite == NULL || invite->is_ambiguous || invite->subject.pair->has_gap ||
        (is_relayed && (!invite->has_failure || !check_is_stateful(invite) ||
                        !check_is_strict(&invite->subject)))) {
        Subject subject = check_make_subject(event);

        check_run_hook(ON_SEND_ACK, event, invite != NULL ? &invite->subject : &subject, invite);
        return;
    }
    Leg *leg = find_2xx_leg(invite, event->fingerprints->to_tag);
    bool is_too_many = --invite->unacknowledged_count < 0 && invite->is_start_known &&
                       check_is_strict(&invite->subject) && !event->observed->is_reliable;

    invite->active_ns = event->now_ns;
    check_run_hook(ON_SEND_ACK, event, &invite->subject, invite);
    if (invite->final_status == 0 || is_too_many) {
        check_report(event, &invite->subject, RULE_ACK_UNEXPECTED,
                     "acknowledges no final response");
        return;
    }
    /* The ACK proves that the host has received a response. */
    invite->series.stop_ns = MIN(invite->series.stop_ns, event->now_ns);
    if (leg != NULL &&
        !(invite->has_failure && event->fingerprints->branch == invite->request.branch)) {
        check_2xx_ack(event, invite, leg);
    } else if (invite->has_failure) {
        check_failure_ack(event, invite);
    }
}

static void receive_2xx_ack(const Event *event, Transaction *invite, Leg *leg)
{
    if (invite->request.label.cseq == event->message->cseq &&
        invite->request.from_tag == event->fingerprints->from_tag) {
        check_series_stop(event, invite, &leg->success);
        check_offer_on_answer(event, NULL, leg);
        leg->is_acknowledged = true;
    } else {
        check_series_release(event, &leg->success);
    }
}

void check_ack_on_receive(const Event *event)
{
    const Fingerprints *ack = event->fingerprints;
    Dialog *dialog = check_dialog_find(event->call, ack->to_tag, ack->from_tag);
    const Transaction *matched = check_transaction_find(event, false, SIP_METHOD_INVITE);
    /* RFC 3261 17.2.1: the transaction absorbs it, but a later one may arrive after Timer I. */
    bool is_for_failure = matched != NULL && matched->final_status >= SIP_STATUS_MULTIPLE_CHOICES &&
                          find_2xx_leg(matched, ack->to_tag) == NULL;
    bool is_absorbed = is_for_failure && matched->ack_ns == CHECK_NEVER &&
                       check_get_deadline_ns(event) <
                           matched->final_ns + check_get_min_timeout_ns(matched->subject.pair);

    for (Transaction *server = event->call->transactions; server != NULL; server = server->next) {
        if (server->is_client || !check_is_invite(server) || server->final_status == 0 ||
            (is_absorbed && server != matched)) {
            continue;
        }
        Leg *leg = find_2xx_leg(server, ack->to_tag);
        bool has_via =
            server->request.branch == ack->branch && server->request.sent_by == ack->sent_by;
        bool has_cseq = server->request.label.cseq == ack->label.cseq;

        if (leg != NULL && is_for_failure) {
            check_series_release(event, &leg->success);
        } else if (leg != NULL) {
            receive_2xx_ack(event, server, leg);
        } else if (has_via || has_cseq) {
            /* A host may or may not accept an ACK that matches only in part (RFC 3261 17.2.3). */
            server->ack_ns = MIN(server->ack_ns, event->now_ns);
            check_series_release(event, &server->series);
            if (has_via && has_cseq && ack->to_tag == server->final_tag) {
                check_series_stop(event, server, &server->series);
            }
        }
    }
    if (dialog != NULL && !is_absorbed) {
        check_session_on_receive_ack(event, dialog);
    }
}
