/* Finds silences between a simulated UE and a node that it can reach only through a proxy. */
#pragma once

#include "experiments/steps/script.h"

/* Reports an error at the first such silence of `script`, which was loaded from `scenario`. */
void hops_check_silences(ModelConfig scenario, const Script *script,
                         const ModelNodeTable *node_table);
