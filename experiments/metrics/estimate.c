#include "experiments/metrics/estimate.h"

#include <glib.h>

/* The 97.5% quantile of the normal distribution. */
constexpr double Z = 1.959963984540054;

/* A sum of squared residuals below this fraction of total_squares is rounding error. */
constexpr double RELATIVE_EPSILON = 1e-13;

void moments_add_run(Moments *moments, double samples, double weight, double total)
{
    if (weight > 0) {
        moments_merge(moments, &(Moments){1, samples, weight, total, weight * weight, total * total,
                                          weight * total});
    }
}

void moments_merge(Moments *into, const Moments *from)
{
    into->run_count += from->run_count;
    into->sample_count += from->sample_count;
    into->weight += from->weight;
    into->total += from->total;
    into->weight_squares += from->weight_squares;
    into->total_squares += from->total_squares;
    into->products += from->products;
}

/*
 * The 97.5% quantile of Student's t. Beyond the table, a series in 1/degrees is accurate to 0.0001.
 */
static double get_student_quantile(double degrees)
{
    static const double table[] = {12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469, 2.3646,
                                   2.3060,  2.2622, 2.2281, 2.2010, 2.1788, 2.1604, 2.1448};
    const double square = Z * Z;
    double first = Z * (square + 1) / 4;
    double second = Z * ((5 * square + 16) * square + 3) / 96;
    double third = Z * (((3 * square + 19) * square + 17) * square - 15) / 384;

    if ((size_t)degrees <= G_N_ELEMENTS(table)) {
        return table[(size_t)degrees - 1];
    }
    return Z + (first + (second + third / degrees) / degrees) / degrees;
}

/* The variance of the ratio estimator, from each run's residual: total - mean * weight. */
static double compute_variance_of_mean(const Moments *moments, double mean)
{
    double residuals = moments->total_squares - 2 * mean * moments->products +
                       mean * mean * moments->weight_squares;

    if (residuals < RELATIVE_EPSILON * moments->total_squares) {
        return 0;
    }
    return moments->run_count / (moments->run_count - 1) * residuals /
           (moments->weight * moments->weight);
}

Estimate estimate_mean(const Moments *moments)
{
    double mean = moments->run_count > 0 ? moments->total / moments->weight : NAN;

    if (moments->run_count < 2) {
        return (Estimate){mean, NAN, NAN};
    }
    double margin = get_student_quantile(moments->run_count - 1) *
                    sqrt(compute_variance_of_mean(moments, mean));

    return (Estimate){mean, MAX(0, mean - margin), mean + margin};
}

static Estimate compute_wilson_interval(double share, double trials)
{
    double correction = Z * Z / trials;
    double centre = (share + correction / 2) / (1 + correction);
    double margin = Z * sqrt((share * (1 - share) + correction / 4) / trials) / (1 + correction);

    return (Estimate){share, share == 0 ? 0 : centre - margin, share == 1 ? 1 : centre + margin};
}

Estimate estimate_share(const Moments *moments)
{
    Estimate student_estimate = estimate_mean(moments);
    double share = student_estimate.mean;

    if (moments->run_count > 0 && moments->weight == moments->run_count) {
        return compute_wilson_interval(share, moments->weight);
    }
    if (moments->run_count < 2) {
        return student_estimate;
    }
    /* The effective sample size: the number of independent trials with the same variance. */
    double variance = compute_variance_of_mean(moments, share);
    double trials = moments->weight;
    double quantile_ratio = Z / get_student_quantile(moments->run_count - 1);

    if (variance > 0) {
        trials = MIN(trials, share * (1 - share) / variance) * quantile_ratio * quantile_ratio;
    }
    return compute_wilson_interval(share, trials);
}
