/* The INVITE dialogs of a user agent: remote targets and route sets (RFC 3261 12). */
#include "experiments/check/handlers.h"

Dialog *check_dialog_find(const HostCallState *call, Fingerprint local_tag, Fingerprint remote_tag)
{
    Dialog *dialog = call->dialogs;

    while (dialog != NULL && (dialog->local_tag != local_tag || dialog->remote_tag != remote_tag)) {
        dialog = dialog->next;
    }
    return dialog;
}

Dialog *check_get_dialog(const Transaction *transaction, Fingerprint to_tag)
{
    const HostCallState *call = transaction->subject.call;
    Fingerprint from_tag = transaction->request.from_tag;

    return transaction->is_client ? check_dialog_find(call, from_tag, to_tag)
                                  : check_dialog_find(call, to_tag, from_tag);
}

bool check_dialog_has_transaction(const Dialog *dialog, const Transaction *transaction)
{
    const Fingerprints *request = &transaction->request;
    Fingerprint from_tag = transaction->is_client ? dialog->local_tag : dialog->remote_tag;
    Fingerprint to_tag = transaction->is_client ? dialog->remote_tag : dialog->local_tag;

    if (transaction->is_proxied || request->from_tag != from_tag) {
        return false;
    }
    return request->to_tag == to_tag || check_leg_find(transaction, to_tag) != NULL;
}

/* Creates the dialog of the event's response. Returns NULL at CHECK_MAX_DIALOGS. */
static Dialog *create_dialog(const Event *event, const Transaction *invite)
{
    const Fingerprints *request = &invite->request;
    unsigned dialog_count = 0;

    for (const Dialog *other = event->call->dialogs; other != NULL; other = other->next) {
        if (++dialog_count == CHECK_MAX_DIALOGS) {
            check_call_report_overflow(event->call, CHECK_MAX_DIALOGS, "dialogs");
            return NULL;
        }
    }
    Dialog *dialog = check_block_alloc(event->checker, BLOCK_DIALOG);

    dialog->subject = check_make_subject(event);
    dialog->is_caller = invite->is_client;
    dialog->local_tag = dialog->is_caller ? request->from_tag : event->fingerprints->to_tag;
    dialog->remote_tag = dialog->is_caller ? event->fingerprints->to_tag : request->from_tag;
    dialog->invite_cseq = request->label.cseq;
    dialog->request_ns = invite->start_ns;
    dialog->accepted_ns = -CHECK_NEVER;
    dialog->bye_ns = dialog->glare_ns = CHECK_NEVER;
    if (dialog->is_caller) {
        dialog->has_local_cseq = true;
        dialog->local_cseq = request->label.cseq;
        dialog->target = event->fingerprints->contact;
        dialog->routes = check_hash_reversed_record_route(event->message);
        dialog->are_routes_known = !event->fingerprints->has_strict_router;
    } else {
        dialog->remote_cseq = request->label.cseq;
        dialog->target = request->contact;
        dialog->routes = request->record_routes;
        dialog->are_routes_known = !request->has_strict_router;
    }
    dialog->next = event->call->dialogs;
    event->call->dialogs = dialog;
    return dialog;
}

/* Unless `is_certain` that the host adopted `target`, the remote target becomes unknown. */
static void change_target(Dialog *dialog, Fingerprint target, bool is_certain)
{
    if (target != 0 && target != dialog->target) {
        dialog->target = is_certain ? target : 0;
    }
}

void check_dialog_verify_routing(const Event *event, Dialog *dialog)
{
    Subject *subject = &dialog->subject;
    Fingerprint uri = check_hash_uri(&event->message->uri);

    /* With a strict router, the Request-URI is not the remote target. */
    if (!dialog->are_routes_known || dialog->subject.pair->has_gap || dialog->is_ambiguous) {
        return;
    }
    if (dialog->target != 0 && uri != dialog->target && uri != dialog->offered_target) {
        check_report(event, subject, RULE_DIALOG_TARGET,
                     "has a Request-URI that differs from the peer's Contact");
    } else if (event->fingerprints->routes != dialog->routes) {
        check_report(event, subject, RULE_DIALOG_ROUTE,
                     "has a Route that differs from the Record-Route%s",
                     dialog->is_caller ? " in reverse" : "");
    }
}

void check_dialog_on_send_request(const Event *event, Dialog *dialog)
{
    dialog->active_ns = event->now_ns;
    /* A request that is retried on another path keeps its original target. */
    if (event->message->cseq == dialog->local_cseq && dialog->request_ns == event->now_ns) {
        check_dialog_verify_routing(event, dialog);
    }
}

