/* Pseudorandom number streams. A stream depends only on the run's seed and the stream's name. */
#pragma once

#include <stdint.h>

typedef struct {
    uint64_t state[4];
} SimRandom;

void sim_random_init(SimRandom *random, uint64_t seed, const char *name);
uint64_t sim_random_draw_bits(SimRandom *random);

/* Uniform in [0, bound), without bias. */
uint64_t sim_random_draw_below(SimRandom *random, uint64_t bound);

/* Returns true with `probability`, exactly for 0 and 1. Always consumes one random number. */
bool sim_random_draw_bool(SimRandom *random, double probability);
