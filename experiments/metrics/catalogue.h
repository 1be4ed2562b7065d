/* The table of metrics, with their names and units. */
#pragma once

#include "models/world/metric.h"

typedef enum {
    METRIC_RRD,
    METRIC_IRA,
    METRIC_SRD,
    METRIC_SRD_FAILED,
    METRIC_SDD,
    METRIC_SDT,
    METRIC_SER,
    METRIC_SEER,
    METRIC_ISA,
    METRIC_SCR,
    METRIC_SETUP_DELAY,
    METRIC_GOODPUT,
    METRIC_FIRST_PER_METHOD,
    METRIC_FINAL_DELAY = METRIC_FIRST_PER_METHOD,
    METRIC_SENDS,
    METRIC_TIMEOUTS,
    METRIC_FIRST_PER_NODE, /* add a ModelMetricId to get the family of a node metric */
    METRIC_FAMILY_COUNT = METRIC_FIRST_PER_NODE + MODEL_METRIC_ID_COUNT,
} MetricFamily;

typedef struct {
    MetricFamily family;
    const char *subject; /* a method, a node's name, or empty */
} MetricKey;

const ModelMetric *metric_get_family(MetricFamily family);

/* Defines the order of metrics in results. */
int metric_compare(const MetricKey *a, const MetricKey *b);

/* Returns a name such as "sends.INVITE". The caller frees it with g_free(). */
char *metric_format_name(MetricKey key);

/* "s", "count", "share" or "1/s". */
const char *metric_get_unit(MetricKey key);

/* The subject of a per-method metric: the method's name, or "OTHER". */
const char *metric_get_method_subject(SipMethod method);

/* Reads a metric's name. The document owns the key's subject. */
MetricKey metric_read(ModelConfig value, const ModelNodeTable *node_table);

/* Reads a number, a time or a percentage, and returns it in the metric's unit. */
double metric_read_value(ModelConfig value, MetricKey key, const SipTimers *timers);
