/* Applies the faults of a scenario during one run, and counts their matches. */
#pragma once

#include "models/tracker/parse_cache.h"
#include "models/tracker/tracker.h"
#include "models/world/faults.h"

typedef struct ModelInjector ModelInjector;

ModelInjector *model_injector_new(const ModelFaults *faults, ModelParseCache *parses);
void model_injector_free(ModelInjector *injector);

/* Begins the outages at time 0 and schedules the others. */
void model_injector_start(ModelInjector *injector, ModelWorld *world, SimKernel *kernel);

/* Applies the message faults. treatment->bytes is valid until the next call. "and_repeats" needs
 * `tracker`. */
void model_injector_apply(ModelInjector *injector, const ModelTracker *tracker,
                          const SimPayload *payload, SimFaultEffect *treatment);

/* Implements the result of model_node_announce_action(). */
bool model_injector_move_action(ModelInjector *injector, const ModelNodeSpec *node,
                                ModelUserAction action, int64_t *after_ns);

/* The number of transmissions or actions that fault `index` has changed; 1 for an outage. */
uint64_t model_injector_get_hit_count(const ModelInjector *injector, unsigned index);
