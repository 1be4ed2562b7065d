/*
 * Means and their 95% confidence intervals. Runs are independent but the samples within a run are
 * not, so each run is one observation: its total and its weight. Only + - * / and sqrt() are used,
 * whose results IEEE 754 defines exactly.
 */
#pragma once

#include <math.h>

/* Sums over the runs of nonzero weight. A zeroed struct represents no runs. */
typedef struct {
    double run_count;
    double sample_count;
    double weight;
    double total;
    double weight_squares;
    double total_squares;
    double products;
} Moments;

/* A value is NAN if the data does not determine it. */
typedef struct {
    double mean;
    double low;
    double high;
} Estimate;

/* `weight` is the sample count or, for rates and levels, the observation time. */
void moments_add_run(Moments *moments, double samples, double weight, double total);
void moments_merge(Moments *into, const Moments *from);

/* The ratio of total to weight, with Student's interval. */
Estimate estimate_mean(const Moments *moments);

/* The same for Bernoulli trials, with Wilson's interval. */
Estimate estimate_share(const Moments *moments);
