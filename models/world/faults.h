/* Loads a scenario's faults: changes to selected messages and actions, and timed outages. */
#pragma once

#include "models/tracker/message_name.h"
#include "models/world/outage.h"

typedef enum {
    MODEL_FAULT_DROP,
    MODEL_FAULT_DUPLICATE,
    MODEL_FAULT_DELAY,
    MODEL_FAULT_REWRITE,
    MODEL_FAULT_UNREACHABLE,
    MODEL_FAULT_MOVE,
    MODEL_FAULT_CRASH,
    MODEL_FAULT_LINK_DOWN,
    MODEL_FAULT_KIND_COUNT,
} ModelFaultKind;

/* The JSON key that identifies each kind of fault. */
extern const char *const model_fault_keys[MODEL_FAULT_KIND_COUNT];

typedef struct {
    ModelFaultKind kind;
    ModelMessageName name;     /* all zero unless the fault selects messages */
    ModelUserAction action;    /* of a move */
    const ModelNodeSpec *from; /* NULL for any; of a move, the acting node */
    const ModelNodeSpec *to;
    const uint64_t *copies;
    unsigned copy_count;  /* 0 for all */
    bool selects_repeats; /* also selects retransmissions of a selected message */
    int64_t delay_ns;     /* of a move, MODEL_NEVER suppresses the action */
    SipText pattern;
    SipText replacement;

    ModelOutage outage;
    int64_t begin_ns;
    int64_t end_ns; /* MODEL_NEVER for a permanent outage */
} ModelFault;

/* The document owns `items`. */
typedef struct {
    const ModelFault *items;
    unsigned count;
    bool has_message_faults;
} ModelFaults;

ModelFaults model_faults_load(ModelConfig faults, const ModelNodeTable *node_table,
                              const SipTimers *timers);

static inline bool model_fault_is_outage(const ModelFault *fault)
{
    return fault->kind == MODEL_FAULT_CRASH || fault->kind == MODEL_FAULT_LINK_DOWN;
}
