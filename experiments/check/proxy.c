/* Proxies (RFC 3261 16). Branches precede their server transaction in the call's list. */
#include "experiments/check/handlers.h"
#include "stack/message/reason.h"

/* The key of the requirement to forward the best final response. */
#define ANY_FINAL 0

static Transaction *get_next_branch(const Transaction *server, const Transaction *branch)
{
    Transaction *other = branch != NULL ? branch->next : server->subject.call->transactions;

    while (other != server && other->parent != server) {
        other = other->next;
    }
    return other != server ? other : NULL;
}

static bool has_final_in_range(const Transaction *server, unsigned minimum, unsigned maximum)
{
    for (const Transaction *branch = NULL; (branch = get_next_branch(server, branch)) != NULL;) {
        if (branch->final_status >= minimum && branch->final_status <= maximum) {
            return true;
        }
    }
    return false;
}

static bool has_global_failure(const Transaction *server)
{
    return has_final_in_range(server, SIP_STATUS_BUSY_EVERYWHERE, UINT16_MAX);
}

/* Whether `branch` has a provisional response, and neither a final response nor a CANCEL. */
static bool is_pending(const Event *event, const Transaction *branch)
{
    return check_is_invite(branch) && branch->provisional_status != 0 &&
           branch->cancel_ns == CHECK_NEVER && check_transaction_is_open(branch, event->now_ns);
}

/* Finds the server transaction that `client` forwards: by Via, else by CSeq if unambiguous. */
static Transaction *find_parent(const Event *event, const Transaction *client)
{
    const Fingerprints *fingerprints = event->fingerprints;
    Transaction *candidate = NULL;

    for (Transaction *other = client->next; other != NULL; other = other->next) {
        if (other->is_client || other->request.label.method != fingerprints->label.method ||
            other->request.label.cseq != fingerprints->label.cseq || other->request_count == 0) {
            continue;
        }
        if (other->request.branch == fingerprints->second_branch) {
            return other;
        }
        bool has_same_top = other->request.branch == fingerprints->branch &&
                            other->request.sent_by == fingerprints->sent_by;

        if (candidate == NULL && other->final_status == 0 &&
            fingerprints->label.method != SIP_METHOD_CANCEL &&
            (has_same_top || fingerprints->lower_vias != 0) && other->is_start_known &&
            check_is_strict(&other->subject)) {
            candidate = other;
        }
    }
    return candidate;
}

static void check_forwarded_request(const Event *event, Transaction *client,
                                    const Transaction *server)
{
    int received = server->request.max_forwards;
    int sent = event->fingerprints->max_forwards;

    if (event->fingerprints->lower_vias != server->request.vias) {
        check_report(event, &client->subject, RULE_PROXY_VIA,
                     "does not have one new Via above those that were received");
    }
    /* A larger decrement only ends a loop sooner, and a host may run several proxies. */
    if (received >= 0 && sent >= received) {
        check_report(event, &client->subject, RULE_PROXY_MAX_FORWARDS,
                     "was received with Max-Forwards %d, and is forwarded with %d", received, sent);
    }
    if (check_is_ordered(event, &server->subject) && check_is_stateful(server) &&
        has_global_failure(server)) {
        check_report(event, &client->subject, RULE_PROXY_BEST_RESPONSE,
                     "starts a branch after a 6xx");
    }
}

void check_proxy_on_send_request(const Event *event, Transaction *client)
{
    Transaction *server = find_parent(event, client);

    client->is_proxied = server != NULL || event->message->via_count > 1;
    if (server == NULL) {
        return;
    }
    client->parent = server;
    server->is_proxied = true;
    server->active_ns = event->now_ns;
    if (check_is_invite(server) && server->provisional_status == SIP_STATUS_TRYING &&
        server->provisional_ns <= client->start_ns) {
        event->call->host->is_stateful[true] = true;
    }
    if (!check_is_stateful(server)) {
        check_requirements_clear(&server->subject);
    }
    check_requirement_remove(&server->subject, RULE_PROXY_RESPONSE_DROPPED, ANY_FINAL);
    check_requirement_remove(&server->subject, RULE_CANCEL_IGNORED, 0);
    if (!server->is_ambiguous) {
        check_forwarded_request(event, client, server);
    }
}

static void require_cancel(const Event *event, Transaction *branch)
{
    check_requirement_add(event, &branch->subject, branch->parent->cancel_rule, 0,
                          check_get_tu_deadline_ns(event),
                          "leaves a pending branch without CANCEL");
}

