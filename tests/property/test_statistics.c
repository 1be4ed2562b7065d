/*
 * The intervals cover the true value about 95% of the time, and percentiles meet their error bound.
 */
#include "experiments/metrics/estimate.h"
#include "experiments/metrics/histogram.h"
#include "sim/kernel/random.h"

constexpr int TRIALS = 2000; /* so a coverage is known to within 1.5%, at three standard errors */
constexpr int RUNS = 40;
constexpr int VALUES = 5000;

typedef void (*AddRun)(Moments *moments, SimRandom *random, double true_value);

static double draw_uniform(SimRandom *random)
{
    return (double)(sim_random_draw_bits(random) >> 11) * 0x1p-53;
}

static void add_trial(Moments *moments, SimRandom *random, double share)
{
    moments_add_run(moments, 1, 1, sim_random_draw_bool(random, share));
}

/* Each run has its own trial count and probability, so its trials are correlated. */
static void add_correlated_trials(Moments *moments, SimRandom *random, double share)
{
    unsigned count = 10 + (unsigned)sim_random_draw_below(random, 40);
    double chance = 2 * share * draw_uniform(random);
    double hits = 0;

    for (unsigned i = 0; i < count; i++) {
        hits += sim_random_draw_bool(random, chance);
    }
    moments_add_run(moments, count, count, hits);
}

static void add_correlated_samples(Moments *moments, SimRandom *random, double mean)
{
    unsigned count = (unsigned)sim_random_draw_below(random, 30);
    double level = mean * draw_uniform(random);
    double total = 0;

    for (unsigned i = 0; i < count; i++) {
        total += level + mean * draw_uniform(random);
    }
    moments_add_run(moments, count, count, total);
}

static void assert_coverage(AddRun add, Estimate (*estimate)(const Moments *), unsigned runs,
                            double true_value)
{
    SimRandom random;
    double covered = 0;

    sim_random_init(&random, 1, "coverage");
    for (unsigned trial = 0; trial < TRIALS; trial++) {
        Moments moments = {};

        for (unsigned run = 0; run < runs; run++) {
            add(&moments, &random, true_value);
        }
        Estimate interval = estimate(&moments);

        covered += interval.low <= true_value && true_value <= interval.high;
    }
    g_test_message("%u runs, truth %g: %.1f%%", runs, true_value, 100 * covered / TRIALS);
    g_assert_cmpfloat_with_epsilon(covered / TRIALS, 0.95, 0.025);
}

static void test_intervals_cover_shares_also_near_0(void)
{
    assert_coverage(add_trial, estimate_share, 100, 0.3);
    assert_coverage(add_trial, estimate_share, 500, 0.004);
}

static void test_intervals_cover_shares_of_correlated_trials(void)
{
    assert_coverage(add_correlated_trials, estimate_share, RUNS, 0.2);
}

static void test_intervals_cover_means_of_correlated_samples(void)
{
    assert_coverage(add_correlated_samples, estimate_mean, RUNS, 3e9);
    assert_coverage(add_correlated_samples, estimate_mean, 15, 3e9);
}

/* Wilson's limits are the shares from which the count lies 1.96 standard errors away. */
static void test_wilson_limits_solve_the_score_equation(void)
{
    for (unsigned hits = 0; hits < 30; hits += 7) {
        Moments moments = {};

        for (unsigned run = 0; run < 30; run++) {
            moments_add_run(&moments, 1, 1, run < hits);
        }
        Estimate interval = estimate_share(&moments);
        const double limits[] = {interval.low, interval.high};

        for (size_t i = 0; i < G_N_ELEMENTS(limits); i++) {
            g_assert_cmpfloat_with_epsilon(fabs(hits / 30.0 - limits[i]),
                                           1.959964 * sqrt(limits[i] * (1 - limits[i]) / 30), 1e-7);
        }
    }
}

static double integrate_student_density(double limit, double degrees)
{
    const unsigned steps = 20000;
    double scale = exp(lgamma((degrees + 1) / 2) - lgamma(degrees / 2)) / sqrt(degrees * G_PI);
    double sum = 0;

    for (unsigned i = 0; i < steps; i++) {
        double t = (i + 0.5) * limit / steps;

        sum += pow(1 + t * t / degrees, -(degrees + 1) / 2);
    }
    return 0.5 + scale * sum * limit / steps;
}

/* One run of 1 among zeros has a standard error that equals the mean. */
static void test_margins_are_those_of_students_distribution(void)
{
    Moments moments = {};

    moments_add_run(&moments, 1, 1, 1);
    g_assert_true(isnan(estimate_mean(&moments).high));
    for (unsigned degrees = 1; degrees <= 40; degrees++) {
        moments_add_run(&moments, 1, 1, 0);

        Estimate interval = estimate_mean(&moments);

        g_assert_cmpfloat_with_epsilon(
            integrate_student_density(interval.high / interval.mean - 1, degrees), 0.975, 1e-5);
    }
}

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void test_percentiles_are_within_their_error_in_any_order(void)
{
    g_autoptr(GArray) histogram = histogram_new();
    g_autoptr(GArray) sorted_histogram = histogram_new();
    static double values[VALUES];
    SimRandom random;

    sim_random_init(&random, 1, "percentiles");
    for (unsigned i = 0; i < VALUES; i++) {
        values[i] = floor(1e6 * exp2(4 * draw_uniform(&random)));
        histogram_add(histogram, values[i], 1);
    }
    qsort(values, VALUES, sizeof values[0], compare_doubles);
    for (unsigned percent = 1; percent <= 100; percent++) {
        double true_value = values[VALUES * percent / 100 - 1];
        double found = histogram_get_quantile(histogram, percent / 100.0);

        g_assert_cmpfloat(found, <=, true_value);
        g_assert_cmpfloat(found, >, true_value * 0.996);
    }
    for (unsigned i = 0; i < VALUES; i++) {
        histogram_add(sorted_histogram, values[i], 1);
    }
    g_assert_cmpuint(histogram->len, <=, 4 * 256 + 1);
    g_assert_cmpmem(histogram->data, histogram->len * sizeof(Bucket), sorted_histogram->data,
                    sorted_histogram->len * sizeof(Bucket));
}

#define ADD(name) g_test_add_func("/statistics/" #name, test_##name)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(intervals_cover_shares_also_near_0);
    ADD(intervals_cover_shares_of_correlated_trials);
    ADD(intervals_cover_means_of_correlated_samples);
    ADD(wilson_limits_solve_the_score_equation);
    ADD(margins_are_those_of_students_distribution);
    ADD(percentiles_are_within_their_error_in_any_order);
    return g_test_run();
}
