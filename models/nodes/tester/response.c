/* "respond": a response, with the headers copied from its request (RFC 3261 8.2.6.2, 12.1.1). */
#include "models/nodes/tester/state.h"

typedef struct {
    const SipMessage *request;
    SipText to_tag;
} EarlyDialog;

static bool has_method(const SipMessage *message, const void *data)
{
    const TesterAction *action = data;

    return message->is_request &&
           sip_text_equal(message->method_name, sip_text_from_string(action->name.method));
}

static bool is_reliable_response_in(const SipMessage *message, const void *data)
{
    const EarlyDialog *dialog = data;

    return tester_is_tagged_response_to(message, dialog->request) &&
           sip_text_equal(message->to.tag, dialog->to_tag) &&
           sip_message_has_header(message, SIP_HEADER_RSEQ);
}

/* RFC 3262 3. Each To tag represents a separate UAS, with its own RSeq. */
static void add_reliability_headers(const Tester *tester, const EarlyDialog *dialog,
                                    TesterDraft *draft)
{
    const ModelMessage *previous = tester_log_find(tester, true, is_reliable_response_in, dialog);
    uint32_t rseq = 0;

    if (previous != NULL) {
        sip_message_get_number(previous->parsed, SIP_HEADER_RSEQ, &rseq);
    }
    tester_draft_add(draft, SIP_HEADER_REQUIRE, SIP_TEXT("100rel"));
    tester_draft_add_printf(draft, SIP_HEADER_RSEQ, "%u", rseq + 1);
}

/* Returns the tag to add to To, which may be empty. The caller frees it with g_free(). */
static char *choose_tag(const Tester *tester, const SipMessage *request, GError **error)
{
    const TesterAction *action = tester->action;
    char tag[TESTER_TOKEN_SIZE];

    if (request->to.tag.length > 0 && action->to_tag != NULL) {
        TESTER_FAIL(error, "the request has a To tag already; to change it, override \"To\"");
        return NULL;
    }
    if (action->to_tag != NULL) {
        return tester->script->expand(tester->script, action->to_tag, error);
    }
    return request->to.tag.length > 0 || action->name.status == SIP_STATUS_TRYING
               ? g_strdup("")
               : g_strdup(tester_derive_tag(tester, request, tag));
}

static void copy_request_headers(const SipMessage *request, const char *tag, TesterDraft *draft)
{
    tester_draft_copy(draft, request, SIP_HEADER_VIA);
    tester_draft_copy(draft, request, SIP_HEADER_FROM);
    if (*tag != '\0') {
        SipText to = sip_message_get_header(request, SIP_HEADER_TO);

        tester_draft_add_printf(draft, SIP_HEADER_TO, "%.*s;tag=%s", TESTER_TEXT(to), tag);
    } else {
        tester_draft_copy(draft, request, SIP_HEADER_TO);
    }
    tester_draft_copy(draft, request, SIP_HEADER_CALL_ID);
    tester_draft_copy(draft, request, SIP_HEADER_CSEQ);
}

bool tester_send_response(Tester *tester, GError **error)
{
    const TesterAction *action = tester->action;
    const ModelMessage *message = tester_find_request(tester, has_method, error);

    if (message == NULL) {
        return false;
    }
    const SipMessage *request = message->parsed;
    TesterPath path = tester_route_response(tester, message);

    if (tester_is_literal(action)) {
        return tester_send_draft(tester, NULL, &path, error);
    }
    g_autofree char *tag = choose_tag(tester, request, error);
    g_autoptr(TesterDraft) draft = tester_draft_new();
    unsigned status = action->name.status;

    if (tag == NULL) {
        return false;
    }
    copy_request_headers(request, tag, draft);
    if (tester_is_target_refresh(request->method) && status > SIP_STATUS_TRYING &&
        status < SIP_STATUS_MULTIPLE_CHOICES) {
        tester_draft_copy(draft, request, SIP_HEADER_RECORD_ROUTE);
        tester_add_contact(tester, draft, &path);
    }
    if (action->is_reliable) {
        add_reliability_headers(
            tester,
            &(EarlyDialog){request, *tag != '\0' ? sip_text_from_string(tag) : request->to.tag},
            draft);
    }
    if (action->challenge != NULL) {
        tester_add_challenge(tester, message, draft);
    }
    return tester_send_draft(tester, draft, &path, error);
}
