/* Labels name steps. Each step has a slot: its index in the arrays of Script and StepExecutor. */
#pragma once

#include "models/config/config.h"

/* The label of the message that is being checked. */
#define LABEL_THIS "this"

constexpr int SLOT_NONE = -1;
constexpr int SLOT_THIS = -2;

/* The labels that are in scope at one point of a script. */
typedef struct {
    const GPtrArray *names; /* by slot; NULL for a step without a label */
    unsigned visible_count; /* the number of earlier steps, whose labels are in scope */
    ModelConfig
        referring_step; /* the step whose judgments are being loaded; its "with" maps labels */
    bool has_this;
    bool accepts_any; /* for validating a judgment independently of any step */
} Labels;

/* Returns the slot of the latest earlier step with `label`, or SLOT_NONE and sets `error`. */
int labels_find(const Labels *labels, const char *label, GError **error);

/* Returns the slot of the step that `value` names; SLOT_NONE if it is absent or invalid. */
int labels_read(const Labels *labels, ModelConfig value);

/* Validates and returns the value of a "label" key, or NULL if it is absent. */
const char *labels_read_definition(ModelConfig value);
