/* A scenario's metric settings: the measurement window and the bounds. */
#pragma once

#include "experiments/metrics/summary.h"
#include "experiments/result/outcome.h"

constexpr int METRIC_MAX_BINS = 2000;

typedef struct {
    const char *about; /* may be NULL */
    MetricKey key;
    Statistic statistic;
    double minimum;
    double maximum;
} MetricBound;

typedef struct {
    MetricWindow window;
    const MetricBound *bounds;
    unsigned bound_count;
} MetricSettings;

/* Reads "warm_up", "measure_until", "series_bin" and "bounds". The document owns the result. */
MetricSettings metric_settings_load(ModelConfig scenario, const ModelNodeTable *node_table,
                                    const SipTimers *timers, int64_t until_ns);

MetricBound metric_bound_read(ModelConfig value, const ModelNodeTable *node_table,
                              const SipTimers *timers);

/* Reads the name of a statistic that the metric has. The default is the mean. */
Statistic metric_read_statistic(ModelConfig value, MetricKey key);

/* Adds a failure to `outcome` if the bound is violated or its statistic is empty. */
void metric_bound_check(const MetricBound *bound, const Measures *measures, Outcome *outcome);
