/* Selects the messages that an expect or a silence applies to. */
#pragma once

#include "experiments/steps/assertion.h"
#include "experiments/steps/history.h"
#include "models/tracker/message_name.h"

typedef struct {
    ModelMessageName name;
    bool is_any;
    const ModelNodeSpec *from;
    const ModelNodeSpec *to;      /* if set, the pattern matches deliveries; else transmissions */
    unsigned transmission_number; /* 0 matches every transmission */
    int64_t tolerance_ns;         /* the largest of the nodes that can send a matching message */
    const Assertion *where;
    const char *description; /* "CANCEL from alice" */
} Pattern;

/* Reads the message `name`, and the keys "from", "to" and "where" of `step`. */
Pattern pattern_load(ModelConfig step, ModelConfig name, const ModelNodeTable *node_table,
                     Labels labels);

/* Returns NULL for "any". */
static inline const ModelMessageName *pattern_get_name(const Pattern *pattern)
{
    return pattern->is_any ? NULL : &pattern->name;
}

/* Compares the name, the sender and the receiver. */
bool pattern_matches_message(const Pattern *pattern, const ModelMessage *message);

/* Also compares the kind of event and the transmission number. */
bool pattern_matches_observation(const Pattern *pattern, const Observation *observation);
