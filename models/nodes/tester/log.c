/* The messages that the tester has sent and received, from which it derives later messages. */
#include "models/nodes/tester/state.h"
#include "models/world/message_copy.h"

/* Sent messages need no limit, because each step sends at most one. */
constexpr int RECEIVED_LIMIT = 256;

bool tester_has_sent(const Tester *tester, const ModelMessage *message)
{
    return sim_address_is_same_host(&message->source, &tester->node->spec->address);
}

/* A retransmission replaces its original, so that it does not become the latest request. */
static bool replace_original(Tester *tester, const ModelMessage *message)
{
    for (unsigned i = tester->log->len; i-- > 0;) {
        ModelMessage *logged = tester->log->pdata[i];

        if (sim_address_is_same_host(&logged->source, &message->source) &&
            sip_text_equal(logged->bytes, message->bytes)) {
            tester->log->pdata[i] = model_message_copy(message);
            g_free(logged);
            return true;
        }
    }
    return false;
}

void tester_log_add(Tester *tester, const ModelMessage *message)
{
    if (replace_original(tester, message)) {
        return;
    }
    g_ptr_array_add(tester->log, model_message_copy(message));
    if (!tester_has_sent(tester, message) && ++tester->received_count > RECEIVED_LIMIT) {
        unsigned oldest = 0;

        while (tester_has_sent(tester, tester->log->pdata[oldest])) {
            oldest++;
        }
        g_ptr_array_remove_index(tester->log, oldest);
        tester->received_count--;
    }
}

const ModelMessage *tester_log_find(const Tester *tester, bool is_sent, TesterFilter filter,
                                    const void *data)
{
    for (unsigned i = tester->log->len; i-- > 0;) {
        const ModelMessage *message = tester->log->pdata[i];

        if (tester_has_sent(tester, message) == is_sent && filter(message->parsed, data)) {
            return message;
        }
    }
    return NULL;
}

static bool is_same_transaction(const SipMessage *a, const SipMessage *b)
{
    return a->cseq == b->cseq && sip_text_equal(a->call_id, b->call_id) &&
           sip_text_equal(a->method_name, b->method_name) &&
           sip_text_equal(a->via.branch, b->via.branch);
}

bool tester_is_request_of(const SipMessage *message, const void *response)
{
    return message->is_request && is_same_transaction(message, response);
}

bool tester_is_tagged_response_to(const SipMessage *message, const void *request)
{
    return !message->is_request && message->to.tag.length > 0 &&
           is_same_transaction(message, request);
}

const ModelMessage *tester_get_step_message(const Tester *tester, const char *label, GError **error)
{
    const ModelMessage *message = tester->script->find_message(tester->script, label);

    if (message == NULL) {
        TESTER_FAIL(error, "the step \"%s\" has no message", label);
    } else if (message->from != tester->node && message->to != tester->node) {
        TESTER_FAIL(error, "the %s of \"%s\" is neither from nor to %s", message->name, label,
                    tester->node->spec->name);
        return NULL;
    }
    return message;
}

const ModelMessage *tester_find_request(const Tester *tester, TesterFilter filter, GError **error)
{
    const TesterAction *action = tester->action;
    const char *name = action->name.method != NULL ? action->name.method : "request";
    const ModelMessage *request = NULL;

    if (action->request == NULL) {
        request = tester_log_find(tester, false, filter, action);
        if (request == NULL) {
            TESTER_FAIL(error, "%s has received no %s", tester->node->spec->name, name);
        }
        return request;
    }
    request = tester_get_step_message(tester, action->request, error);
    if (request != NULL && (tester_has_sent(tester, request) || !filter(request->parsed, action))) {
        TESTER_FAIL(error, "the %s of \"%s\" does not match \"%s to %s\"", request->name,
                    action->request, name, tester->node->spec->name);
        return NULL;
    }
    return request;
}
