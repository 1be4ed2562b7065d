/* "send": a new request, one inside a dialog, or one that belongs to an INVITE. */
#include "models/nodes/tester/state.h"

/* A request that is being composed. */
typedef struct {
    Tester *tester;
    const TesterAction *action;
    TesterDraft *draft;
    TesterPath path;
} Request;

/* A dialog, derived from one of its transactions (RFC 3261 12.1). */
typedef struct {
    const ModelMessage *request;
    bool is_client; /* the tester sent that request */
    SipText call_id;
    const SipNameAddr *local;
    const SipNameAddr *remote;
    SipText local_tag;
    char generated_tag[TESTER_TOKEN_SIZE];
} Dialog;

static void begin_transaction(Request *request, SipProtocol protocol, SimAddress next_hop)
{
    char branch[TESTER_TOKEN_SIZE];
    char sent_by[SIM_ADDRESS_TEXT_SIZE];

    request->path = tester_route_request(request->tester, protocol, next_hop);
    SimAddress address = tester_get_address(request->tester, request->path.server_port);

    tester_draft_add_printf(
        request->draft, SIP_HEADER_VIA, "SIP/2.0/%s %s;branch=" SIP_BRANCH_COOKIE "%s",
        sip_protocols[request->path.protocol].via_token, sim_address_format(&address, sent_by),
        tester_draw_token(request->tester, branch));
    tester_draft_add_printf(request->draft, SIP_HEADER_MAX_FORWARDS, "%d",
                            SIP_INITIAL_MAX_FORWARDS);
}

static void add_cseq(const Request *request, uint32_t number)
{
    tester_draft_add_printf(request->draft, SIP_HEADER_CSEQ, "%u %s", number,
                            request->action->name.method);
}

/* Returns "sip:NAME@HOST". The caller frees it with g_free(). */
static char *format_node_uri(const ModelNodeSpec *node)
{
    char buffer[SIP_ADDRESS_TEXT_SIZE];
    SipAddress address = model_to_sip_address(&node->address);
    g_autofree char *user = g_uri_escape_string(node->name, NULL, FALSE);

    return g_strdup_printf("sip:%s@%s", user, sip_address_format_host(&address, buffer).data);
}

static void write_initial_request(Request *request)
{
    const ModelNodeSpec *to = request->action->to;
    g_autofree char *local = format_node_uri(request->tester->node->spec);
    g_autofree char *remote = format_node_uri(to);
    char token[TESTER_TOKEN_SIZE];

    begin_transaction(request, SIP_DEFAULT_PROTOCOL, to->address);
    tester_draft_set_uri(request->draft, sip_text_from_string(remote));
    tester_draft_add_printf(request->draft, SIP_HEADER_FROM, "<%s>;tag=%s", local,
                            tester_draw_token(request->tester, token));
    tester_draft_add_printf(request->draft, SIP_HEADER_TO, "<%s>", remote);
    tester_draft_add(request->draft, SIP_HEADER_CALL_ID,
                     sip_text_from_string(tester_draw_token(request->tester, token)));
    add_cseq(request, 1);
}

/* RFC 3261 9.1, 17.1.1.3: a CANCEL, or the ACK of a 300-699. `last` supplies the To header. */
static void write_in_transaction(Request *request, const ModelMessage *invite,
                                 const SipMessage *last)
{
    const SipMessage *parsed = invite->parsed;

    request->path = tester_route_request(request->tester, model_get_sip_protocol(invite->protocol),
                                         invite->destination);
    tester_draft_set_uri(request->draft, parsed->uri.text);
    tester_draft_add(request->draft, SIP_HEADER_VIA, parsed->via.text);
    tester_draft_add_printf(request->draft, SIP_HEADER_MAX_FORWARDS, "%d",
                            SIP_INITIAL_MAX_FORWARDS);
    tester_draft_copy(request->draft, parsed, SIP_HEADER_ROUTE);
    tester_draft_copy(request->draft, parsed, SIP_HEADER_FROM);
    tester_draft_copy(request->draft, last, SIP_HEADER_TO);
    tester_draft_copy(request->draft, parsed, SIP_HEADER_CALL_ID);
    add_cseq(request, parsed->cseq);
}

