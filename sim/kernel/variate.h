/*
 * Random variates that are bit-identical on every machine. They use only +, -, *, / and sqrt(),
 * which IEEE 754 specifies exactly; log() and exp() differ between C library versions.
 */
#pragma once

#include "sim/kernel/random.h"

/* `number` must be positive and not subnormal. */
double sim_compute_log(double number);

/* `power` is clamped to [-700, 700]. */
double sim_compute_exp(double power);

/* With mean 1. */
double sim_random_draw_exponential(SimRandom *random);

/* With mean 0 and standard deviation 1. */
double sim_random_draw_normal(SimRandom *random);

/* At least 1, and greater than x with probability x^-shape. */
double sim_random_draw_pareto(SimRandom *random, double shape);
