/* The table of node types. Code outside a type uses its capabilities, never its identity. */
#pragma once

#include "models/world/node.h"

/* The types that a scenario can name, terminated by NULL. */
extern const ModelNodeType *const model_node_types[];

/* The type of a node that a UE profile implements. */
extern const ModelNodeType *const model_ue_profile_type;

/* The type that the JSON object `node` names, for checks before loading. NULL if it is unknown. */
const ModelNodeType *model_node_type_peek(const cJSON *node);
