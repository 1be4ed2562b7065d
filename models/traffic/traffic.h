/* A step that starts many calls, registrations or OPTIONS over time. The document owns it. */
#pragma once

#include "models/world/node.h"

typedef struct ModelTraffic ModelTraffic;

/* The traffic steps that start within 64*T1, so that their transactions coexist. */
typedef struct {
    double attempt_count;
    double age_ns; /* since the first of them; the caller adds the duration of the other steps */
} ModelBurst;

/*
 * Returns NULL if `step` is one action of one node, and otherwise adds its attempts to `burst`.
 * `number` identifies its random streams.
 */
const ModelTraffic *model_traffic_load(ModelConfig step, ModelConfig verb, unsigned number,
                                       const ModelNodeTable *node_table, ModelBurst *burst);

/* Returns the number of attempts, or its expected value. */
int64_t model_traffic_count_attempts(const ModelTraffic *traffic);

/* Schedules the attempts. Call it at most once in a run. */
void model_traffic_start(const ModelTraffic *traffic, ModelWorld *world);