/* Only the first `rule` applies. `answering` is a branch that is receiving its final response. */
static void require_cancels(const Event *event, Transaction *server, CheckRuleId rule,
                            const Transaction *answering)
{
    if (server->cancel_rule != 0 || !check_is_stateful(server)) {
        return;
    }
    server->cancel_rule = rule;
    for (Transaction *branch = NULL; (branch = get_next_branch(server, branch)) != NULL;) {
        if (branch != answering && is_pending(event, branch)) {
            require_cancel(event, branch);
        }
    }
}

static Fingerprint get_response_key(const Event *event)
{
    return check_hash_combine(event->fingerprints->to_tag, event->message->status);
}

static bool must_forward(const Event *event, const Transaction *server)
{
    unsigned status = event->message->status;

    if (sip_status_is_provisional(status)) {
        return check_is_invite(server) && server->final_status == 0 && server->cancel_rule == 0 &&
               status != SIP_STATUS_TRYING && status != SIP_STATUS_EARLY_DIALOG_TERMINATED;
    }
    /* RFC 6026 7.1: the server transaction passes on further 2xx during Timer L. */
    return sip_status_is_success(status) &&
           (check_transaction_is_open(server, event->now_ns) ||
            (check_is_invite(server) && sip_status_is_success(server->final_status) &&
             check_get_deadline_ns(event) <
                 server->final_ns + check_get_min_timeout_ns(server->subject.pair)));
}

static bool is_last_pending(const Transaction *client)
{
    for (const Transaction *branch = NULL;
         (branch = get_next_branch(client->parent, branch)) != NULL;) {
        if (branch != client && branch->final_status == 0) {
            return false;
        }
    }
    return true;
}

void check_proxy_on_receive_response(const Event *event, Transaction *client)
{
    Transaction *server = client->parent;
    unsigned status = event->message->status;

    server->active_ns = event->now_ns;
    if (status == SIP_STATUS_TRYING) {
        server->trying_ns = event->now_ns;
    }
    if (must_forward(event, server)) {
        check_requirement_add(event, &server->subject, RULE_PROXY_RESPONSE_DROPPED,
                              get_response_key(event), check_get_tu_deadline_ns(event),
                              "is not forwarded");
    }
    if (!check_is_invite(client) || !check_is_stateful(client)) {
        return;
    }
    if (sip_status_is_provisional(status)) {
        /* RFC 3261 9.1: a deferred CANCEL is now required. */
        if (server->cancel_rule != 0 && client->cancel_ns == CHECK_NEVER) {
            require_cancel(event, client);
        }
    } else if (!sip_status_is_success(status) && server->final_status == 0) {
        if (status >= SIP_STATUS_BUSY_EVERYWHERE) {
            require_cancels(event, server, RULE_PROXY_6XX_CANCEL_MISSING, client);
        }
        if (is_last_pending(client)) {
            check_requirement_add(event, &server->subject, RULE_PROXY_RESPONSE_DROPPED, ANY_FINAL,
                                  check_get_tu_deadline_ns(event),
                                  "ends the last branch, and no response is chosen");
        }
    }
}

/* A response on a branch whose request was not observed still proves that the host is a proxy. */
void check_proxy_on_stray_response(const Event *event)
{
    Fingerprint branch = event->fingerprints->second_branch;

    for (Transaction *other = event->call->transactions; branch != 0 && other != NULL;
         other = other->next) {
        if (!other->is_client && other->request.branch == branch &&
            other->request.label.method == event->message->method) {
            other->is_proxied = true;
            check_mark_ambiguous(other);
        }
    }
}

static void check_trying(const Event *event, Transaction *server)
{
    if (server->trying_ns == CHECK_NEVER) {
        event->call->host->is_stateful[true] |= server->is_proxied && check_is_invite(server);
        return;
    }
    int64_t reaction_ns = check_get_deadline_ns(event) - event->now_ns;
    bool is_triggered =
        server->request_count > 1 && event->now_ns <= server->request_ns + reaction_ns;

    if (check_is_strict(&server->subject) && check_is_stateful(server) &&
        server->provisional_status != 0 && !is_triggered &&
        event->now_ns <= server->trying_ns + reaction_ns) {
        check_report(event, &server->subject, RULE_PROXY_100_FORWARDED,
                     "is forwarded from the next hop");
    }
}