void check_dialog_on_receive_request(const Event *event, Transaction *server, Dialog *dialog)
{
    dialog->active_ns = event->now_ns;
    server->is_stale = event->message->cseq < dialog->remote_cseq;
    dialog->highest_remote_cseq = MAX(dialog->highest_remote_cseq, event->message->cseq);
    if (check_is_refresh(event->message->method)) {
        /* The peer's new request may delay or replace the retry after a 491. */
        check_requirement_remove(&dialog->subject, RULE_GLARE_RETRY, 0);
    }
    if (check_is_refresh(event->message->method) && server->request.contact != dialog->target) {
        dialog->offered_target = server->request.contact;
        if (!check_is_strict(&server->subject)) {
            change_target(dialog, server->request.contact, false);
        }
    }
}

/* RFC 3261 12.3: a 300-699 response terminates the early dialogs. */
static void end_early_dialogs(const Transaction *invite)
{
    for (const Leg *leg = invite->legs; leg != NULL; leg = leg->next) {
        Dialog *dialog = check_get_dialog(invite, leg->tag);

        if (dialog != NULL) {
            dialog->may_have_ended = true;
        }
    }
}

/* Returns the dialog of a response to an initial INVITE, or NULL. */
static Dialog *record_initial_response(const Event *event, const Transaction *invite)
{
    unsigned status = event->message->status;

    if (status >= SIP_STATUS_MULTIPLE_CHOICES) {
        end_early_dialogs(invite);
        return NULL;
    }
    if (status == SIP_STATUS_TRYING || event->fingerprints->to_tag == 0) {
        return NULL;
    }
    Dialog *dialog = check_get_dialog(invite, event->fingerprints->to_tag);

    if (dialog == NULL) {
        dialog = create_dialog(event, invite);
    }
    if (dialog == NULL) {
        return NULL;
    }
    /* The same tags recur after a challenge, a redirection or a 199. */
    dialog->is_ambiguous |= dialog->invite_cseq != invite->request.label.cseq;
    dialog->may_have_ended |= dialog->is_ambiguous || status == SIP_STATUS_EARLY_DIALOG_TERMINATED;
    dialog->is_confirmed |= sip_status_is_success(status);
    dialog->active_ns = event->now_ns;
    return dialog;
}

static bool is_initial_invite(const Transaction *transaction)
{
    return check_is_invite(transaction) && transaction->request.to_tag == 0;
}

/* RFC 3261 13.2.2.4: the 2xx recomputes the route set. */
static void update_routes(const Event *event, Dialog *dialog, bool is_certain)
{
    Fingerprint routes = check_hash_reversed_record_route(event->message);

    if (is_certain) {
        dialog->are_routes_known = !event->fingerprints->has_strict_router;
    } else if (routes != dialog->routes) {
        dialog->are_routes_known = false;
    }
    dialog->routes = routes;
}

Dialog *check_dialog_on_receive_response(const Event *event, Transaction *client)
{
    bool is_initial = is_initial_invite(client);
    Dialog *dialog = is_initial ? record_initial_response(event, client)
                                : check_get_dialog(client, client->request.to_tag);
    unsigned status = event->message->status;
    bool is_certain = sip_status_is_success(status) && check_is_ordered(event, &client->subject);

    if (dialog == NULL) {
        return NULL;
    }
    if (is_initial) {
        update_routes(event, dialog, is_certain);
    }
    if (check_is_refresh(event->message->method) && status < SIP_STATUS_MULTIPLE_CHOICES) {
        change_target(dialog, event->fingerprints->contact, is_certain);
    }
    return dialog;
}

Dialog *check_dialog_on_send_response(const Event *event, Transaction *server)
{
    unsigned status = event->message->status;
    bool is_success = sip_status_is_success(status);

    if (is_initial_invite(server)) {
        Dialog *dialog = record_initial_response(event, server);

        if (dialog != NULL && event->fingerprints->record_routes != server->request.record_routes) {
            check_report(event, &server->subject, RULE_DIALOG_RECORD_ROUTE,
                         "does not have the INVITE's Record-Route");
        }
        return dialog;
    }
    Dialog *dialog = check_get_dialog(server, server->request.to_tag);

    if (dialog == NULL || !is_success) {
        return dialog;
    }
    if (server->is_stale && check_is_strict(&server->subject) && !dialog->may_have_ended) {
        check_report(event, &server->subject, RULE_CSEQ_STALE_ACCEPTED,
                     "accepts a request after one with CSeq %u", dialog->remote_cseq);
    }
    /* A rejected request need not change the dialog (RFC 3261 12.2.2). */
    dialog->remote_cseq = MAX(dialog->remote_cseq, event->message->cseq);
    if (check_is_refresh(event->message->method)) {
        change_target(dialog, server->request.contact, check_is_ordered(event, &server->subject));
    }
    return dialog;
}
