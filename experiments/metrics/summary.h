/* The statistics of a metric, in its unit, as they appear in results. */
#pragma once

#include "experiments/metrics/measures.h"

/* Those up to STATISTIC_P99 are the columns of results.csv. */
typedef enum {
    STATISTIC_N,
    STATISTIC_MEAN,
    STATISTIC_LOW,
    STATISTIC_HIGH,
    STATISTIC_P50,
    STATISTIC_P95,
    STATISTIC_P99,
    STATISTIC_MIN,
    STATISTIC_MAX,
    STATISTIC_COUNT,
} Statistic;

/* Ends with NULL. */
extern const char *const statistic_names[STATISTIC_COUNT + 1];

/* NAN stands for an empty value. */
typedef struct {
    double values[STATISTIC_COUNT];
} MetricSummary;

MetricSummary metric_summarize(const Measures *measures, MetricKey key);

/* Only the statistics up to STATISTIC_HIGH are set. */
MetricSummary metric_summarize_bin(const Measures *measures, MetricKey key, unsigned bin);

/* The start of a bin. */
double metric_get_bin_time_s(const Measures *measures, unsigned bin);

/* Whether the metric has percentiles. Shares and rates have none. */
bool metric_has_distribution(MetricKey key);

/* Converts a value of a tally to the metric's unit. */
double metric_convert_to_unit(MetricKey key, double value);

/* Formats an integer in full, another number with nine digits, and NAN as "". Returns `buffer`. */
const char *metric_format(double value, char buffer[G_ASCII_DTOSTR_BUF_SIZE]);

/* Adds empty tallies for the metrics that a result always lists. */
void metric_add_empty_tallies(Measures *measures);

/* Adds a member with the statistics and series of each metric that `listed` has. */
void metric_report(const Measures *measures, const Measures *listed, cJSON *object);