/* Returns whether the choice of response violates proxy-best-response. */
static bool check_failure_choice(const Event *event, Transaction *server)
{
    unsigned status = event->message->status;

    if (status == SIP_STATUS_SERVICE_UNAVAILABLE && has_final_in_range(server, status, status)) {
        check_report(event, &server->subject, RULE_PROXY_503_FORWARDED,
                     "is forwarded from the next hop");
    }
    /* After a CANCEL, a proxy may generate its own final response. */
    if (!check_is_strict(&server->subject) || server->cancel_ns != CHECK_NEVER) {
        return false;
    }
    if (status < SIP_STATUS_BUSY_EVERYWHERE && has_global_failure(server)) {
        check_report(event, &server->subject, RULE_PROXY_BEST_RESPONSE, "is chosen over a 6xx");
        return true;
    }
    for (const Transaction *branch = NULL; (branch = get_next_branch(server, branch)) != NULL;) {
        if (is_pending(event, branch) && has_final_in_range(server, status, status) &&
            status != SIP_STATUS_REQUEST_TIMEOUT && server->cancel_rule == 0 &&
            check_is_past(event, branch->series.proceeding_ns)) {
            check_report(event, &server->subject, RULE_PROXY_BEST_RESPONSE,
                         "is forwarded while another branch is pending");
            return true;
        }
    }
    return false;
}

void check_proxy_on_send_response(const Event *event, Transaction *server)
{
    unsigned status = event->message->status;

    if (status == SIP_STATUS_TRYING) {
        check_trying(event, server);
    }
    if (!server->is_proxied) {
        return;
    }
    check_requirement_remove(&server->subject, RULE_PROXY_RESPONSE_DROPPED,
                             get_response_key(event));
    if (sip_status_is_provisional(status) || server->final_status != 0) {
        return;
    }
    check_requirement_remove(&server->subject, RULE_PROXY_RESPONSE_DROPPED, ANY_FINAL);
    if (sip_status_is_success(status) || !check_is_stateful(server) ||
        !check_failure_choice(event, server)) {
        require_cancels(event, server, RULE_PROXY_CANCEL_MISSING, NULL);
    }
}

/* Hashes the protocol and cause of the first Reason value. */
static Fingerprint hash_reason(const SipMessage *cancel)
{
    SipValues values = sip_message_get_values(cancel, SIP_HEADER_REASON);
    SipText value;

    if (!sip_values_next(&values, &value)) {
        return 0;
    }
    SipReason reason = sip_reason_parse(value);

    return check_hash_combine(check_hash_text(reason.protocol), reason.cause);
}

void check_proxy_on_receive_cancel(const Event *event, Transaction *invite)
{
    if (invite->cancel_rule == 0) {
        invite->reason = hash_reason(event->message);
    }
    require_cancels(event, invite, RULE_PROXY_CANCEL_MISSING, NULL);
}

static bool has_timer_c_expired(const Event *event, const Transaction *branch)
{
    int64_t reset_ns =
        branch->provisional_status > SIP_STATUS_TRYING ? branch->provisional_ns : branch->start_ns;

    return check_get_deadline_ns(event) >= reset_ns + CHECK_MIN_TIMER_C_NS;
}

/*
 * A proxy may cancel at any time, and may restart Timer C indefinitely. A shared timer is proved
 * only if a branch with a recent 1xx is cancelled together with one whose Timer C has expired.
 */
static void check_timer_c(const Event *event, Transaction *invite)
{
    for (const Transaction *other = NULL;
         (other = get_next_branch(invite->parent, other)) != NULL;) {
        if (other != invite && other->cancel_ns != CHECK_NEVER &&
            !check_is_past(event, other->cancel_ns) &&
            has_timer_c_expired(event, other) != has_timer_c_expired(event, invite)) {
            check_report(
                event, &invite->parent->subject, RULE_PROXY_TIMER_C,
                "cancels a branch with a recent 1xx together with one that had none for 3 min");
        }
    }
}

void check_proxy_on_send_cancel(const Event *event, Transaction *invite)
{
    Transaction *server = invite->parent;

    check_requirement_remove(&invite->subject, RULE_PROXY_CANCEL_MISSING, 0);
    check_requirement_remove(&invite->subject, RULE_PROXY_6XX_CANCEL_MISSING, 0);
    if (server == NULL || !check_is_strict(&server->subject)) {
        return;
    }
    if (server->reason != 0 && hash_reason(event->message) != server->reason) {
        check_report(event, &server->subject, RULE_PROXY_REASON_LOST,
                     "does not have the Reason of the CANCEL that it forwards");
    }
    if (server->cancel_rule == 0 &&
        !has_final_in_range(server, SIP_STATUS_OK, SIP_STATUS_MULTIPLE_CHOICES - 1)) {
        check_timer_c(event, invite);
    }
}
