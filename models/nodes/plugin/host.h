/* Gives one instance of a plug-in its node's clock, network and random stream. */
#pragma once

#include "models/nodes/plugin/sipsim/plugin.h"
#include "models/world/node.h"

typedef struct PluginHost PluginHost;

/* Takes ownership of `instance` and starts it. */
PluginHost *plugin_host_start(ModelNode *node, const SipsimPlugin *plugin, void *instance);
void plugin_host_receive(PluginHost *host, const SimInput *input);

/* Stops the instance, and frees the host. */
void plugin_host_stop(PluginHost *host);
