#include "experiments/metrics/histogram.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

constexpr int DROPPED_BITS = 52 - 8; /* of a double's fraction */

/* The bit patterns of non-negative doubles are ordered like their values. */
static uint64_t get_bucket_number(double value)
{
    uint64_t bits;

    memcpy(&bits, &value, sizeof bits);
    return bits >> DROPPED_BITS;
}

GArray *histogram_new(void)
{
    return g_array_new(FALSE, FALSE, sizeof(Bucket));
}

void histogram_add(GArray *histogram, double value, double weight)
{
    uint64_t number = get_bucket_number(value);
    unsigned low = 0;

    for (unsigned high = histogram->len; low < high;) {
        unsigned middle = (low + high) / 2;
        Bucket *bucket = &g_array_index(histogram, Bucket, middle);

        if (get_bucket_number(bucket->minimum) == number) {
            bucket->minimum = MIN(bucket->minimum, value);
            bucket->weight += weight;
            return;
        }
        if (bucket->minimum < value) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    g_array_insert_vals(histogram, low, &(Bucket){value, weight}, 1);
}

double histogram_get_quantile(const GArray *histogram, double share)
{
    double total = 0;
    double below = 0;

    for (unsigned i = 0; i < histogram->len; i++) {
        total += g_array_index(histogram, Bucket, i).weight;
    }
    for (unsigned i = 0; i < histogram->len; i++) {
        below += g_array_index(histogram, Bucket, i).weight;
        if (below / total >= share) {
            return g_array_index(histogram, Bucket, i).minimum;
        }
    }
    return NAN;
}
