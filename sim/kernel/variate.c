#include "sim/kernel/variate.h"

#include <glib.h>
#include <math.h>
#include <string.h>

#define MAX_POWER 700.0

constexpr int FRACTION_BITS = 52;
constexpr int EXPONENT_BIAS = 1023;

/* The first omitted term of each series is below 2^-56 of the sum. */
constexpr int LOG_TERMS = 11;
constexpr int EXP_TERMS = 14;

static double make_power_of_two(int exponent)
{
    uint64_t bits = (uint64_t)(exponent + EXPONENT_BIAS) << FRACTION_BITS;
    double number;

    memcpy(&number, &bits, sizeof number);
    return number;
}

/* With m = number / 2^k near 1, and s = (m - 1) / (m + 1): log m = 2 (s + s^3/3 + s^5/5 + ...). */
double sim_compute_log(double number)
{
    double scaled = number * G_SQRT2;
    uint64_t bits;

    memcpy(&bits, &scaled, sizeof bits);

    int exponent = (int)(bits >> FRACTION_BITS) - EXPONENT_BIAS;
    double mantissa = number / make_power_of_two(exponent);
    double ratio = (mantissa - 1) / (mantissa + 1);
    double sum = 0;

    for (int term = LOG_TERMS - 1; term >= 0; term--) {
        sum = sum * ratio * ratio + 1.0 / (2 * term + 1);
    }
    return exponent * G_LN2 + 2 * ratio * sum;
}

/* 2^k times the Taylor series of the remainder, whose magnitude is at most log(2) / 2. */
double sim_compute_exp(double power)
{
    double clamped = CLAMP(power, -MAX_POWER, MAX_POWER);
    int exponent = (int)(clamped / G_LN2 + (clamped < 0 ? -0.5 : 0.5));
    double residual = clamped - exponent * G_LN2;
    double sum = 1;

    for (int term = EXP_TERMS; term > 0; term--) {
        sum = 1 + sum * residual / term;
    }
    return sum * make_power_of_two(exponent);
}

/* Uniform in (0, 1]. */
static double draw_uniform(SimRandom *random)
{
    return (double)((sim_random_draw_bits(random) >> 11) + 1) * 0x1p-53;
}

double sim_random_draw_exponential(SimRandom *random)
{
    return -sim_compute_log(draw_uniform(random));
}

/* Marsaglia's polar method, which needs no trigonometric function. */
double sim_random_draw_normal(SimRandom *random)
{
    for (;;) {
        double x = 2 * draw_uniform(random) - 1;
        double y = 2 * draw_uniform(random) - 1;
        double square = x * x + y * y;

        if (square > 0 && square < 1) {
            return x * sqrt(-2 * sim_compute_log(square) / square);
        }
    }
}

double sim_random_draw_pareto(SimRandom *random, double shape)
{
    return sim_compute_exp(sim_random_draw_exponential(random) / shape);
}
