/* The metrics of a node. Results append the node's name, as in "queue_delay.proxy". */
#pragma once

#include "models/world/node.h"

/* The meaning of a metric's values, which are never negative. */
typedef enum {
    MODEL_METRIC_TIME,  /* one sample, in nanoseconds */
    MODEL_METRIC_COUNT, /* one sample */
    MODEL_METRIC_SHARE, /* one trial: 1 or 0 */
    MODEL_METRIC_RATE,  /* a number of events at this time; the mean is per second */
    MODEL_METRIC_LEVEL, /* valid until the next value; statistics are time-weighted */
} ModelMetricKind;

typedef struct {
    const char *name;
    ModelMetricKind kind;
    const char *label; /* for an axis */
} ModelMetric;

/* Indexes of model_metrics. */
typedef enum {
    MODEL_METRIC_OFFERED,
    MODEL_METRIC_QUEUE_LENGTH,
    MODEL_METRIC_QUEUE_DELAY,
    MODEL_METRIC_ID_COUNT,
} ModelMetricId;

extern const ModelMetric model_metrics[MODEL_METRIC_ID_COUNT];

struct ModelSample {
    ModelMetricId metric;
    int64_t value;
};

/*
 * Records `value` at the current time; the observer handles the warm-up. A node records 0 for each
 * rate and level when it starts, so that an idle run also has a value.
 */
void model_node_measure(const ModelNode *node, ModelMetricId metric, int64_t value);
