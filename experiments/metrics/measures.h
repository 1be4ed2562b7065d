/* The accumulated metrics of any number of runs of one scenario, in constant memory. */
#pragma once

#include "experiments/metrics/catalogue.h"
#include "experiments/metrics/estimate.h"
#include "experiments/metrics/histogram.h"

/* The time interval of a run that is measured. */
typedef struct {
    int64_t start_ns;
    int64_t end_ns; /* exclusive; may be MODEL_NEVER */
    int64_t bin_ns; /* of the time series */
    unsigned bin_count;
} MetricWindow;

/* The accumulated values of one metric. Times are in nanoseconds. */
typedef struct {
    MetricKey key;
    GArray *histogram;
    double maximum;
    struct RunMetric *run; /* owned by the Meter of the current run; NULL between runs */
    Moments moments[];     /* of the whole window, then of each bin */
} Tally;

typedef struct {
    MetricWindow window;
    GPtrArray *tallies; /* in the order of their keys */
} Measures;

Measures *measures_new(const MetricWindow *window);
void measures_free(Measures *measures);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Measures, measures_free)

static inline MetricKey measures_get_key(const Measures *measures, unsigned index)
{
    return ((const Tally *)g_ptr_array_index(measures->tallies, index))->key;
}

/* NULL if there is none. */
const Tally *measures_find(const Measures *measures, MetricKey key);

/* Adds an empty tally if there is none, with a copy of the key. */
Tally *measures_ensure(Measures *measures, MetricKey key);

/* Both must have the same window. The low bits of the sums depend on the order of merging. */
void measures_merge(Measures *into, const Measures *from);

#define MEASURES_VARIANT_TYPE "(xxxua(usdadad))"

/* Lossless serialization. The variant has a floating reference. */
GVariant *measures_to_variant(const Measures *measures);
Measures *measures_from_variant(GVariant *variant);
