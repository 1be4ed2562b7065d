/* The `router` node. The network forwards packets for it, so it only has an address. */
#include "models/world/node.h"

static const void *load_settings(ModelConfig node, const ModelNodeSpec *)
{
    model_config_reject(model_config_get(node, "port"), "a router has no SIP port");
    model_config_reject(model_config_get(node, "timers"), "a router has no SIP timers");
    return NULL;
}

/* It opens no port, so it needs no receive(). */
const ModelNodeType model_router_type = {
    .name = "router",
    .service = MODEL_SERVICE_NONE,
    .forwards_packets = true,
    .load = load_settings,
};
