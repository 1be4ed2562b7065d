/* The rules for an expected message: those in the step, and those of the judgments it names. */
#pragma once

#include "experiments/steps/assertion.h"
#include "experiments/steps/features.h"
#include "experiments/steps/history.h"

typedef struct Judgment Judgment;

/* Validates each of a scenario's "judgments", whether or not a step uses it. */
void judgments_validate(ModelConfig definitions);

/* Returns a list of all judgments that apply to `step`. The document owns it. */
const Judgment *judgments_load(ModelConfig step, ModelConfig definitions, AssertionScope scope,
                               ScenarioFeatures missing_features);

/* Appends lines for each rule that `messages->current` violates. `tracked_messages` is indexed by
 * slot. */
void judgments_check_transmission(const Judgment *judgments, const MessageContext *messages,
                                  TrackedMessage *const *tracked_messages, GString *lines);

/* Does the same for "once_per", which can be checked only at the end of the run. */
void judgments_check_counts(const Judgment *judgments, const TrackedMessage *tracked,
                            TrackedMessage *const *tracked_messages, GString *lines);
