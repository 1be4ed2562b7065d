#include "experiments/metrics/measures.h"

static void free_tally(void *data)
{
    Tally *tally = data;

    g_free((char *)tally->key.subject);
    g_array_unref(tally->histogram);
    g_free(tally);
}

Measures *measures_new(const MetricWindow *window)
{
    Measures *measures = g_new(Measures, 1);

    *measures = (Measures){*window, g_ptr_array_new_with_free_func(free_tally)};
    return measures;
}

void measures_free(Measures *measures)
{
    g_ptr_array_unref(measures->tallies);
    g_free(measures);
}

/* If there is no match, returns NULL and sets `index` to the insertion point. */
static Tally *find_tally(const Measures *measures, MetricKey key, unsigned *index)
{
    *index = 0;
    for (unsigned high = measures->tallies->len; *index < high;) {
        unsigned middle = (*index + high) / 2;
        Tally *tally = g_ptr_array_index(measures->tallies, middle);
        int order = metric_compare(&tally->key, &key);

        if (order == 0) {
            return tally;
        }
        if (order < 0) {
            *index = middle + 1;
        } else {
            high = middle;
        }
    }
    return NULL;
}

const Tally *measures_find(const Measures *measures, MetricKey key)
{
    unsigned index;

    return find_tally(measures, key, &index);
}

static size_t get_moments_size(const Measures *measures)
{
    return (1 + (size_t)measures->window.bin_count) * sizeof(Moments);
}

Tally *measures_ensure(Measures *measures, MetricKey key)
{
    unsigned index;
    Tally *tally = find_tally(measures, key, &index);

    if (tally == NULL) {
        tally = g_malloc0(sizeof *tally + get_moments_size(measures));
        tally->key = (MetricKey){key.family, g_strdup(key.subject)};
        tally->histogram = histogram_new();
        g_ptr_array_insert(measures->tallies, (int)index, tally);
    }
    return tally;
}

void measures_merge(Measures *into, const Measures *from)
{
    for (unsigned i = 0; i < from->tallies->len; i++) {
        const Tally *added = g_ptr_array_index(from->tallies, i);
        Tally *tally = measures_ensure(into, added->key);

        for (unsigned bin = 0; bin <= into->window.bin_count; bin++) {
            moments_merge(&tally->moments[bin], &added->moments[bin]);
        }
        for (unsigned j = 0; j < added->histogram->len; j++) {
            const Bucket *bucket = &g_array_index(added->histogram, Bucket, j);

            histogram_add(tally->histogram, bucket->minimum, bucket->weight);
        }
        tally->maximum = MAX(tally->maximum, added->maximum);
    }
}

static GVariant *pack_doubles(const void *doubles, size_t size)
{
    return g_variant_new_fixed_array(G_VARIANT_TYPE_DOUBLE, doubles, size / sizeof(double),
                                     sizeof(double));
}

GVariant *measures_to_variant(const Measures *measures)
{
    const MetricWindow *window = &measures->window;
    GVariantBuilder tallies;

    g_variant_builder_init(&tallies, G_VARIANT_TYPE("a(usdadad)"));
    for (unsigned i = 0; i < measures->tallies->len; i++) {
        const Tally *tally = g_ptr_array_index(measures->tallies, i);

        g_variant_builder_add(
            &tallies, "(usd@ad@ad)", tally->key.family, tally->key.subject, tally->maximum,
            pack_doubles(tally->moments, get_moments_size(measures)),
            pack_doubles(tally->histogram->data, tally->histogram->len * sizeof(Bucket)));
    }
    return g_variant_new(MEASURES_VARIANT_TYPE, window->start_ns, window->end_ns, window->bin_ns,
                         window->bin_count, &tallies);
}

Measures *measures_from_variant(GVariant *variant)
{
    MetricWindow window;
    g_autoptr(GVariantIter) tallies = NULL;
    MetricKey key;
    double maximum;
    GVariant *moments;
    GVariant *buckets;

    g_variant_get(variant, MEASURES_VARIANT_TYPE, &window.start_ns, &window.end_ns, &window.bin_ns,
                  &window.bin_count, &tallies);

    Measures *measures = measures_new(&window);

    while (g_variant_iter_loop(tallies, "(u&sd@ad@ad)", &key.family, &key.subject, &maximum,
                               &moments, &buckets)) {
        Tally *tally = measures_ensure(measures, key);

        g_assert(g_variant_get_size(moments) == get_moments_size(measures));
        g_variant_store(moments, tally->moments);
        g_array_append_vals(tally->histogram, g_variant_get_data(buckets),
                            g_variant_get_size(buckets) / sizeof(Bucket));
        tally->maximum = maximum;
    }
    return measures;
}
