/* Loads a scenario's links and adds them to the network of a run. The document owns them. */
#pragma once

#include "models/world/node.h"

/* Reads "links" into node_table->links, and reports any node without a route to another. */
void model_links_load(ModelConfig scenario, ModelNodeTable *node_table, const SipTimers *timers);

/* Returns the index of the link that `value` names; 0 after reporting an unknown name. */
unsigned model_links_read(const ModelLinks *links, ModelConfig value);

/* Returns the end of `link` that `value` names (a population's first member); NULL if absent. */
const ModelNodeSpec *model_links_read_end(const ModelNodeTable *node_table, unsigned link,
                                          ModelConfig value);

/* Link indexes start at 0 and follow the order of the scenario. */
unsigned model_links_get_count(const ModelLinks *links);
const char *model_links_get_name(const ModelLinks *links, unsigned link);

/* Whether any link can deliver a corrupted payload. */
bool model_links_can_corrupt(const ModelLinks *links);

/* Adds the links between the hosts of `nodes`. */
void model_links_build(const ModelNodeTable *node_table, SimNet *net, const ModelNode *nodes);
