/* The `tester` node. It has no transaction layer, and sends only the messages of its steps. */
#include "models/nodes/tester/state.h"

static void start_node(ModelNode *node)
{
    Tester *tester = g_new0(Tester, 1);

    tester->node = node;
    tester->settings = node->spec->settings;
    tester->tag_seed = sim_random_draw_bits(&node->random);
    tester->log = g_ptr_array_new_with_free_func(g_free);
    tester->aka = tester->settings->subscriber.aka;
    tester->agreements = g_array_new(FALSE, FALSE, sizeof(TesterAgreement));
    tester_transport_start(tester);
    node->state = tester;
}

static void stop_node(ModelNode *node)
{
    Tester *tester = node->state;

    g_ptr_array_unref(tester->log);
    g_array_unref(tester->connections);
    g_array_unref(tester->agreements);
}

static bool repeat_message(Tester *tester, GError **error)
{
    const TesterAction *action = tester->action;
    const ModelMessage *message = tester_get_step_message(tester, action->repeat, error);

    if (message == NULL) {
        return false;
    }
    if (!tester_has_sent(tester, message) || (strcmp(message->name, action->name.text) != 0 &&
                                              strcmp(message->name, MODEL_MESSAGE_UNNAMED) != 0)) {
        TESTER_FAIL(error, "the %s of \"%s\" does not match \"%s from %s\"", message->name,
                    action->repeat, action->name.text, tester->node->spec->name);
        return false;
    }
    TesterPath path = {.protocol = model_get_sip_protocol(message->protocol),
                       .remote = message->destination,
                       .is_protected = message->is_protected,
                       .source_port = message->source.port};

    return tester_transmit(tester, &path, message->bytes, error);
}

static bool perform_action(ModelNode *node, const void *data, ModelScript *script, GError **error)
{
    Tester *tester = node->state;
    const TesterAction *action = data;

    tester->action = action;
    tester->script = script;
    if (action->repeat != NULL) {
        return repeat_message(tester, error);
    }
    switch (action->verb) {
    case TESTER_SEND:
        return tester_send_request(tester, error);
    case TESTER_RESPOND:
        return tester_send_response(tester, error);
    case TESTER_VERIFY:
        return tester_verify(tester, error);
    case TESTER_RESYNCHRONISE:
        return tester_resynchronise(tester, error);
    case TESTER_CLOSE_CONNECTIONS:
    case TESTER_RESET_CONNECTIONS:
        return tester_transport_disconnect(tester, action->verb == TESTER_RESET_CONNECTIONS, error);
    }
    g_assert_not_reached();
}

const ModelNodeType model_tester_type = {
    .name = "tester",
    .supports_live_runs = true,
    .is_exempt_from_rules = true,
    .load = tester_load,
    .load_action = tester_load_action,
    .start = start_node,
    .receive = tester_transport_receive,
    .act = perform_action,
    .stop = stop_node,
};