static bool find_dialog(const Tester *tester, const ModelMessage *reference, Dialog *dialog,
                        GError **error)
{
    const SipMessage *parsed = reference->parsed;
    const ModelMessage *tagged = reference;

    dialog->is_client = parsed->is_request == tester_has_sent(tester, reference);
    dialog->request = reference;
    if (!parsed->is_request) {
        dialog->request = tester_log_find(tester, dialog->is_client, tester_is_request_of, parsed);
    } else if (parsed->to.tag.length == 0) {
        tagged = tester_log_find(tester, !dialog->is_client, tester_is_tagged_response_to, parsed);
    }
    if (dialog->request == NULL) {
        TESTER_FAIL(error, "%s has no logged request for that %s", tester->node->spec->name,
                    reference->name);
        return false;
    }
    if (tagged == NULL && dialog->is_client) {
        TESTER_FAIL(error, "that %s has no dialog yet: no response with a To tag was received",
                    reference->name);
        return false;
    }
    parsed = tagged != NULL ? tagged->parsed : parsed;
    dialog->call_id = parsed->call_id;
    dialog->local = dialog->is_client ? &parsed->from : &parsed->to;
    dialog->remote = dialog->is_client ? &parsed->to : &parsed->from;
    dialog->local_tag =
        tagged != NULL
            ? dialog->local->tag
            : sip_text_from_string(tester_derive_tag(tester, parsed, dialog->generated_tag));
    return true;
}

/* `message` is one that the tester received. */
static bool can_update_dialog(const SipMessage *message, const Dialog *dialog)
{
    return tester_is_target_refresh(message->method) &&
           message->status < SIP_STATUS_MULTIPLE_CHOICES &&
           sip_text_equal(message->call_id, dialog->call_id) &&
           sip_text_equal(message->is_request ? message->from.tag : message->to.tag,
                          dialog->remote->tag);
}

static bool has_remote_target(const SipMessage *message, const void *dialog)
{
    return can_update_dialog(message, dialog) && message->contact.uri.text.length > 0;
}

static bool has_route_set(const SipMessage *message, const void *dialog)
{
    return can_update_dialog(message, dialog) &&
           sip_message_has_header(message, SIP_HEADER_RECORD_ROUTE);
}

static SipText find_remote_target(const Tester *tester, const Dialog *dialog)
{
    const ModelMessage *latest = tester_log_find(tester, false, has_remote_target, dialog);

    if (latest != NULL) {
        return latest->parsed->contact.uri.text;
    }
    return dialog->is_client ? dialog->request->parsed->uri.text : dialog->remote->uri.text;
}

static GArray *list_record_routes(const ModelMessage *message)
{
    GArray *routes = g_array_new(FALSE, FALSE, sizeof(SipText));

    if (message != NULL) {
        SipValues values = sip_message_get_values(message->parsed, SIP_HEADER_RECORD_ROUTE);

        for (SipText route; sip_values_next(&values, &route);) {
            g_array_append_val(routes, route);
        }
    }
    return routes;
}

/* Omits the tester's own Record-Route entries, which represent proxies that it simulates. */
static void add_route_set(const Request *request, const Dialog *dialog)
{
    const ModelMessage *source = tester_log_find(request->tester, false, has_route_set, dialog);
    bool is_response = source != NULL && !source->parsed->is_request;
    g_autoptr(GArray) routes = list_record_routes(source);
    g_autoptr(GArray) own_routes = list_record_routes(
        is_response ? tester_log_find(request->tester, true, tester_is_request_of, source->parsed)
                    : NULL);

    for (unsigned i = own_routes->len; i < routes->len; i++) {
        tester_draft_add(request->draft, SIP_HEADER_ROUTE,
                         g_array_index(routes, SipText, is_response ? routes->len - 1 - i : i));
    }
}

static uint32_t compute_next_cseq(const Tester *tester, const Dialog *dialog)
{
    uint32_t max_cseq = 0;

    for (unsigned i = 0; i < tester->log->len; i++) {
        const ModelMessage *message = tester->log->pdata[i];
        const SipMessage *parsed = message->parsed;

        if (tester_has_sent(tester, message) && parsed->is_request &&
            sip_text_equal(parsed->call_id, dialog->call_id) &&
            sip_text_equal(parsed->from.tag, dialog->local_tag)) {
            max_cseq = MAX(max_cseq, parsed->cseq);
        }
    }
    return max_cseq + 1;
}

/* RFC 3261 12.2.1.1. The destination is the peer of the dialog's transaction. */
static void write_in_dialog(Request *request, const Dialog *dialog)
{
    const ModelMessage *first = dialog->request;
    TesterDraft *draft = request->draft;

    begin_transaction(request, model_get_sip_protocol(first->protocol),
                      dialog->is_client ? first->destination : tester_get_sender(first));
    tester_draft_set_uri(draft, find_remote_target(request->tester, dialog));
    add_route_set(request, dialog);
    if (dialog->local->tag.length == 0 && dialog->local_tag.length > 0) {
        tester_draft_add_printf(draft, SIP_HEADER_FROM, "%.*s;tag=%.*s",
                                TESTER_TEXT(dialog->local->text), TESTER_TEXT(dialog->local_tag));
    } else {
        tester_draft_add(draft, SIP_HEADER_FROM, dialog->local->text);
    }
    tester_draft_add(draft, SIP_HEADER_TO, dialog->remote->text);
    tester_draft_add(draft, SIP_HEADER_CALL_ID, dialog->call_id);
    add_cseq(request, request->action->method == SIP_METHOD_ACK
                          ? first->parsed->cseq
                          : compute_next_cseq(request->tester, dialog));
}

