/* The optional UE features that a scenario lists in "needs" and a profile in "features". */
#pragma once

#include "models/config/config.h"

/* Bit i represents scenario_feature_names[i]. */
typedef uint32_t ScenarioFeatures;

/* NULL-terminated. docs/reference/scenarios.md defines each feature. */
extern const char *const scenario_feature_names[];

/* Returns whether the "if_feature" of `object` names one of `missing_features`. */
bool scenario_features_should_omit(ScenarioFeatures missing_features, ModelConfig object);

/* Reads a list of feature names, which may repeat. An absent list is the empty set. */
ScenarioFeatures scenario_features_read(ModelConfig list);
