/* Reads a scenario's "nodes". models/world/node.h declares the lookup functions. */
#pragma once

#include "models/world/node.h"

constexpr int MODEL_MAX_NODES = 1000; /* a population counts as one */

/* Determines the type of each node. */
typedef struct {
    const ModelNodeType *const *types; /* the values of the key "type", terminated by NULL */
    const ModelNodeType *substitute;   /* if not NULL, the type of one single user agent */
    const char *substituted_name;      /* the name of that node; NULL selects the first one */
} ModelTypeSelection;

/* Reads the keys that all nodes have. After an error, `node_table` must not be used. */
void model_node_table_load(ModelNodeTable *node_table, ModelConfig nodes,
                           const ModelTypeSelection *selection, const SipTimers *timers);

/* Calls each type's load(). node_table->links must be set. */
void model_node_table_load_settings(ModelNodeTable *node_table, ModelConfig nodes);
