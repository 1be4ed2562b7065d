/* The CSeq number of a new request (RFC 3261 8.1.1.5 and 12.2.1.1). */
#include "experiments/check/handlers.h"

static bool is_sibling(const Transaction *client, const Transaction *other)
{
    return other->is_client && !other->is_proxied &&
           other->request.label.method != SIP_METHOD_CANCEL &&
           other->request.from_tag == client->request.from_tag &&
           other->request.to_tag == client->request.to_tag;
}

/* RFC 3263 4.3: the same request goes to the next server after a timeout, an error or a 503. */
static bool may_be_failover(const Event *event, const Transaction *client, const Transaction *other)
{
    if (other->request.label.method != client->request.label.method) {
        return false;
    }
    if (other->final_status == 0 || other->final_status == SIP_STATUS_SERVICE_UNAVAILABLE) {
        return true;
    }
    /* An observed response may have been lost, but then the host tries another path. */
    return !check_is_strict(&other->subject) && !check_transaction_has_path(other, event);
}

/* Returns the newest earlier request with the same CSeq number, or NULL. */
static const Transaction *find_same_cseq(const Transaction *client)
{
    const Transaction *other = client->next;

    while (other != NULL && (!is_sibling(client, other) ||
                             other->request.label.cseq != client->request.label.cseq)) {
        other = other->next;
    }
    return other;
}

static void check_in_dialog(const Event *event, Transaction *client, Dialog *dialog)
{
    uint32_t cseq = event->message->cseq;

    if (!dialog->has_local_cseq || cseq > dialog->local_cseq) {
        dialog->has_local_cseq = true;
        dialog->local_cseq = cseq;
        dialog->request_ns = event->now_ns;
        return;
    }
    const Transaction *previous = find_same_cseq(client);
    /* Otherwise it may retransmit an older request whose first transmissions were not observed. */
    bool is_new = check_is_ordered(event, &client->subject) || previous != NULL ||
                  (dialog->is_caller && cseq <= dialog->invite_cseq) ||
                  event->now_ns > dialog->request_ns + check_get_max_timeout_ns(event->pair);
    /* A first attempt that had a transport error may not have been observed. */
    bool is_retry = previous != NULL ? may_be_failover(event, client, previous)
                                     : event->call->host->error_tick > dialog->subject.tick;

    if (is_new && !is_retry) {
        check_report(event, &client->subject, RULE_CSEQ_ORDER,
                     "does not exceed the dialog's CSeq number, %u", dialog->local_cseq);
    }
}

/* RFC 3261 10.2 and 22.2: a REGISTER, and a request that answers a challenge, increment CSeq. */
static void check_outside_dialog(const Event *event, Transaction *client)
{
    const Transaction *previous = find_same_cseq(client);

    if (previous == NULL || may_be_failover(event, client, previous)) {
        return;
    }
    if (sip_status_is_challenge(previous->final_status)
            ? previous->request.nonces != client->request.nonces
            : event->message->method == SIP_METHOD_REGISTER) {
        check_report(event, &client->subject, RULE_CSEQ_ORDER,
                     "has the CSeq number of the request that received %u", previous->final_status);
    }
}

void check_cseq_order(const Event *event, Transaction *client, Dialog *dialog)
{
    if (dialog != NULL) {
        check_in_dialog(event, client, dialog);
    } else {
        check_outside_dialog(event, client);
    }
}
