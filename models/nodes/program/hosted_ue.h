/* A program that implements a `ue` node, as a UE profile describes it. */
#pragma once

#include "models/world/node.h"

/* Validates the profile's "command", "actions" and related keys, independently of a node. */
void model_hosted_ue_check(ModelConfig profile);

/*
 * Reads the program and its actions from `profile`, before the steps are loaded. `spec` has the
 * type model_ue_profile_type, and `node` is its JSON object. Each setting, and later each action,
 * that the profile cannot pass to the program adds a document-owned description to `gaps`.
 */
void model_hosted_ue_load_program(const ModelNodeSpec *spec, ModelConfig node, ModelConfig profile,
                                  GPtrArray *gaps);
