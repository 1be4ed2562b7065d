/* Gives a SIP stack a node's clock, network and random stream. The first member of its state. */
#pragma once

#include "models/world/node.h"
#include "stack/transaction/stack.h"

typedef struct {
    SipEnv env;
    ModelNode *node;
    SipStack *stack; /* set by the node once its stack exists */
} ModelSipHost;

/* Makes `host` the state of `node`. */
void model_sip_host_init(ModelSipHost *host, ModelNode *node);

/* Call it before clearing the stack. */
void model_sip_host_stop(ModelSipHost *host);

/* Callbacks for a ModelNodeType. */
void model_sip_host_receive(ModelNode *node, const SimInput *input);
void model_sip_host_list_transactions(const ModelNode *node, GPtrArray *lines);

/* Reads the keys that all nodes with a SIP stack have. */
SipStackConfig model_sip_host_load(ModelConfig node, const ModelNodeSpec *spec);

void model_counters_add(SipCounters *total, const SipCounters *counters);
void model_counters_report(const SipCounters *counters, cJSON *object);
#define MODEL_COUNTERS_PATHS                                                                       \
    "counters.retransmissions", "counters.timeouts", "counters.transport_errors",                  \
        "counters.malformed", "counters.stray_responses"
