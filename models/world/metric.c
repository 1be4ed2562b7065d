#include "models/world/metric.h"

const ModelMetric model_metrics[MODEL_METRIC_ID_COUNT] = {
    [MODEL_METRIC_OFFERED] = {"offered", MODEL_METRIC_RATE, "Calls offered"},
    [MODEL_METRIC_QUEUE_LENGTH] = {"queue_length", MODEL_METRIC_LEVEL, "Queue length"},
    [MODEL_METRIC_QUEUE_DELAY] = {"queue_delay", MODEL_METRIC_TIME, "Wait in the queue"},
};

void model_node_measure(const ModelNode *node, ModelMetricId metric, int64_t value)
{
    g_assert(value >= 0);
    if (model_world_is_observed(node->world, MODEL_EVENT_SAMPLE)) {
        ModelSample sample = {metric, value};
        ModelEvent event = {.kind = MODEL_EVENT_SAMPLE, .node = node, .sample = &sample};

        model_world_emit(node->world, &event);
    }
}
