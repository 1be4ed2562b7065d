/*
 * Percentiles in bounded memory. Each power of two has 256 buckets, and a bucket stores its minimum
 * value. A percentile is therefore a value that occurred, less than 0.4% below the exact one.
 */
#pragma once

#include <glib.h>

typedef struct {
    double minimum;
    double weight;
} Bucket;

/* Returns an array of Bucket, which stays sorted and has no empty bucket. */
GArray *histogram_new(void);

/* `value` must not be negative. */
void histogram_add(GArray *histogram, double value, double weight);

/* The smallest value with `share` of the weight at or below it. NAN if the histogram is empty. */
double histogram_get_quantile(const GArray *histogram, double share);
