/* The `external` node: a real device in a live run, which steps and settings can name. */
#include "models/world/node.h"

/* Packets to it leave the process, so it has no state and no callbacks. */
const ModelNodeType model_external_type = {
    .name = "external",
    .is_external = true,
    .supports_live_runs = true,
};
