/*
 * A UE profile describes a program that replaces the UE under test. It is stored under the
 * scenario's "ue" key, so the standalone scenario reproduces the run.
 */
#pragma once

#include "experiments/steps/features.h"
#include "models/world/node.h"

#define PROFILE_KEY "ue"

/* Loads and validates a built-in profile or a file; free the result with cJSON_Delete(). */
cJSON *profile_load(const char *argument, GError **error);

/* Returns the profile's fixed timers if it has any, else `scenario_timers`. */
SipTimers profile_get_timers(ModelConfig profile, const SipTimers *scenario_timers);

ScenarioFeatures profile_get_features(ModelConfig profile);

/*
 * Loads the program of node_table->substituted and returns that node, or `under_test` if there is
 * none. Appends to `gaps` a phrase for each requirement that the profile does not meet.
 */
const ModelNodeSpec *profile_apply(ModelConfig root, const ModelNodeTable *node_table,
                                   const ModelNodeSpec *under_test, ScenarioFeatures needs,
                                   GPtrArray *gaps);
