/* Reliable provisional responses and PRACK (RFC 3262). */
#include "experiments/check/handlers.h"
#include "stack/message/rack.h"

static bool requires_100rel(const SipMessage *response)
{
    return sip_message_has_token(response, SIP_HEADER_REQUIRE, SIP_TEXT("100rel"));
}

/* Returns 0 if there is no RSeq. */
static uint32_t read_rseq(const SipMessage *response)
{
    uint32_t rseq = 0;

    sip_message_get_number(response, SIP_HEADER_RSEQ, &rseq);
    return rseq;
}

static void record_rseq(Leg *leg, uint32_t rseq)
{
    leg->lowest_rseq = leg->lowest_rseq == 0 ? rseq : MIN(leg->lowest_rseq, rseq);
    leg->highest_rseq = MAX(leg->highest_rseq, rseq);
}

static const char *find_misuse(const Event *event, const Transaction *invite, bool is_reliable)
{
    if (!is_reliable) {
        /* RFC 6228 5: a 199 may be sent unreliably. */
        return invite->requires_100rel &&
                       event->message->status != SIP_STATUS_EARLY_DIALOG_TERMINATED
                   ? "is not reliable, though the INVITE requires 100rel"
                   : NULL;
    }
    if (!invite->supports_100rel) {
        return "is reliable, though the INVITE does not support 100rel";
    }
    return read_rseq(event->message) == 0 ? "requires 100rel, and has no RSeq" : NULL;
}

static void check_new_rseq(const Event *event, Transaction *invite, const Leg *leg, uint32_t rseq)
{
    Subject *subject = &invite->subject;

    if (!check_is_strict(subject)) {
        return;
    }
    if (leg->rseq == 0) {
        if (rseq > INT32_MAX && invite->rseq == 0 && invite->is_start_known) {
            check_report(event, subject, RULE_RSEQ_ORDER, "starts with RSeq %u", rseq);
        }
    } else if (rseq != leg->rseq + 1 && rseq != invite->rseq + 1) {
        /* With several early dialogs, a host may count RSeq for each or across all. */
        check_report(event, subject, RULE_RSEQ_ORDER, "has RSeq %u after %u", rseq, leg->rseq);
    } else if (leg->highest_acked_rseq == 0 && invite->is_start_known) {
        check_report(event, subject, RULE_RELIABLE_UNACKNOWLEDGED,
                     "is sent before the PRACK of the first reliable response");
    }
}

bool check_reliable_on_send_1xx(const Event *event, Transaction *invite, Leg *leg)
{
    bool is_reliable = requires_100rel(event->message);
    const char *misuse = find_misuse(event, invite, is_reliable);
    uint32_t rseq = is_reliable ? read_rseq(event->message) : 0;

    if (misuse != NULL) {
        check_report(event, &invite->subject, RULE_RELIABLE_MISUSED, "%s", misuse);
    }
    if (rseq == 0 || (rseq >= leg->lowest_rseq && rseq < leg->rseq)) {
        return false;
    }
    if (rseq == leg->rseq && event->message->status == leg->reliable.label.status) {
        check_series_add_retransmission(event, invite, &leg->reliable);
        return false;
    }
    if (rseq == leg->rseq) {
        check_report(event, &invite->subject, RULE_RSEQ_ORDER, "has the RSeq of the preceding %u",
                     leg->reliable.label.status);
    } else {
        check_new_rseq(event, invite, leg, rseq);
    }
    record_rseq(leg, rseq);
    leg->rseq = invite->rseq = rseq;
    check_series_release(event, &leg->reliable);
    check_series_start(event, invite, &leg->reliable, SERIES_RELIABLE_1XX);
    return true;
}

bool check_reliable_on_receive_1xx(const Event *event, Transaction *invite, Leg *leg)
{
    uint32_t rseq = requires_100rel(event->message) ? read_rseq(event->message) : 0;

    if (rseq == 0) {
        return false;
    }
    record_rseq(leg, rseq);
    if (leg->rseq != 0 && rseq != leg->rseq + 1) {
        return false;
    }
    const Dialog *dialog = check_get_dialog(invite, leg->tag);

    leg->rseq = rseq;
    if (invite->supports_100rel && dialog != NULL && !dialog->may_have_ended &&
        (invite->is_start_known || invite->provisional_status != 0 || invite->request_count == 1)) {
        check_requirement_add(event, &invite->subject, RULE_PRACK_MISSING,
                              check_hash_combine(leg->tag, rseq), check_get_tu_deadline_ns(event),
                              "gets no PRACK");
    }
    return true;
}

