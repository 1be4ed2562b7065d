/* Reports a message that a node could not pass to the network. */
#include "models/tracker/message_name.h"
#include "models/world/world.h"

static const char *explain_send_failure(const ModelNode *node, const SimAddress *peer)
{
    const ModelNodeSpec *receiver =
        model_node_table_find_by_address(node->spec->group->table, peer);

    if (receiver == NULL) {
        return "no node has this address";
    }
    return sim_host_can_reach(node->host, model_world_get_nodes(node->world)[receiver->index].host)
               ? "too large for a datagram, or no usable connection"
               : "no route to this address";
}

void model_node_report_undeliverable(const ModelNode *node, SipText bytes, const SimAddress *peer,
                                     const char *cause)
{
    if (node->is_down || !model_world_is_observed(node->world, MODEL_EVENT_UNDELIVERABLE)) {
        return;
    }
    char name[MODEL_MESSAGE_NAME_SIZE];
    SipMessage parsed;
    ModelMessage message = {
        .from = node, .bytes = bytes, .parsed = &parsed, .transmission_number = 1};

    sip_message_parse(bytes, &parsed);
    message.name = model_message_name_format(&parsed, name);
    model_world_emit(node->world,
                     &(ModelEvent){.kind = MODEL_EVENT_UNDELIVERABLE,
                                   .node = node,
                                   .message = &message,
                                   .text = cause != NULL ? cause : explain_send_failure(node, peer),
                                   .peer = peer});
}
