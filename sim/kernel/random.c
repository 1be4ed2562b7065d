/* xoshiro256**, seeded with SplitMix64 as Blackman and Vigna recommend. */
#include "sim/kernel/random.h"

#include <glib.h>

static uint64_t draw_splitmix64(uint64_t *state)
{
    *state += UINT64_C(0x9e3779b97f4a7c15);

    uint64_t value = *state;

    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

static uint64_t rotate_left(uint64_t value, unsigned bits)
{
    return value << bits | value >> (64 - bits);
}

void sim_random_init(SimRandom *random, uint64_t seed, const char *name)
{
    uint64_t state = seed;

    for (const char *cursor = name; *cursor != '\0'; cursor++) {
        uint64_t mixed = draw_splitmix64(&state);

        state = mixed ^ (uint8_t)*cursor;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(random->state); i++) {
        random->state[i] = draw_splitmix64(&state);
    }
}

uint64_t sim_random_draw_bits(SimRandom *random)
{
    uint64_t *state = random->state;
    uint64_t result = rotate_left(state[1] * 5, 7) * 9;
    uint64_t shifted = state[1] << 17;

    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = rotate_left(state[3], 45);
    return result;
}

uint64_t sim_random_draw_below(SimRandom *random, uint64_t bound)
{
    g_assert(bound > 0);

    for (;;) {
        uint64_t value = sim_random_draw_bits(random);
        uint64_t remainder = value % bound;

        /* Reject the last, incomplete block of `bound` values, which would bias the result. */
        if (value - remainder <= UINT64_MAX - (bound - 1)) {
            return remainder;
        }
    }
}

bool sim_random_draw_bool(SimRandom *random, double probability)
{
    return (double)(sim_random_draw_bits(random) >> 11) * 0x1p-53 < probability;
}