void check_reliable_on_send_2xx(const Event *event, Transaction *invite, const Leg *leg)
{
    if (leg->sdp_rseq > leg->highest_acked_rseq && check_is_strict(&invite->subject)) {
        check_report(event, &invite->subject, RULE_RELIABLE_UNACKNOWLEDGED,
                     "is sent before the PRACK of a response with SDP");
    }
}

/* The INVITE with reliable responses in the PRACK's dialog: that with `cseq`, else the newest. */
static Transaction *find_invite(const Transaction *prack, uint32_t cseq, Leg **leg)
{
    Transaction *newest = NULL;

    for (Transaction *other = prack->next; other != NULL; other = other->next) {
        Leg *found = check_leg_find(other, prack->request.to_tag);

        if (other->is_client != prack->is_client || found == NULL || found->rseq == 0) {
            continue;
        }
        if (newest == NULL || other->request.label.cseq == cseq) {
            newest = other;
            *leg = found;
        }
    }
    return newest;
}

/* RFC 3262 5: SDP in a PRACK answers the response's offer, or else is an offer. */
static void record_prack_body(const Event *event, Transaction *prack, Leg *leg, uint32_t rseq)
{
    if (rseq == leg->sdp_rseq && leg->offer_state == OFFER_IN_RESPONSE) {
        check_offer_on_answer(event, prack->is_client ? &prack->subject : NULL, leg);
    }
    /* It is certainly a new offer only if this response completed an offer/answer exchange. */
    prack->has_offer &= rseq == leg->sdp_rseq && leg->is_answered_early;
    leg->highest_acked_rseq = MAX(leg->highest_acked_rseq, rseq);
}

void check_prack_on_send(const Event *event, Transaction *prack)
{
    SipRack rack = {};
    bool is_parsed = sip_rack_parse(sip_message_get_header(event->message, SIP_HEADER_RACK), &rack);
    Leg *leg = NULL;
    Transaction *invite = find_invite(prack, rack.cseq, &leg);

    if (!is_parsed || !sip_text_equal(rack.method, SIP_TEXT("INVITE"))) {
        check_report(event, &prack->subject, RULE_RACK_MISMATCH,
                     "has no RAck with the method INVITE");
    } else if (invite == NULL || invite->is_ambiguous || invite->subject.pair->has_gap) {
        prack->has_offer = false;
    } else if (rack.cseq != invite->request.label.cseq) {
        check_report(event, &prack->subject, RULE_RACK_MISMATCH,
                     "has CSeq number %u in its RAck, and the INVITE has %u", rack.cseq,
                     invite->request.label.cseq);
    } else if (rack.rseq < leg->lowest_rseq || rack.rseq > leg->highest_rseq ||
               (rack.rseq > leg->rseq + 1 && check_is_strict(&invite->subject))) {
        check_report(event, &prack->subject, RULE_RACK_MISMATCH,
                     "acknowledges RSeq %u, and the last in order is %u", rack.rseq, leg->rseq);
    } else {
        /* RFC 3262 4: the UAC may have buffered a response that arrived out of order. */
        leg->rseq = MAX(leg->rseq, rack.rseq);
        record_prack_body(event, prack, leg, rack.rseq);
        check_requirement_remove(&invite->subject, RULE_PRACK_MISSING,
                                 check_hash_combine(leg->tag, rack.rseq));
        return;
    }
    if (invite != NULL) {
        check_mark_ambiguous(invite);
    }
}

void check_prack_on_receive(const Event *event, Transaction *prack)
{
    SipRack rack = {};
    bool is_parsed = sip_rack_parse(sip_message_get_header(event->message, SIP_HEADER_RACK), &rack);
    Leg *leg = NULL;
    Transaction *invite = find_invite(prack, rack.cseq, &leg);

    if (!is_parsed || invite == NULL || rack.cseq != invite->request.label.cseq ||
        rack.rseq < leg->lowest_rseq || rack.rseq > leg->rseq ||
        !sip_text_equal(rack.method, SIP_TEXT("INVITE"))) {
        prack->has_offer = false;
        return;
    }
    record_prack_body(event, prack, leg, rack.rseq);
    if (rack.rseq == leg->rseq) {
        check_series_release(event, &leg->reliable);
        prack->rseq = rack.rseq;
    }
}

/* A PRACK acknowledges its response only if it is not challenged or rejected. */
void check_prack_on_send_2xx(const Event *event, const Transaction *prack)
{
    for (Transaction *other = prack->next; other != NULL; other = other->next) {
        Leg *leg = other->is_client ? NULL : check_leg_find(other, prack->request.to_tag);

        if (leg != NULL && leg->rseq != 0 && leg->rseq == prack->rseq) {
            check_series_stop(event, other, &leg->reliable);
            return;
        }
    }
}
