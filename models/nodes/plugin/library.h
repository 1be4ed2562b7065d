/* Opens a plug-in's shared library. That runs its code, so check --allow-programs first. */
#pragma once

#include "models/config/config.h"
#include "models/nodes/plugin/sipsim/plugin.h"

/* Loads the file that `value` names, and never unloads it. Returns NULL after an error. */
const SipsimPlugin *plugin_library_open(ModelConfig value);