/* Whether the action's CANCEL, ACK or PRACK can be derived from `message`. */
static bool is_basis_for(const SipMessage *message, const void *data)
{
    const TesterAction *action = data;

    if (action->method == SIP_METHOD_CANCEL) {
        return message->is_request &&
               (action->request != NULL || message->method == SIP_METHOD_INVITE);
    }
    return action->method == SIP_METHOD_ACK
               ? message->method == SIP_METHOD_INVITE && message->status >= SIP_STATUS_OK
               : !message->is_request && sip_message_has_header(message, SIP_HEADER_RSEQ);
}

static const ModelMessage *find_basis(const Request *request, GError **error)
{
    const TesterAction *action = request->action;
    bool is_cancel = action->method == SIP_METHOD_CANCEL;
    const char *label = is_cancel ? action->request : action->response;
    const ModelMessage *basis =
        label != NULL ? tester_get_step_message(request->tester, label, error)
                      : tester_log_find(request->tester, is_cancel, is_basis_for, action);

    if (label != NULL && basis == NULL) {
        return NULL;
    }
    if (basis == NULL || tester_has_sent(request->tester, basis) != is_cancel ||
        !is_basis_for(basis->parsed, action)) {
        TESTER_FAIL(error, "%s needs %s %s", action->name.method,
                    is_cancel                          ? "a request from"
                    : action->method == SIP_METHOD_ACK ? "a final response to an INVITE from"
                                                       : "a reliable response to",
                    request->tester->node->spec->name);
        return NULL;
    }
    return basis;
}

static bool write_derived_request(Request *request, GError **error)
{
    const ModelMessage *basis = find_basis(request, error);
    SipMethod method = request->action->method;
    Dialog dialog;

    if (basis != NULL && method == SIP_METHOD_CANCEL) {
        write_in_transaction(request, basis, basis->parsed);
        return true;
    }
    if (basis == NULL || !find_dialog(request->tester, basis, &dialog, error)) {
        return false;
    }
    const SipMessage *response = basis->parsed;

    if (response->status >= SIP_STATUS_MULTIPLE_CHOICES && method == SIP_METHOD_ACK) {
        write_in_transaction(request, dialog.request, response);
        return true;
    }
    write_in_dialog(request, &dialog);
    if (method == SIP_METHOD_ACK) {
        tester_draft_copy(request->draft, dialog.request->parsed, SIP_HEADER_AUTHORIZATION);
        tester_draft_copy(request->draft, dialog.request->parsed, SIP_HEADER_PROXY_AUTHORIZATION);
    } else {
        SipText rseq = sip_message_get_header(response, SIP_HEADER_RSEQ);

        tester_draft_add_printf(request->draft, SIP_HEADER_RACK, "%.*s %u %.*s", TESTER_TEXT(rseq),
                                response->cseq, TESTER_TEXT(response->method_name));
    }
    return true;
}

static bool write_request(Request *request, GError **error)
{
    const TesterAction *action = request->action;
    Dialog dialog;

    if (action->method == SIP_METHOD_CANCEL || action->method == SIP_METHOD_ACK ||
        action->method == SIP_METHOD_PRACK) {
        return write_derived_request(request, error);
    }
    if (action->dialog != NULL) {
        const ModelMessage *reference =
            tester_get_step_message(request->tester, action->dialog, error);

        if (reference == NULL || !find_dialog(request->tester, reference, &dialog, error)) {
            return false;
        }
        write_in_dialog(request, &dialog);
    } else {
        write_initial_request(request);
    }
    if (tester_is_target_refresh(action->method)) {
        tester_add_contact(request->tester, request->draft, &request->path);
    }
    return true;
}

bool tester_send_request(Tester *tester, GError **error)
{
    if (tester_is_literal(tester->action)) {
        TesterPath path =
            tester_route_request(tester, SIP_DEFAULT_PROTOCOL, tester->action->to->address);

        return tester_send_draft(tester, NULL, &path, error);
    }
    g_autoptr(TesterDraft) draft = tester_draft_new();
    Request request = {.tester = tester, .action = tester->action, .draft = draft};

    return write_request(&request, error) && tester_send_draft(tester, draft, &request.path, error);
}
