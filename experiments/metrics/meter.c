#include "experiments/metrics/meter.h"

typedef struct {
    double samples;
    double total;
} RunSum;

/* The state of one metric in this run. */
typedef struct RunMetric {
    Tally *tally;
    ModelMetricKind kind;
    int64_t level;
    int64_t level_since_ns;
    RunSum sums[]; /* indexed like the tally's moments */
} RunMetric;

struct Meter {
    Measures *measures;
};

Meter *meter_new(Measures *measures)
{
    Meter *meter = g_new(Meter, 1);

    *meter = (Meter){measures};
    return meter;
}

static RunMetric *ensure_metric(Meter *meter, MetricKey key)
{
    Tally *tally = measures_ensure(meter->measures, key);

    if (tally->run == NULL) {
        tally->run =
            g_malloc0(sizeof(RunMetric) + (1 + meter->measures->window.bin_count) * sizeof(RunSum));
        tally->run->tally = tally;
        tally->run->kind = metric_get_family(key.family)->kind;
    }
    return tally->run;
}

/* The index in `sums` of the bin that contains `time_ns`. The window must have bins. */
static unsigned get_bin_index(const MetricWindow *window, int64_t time_ns)
{
    return 1 + (unsigned)((time_ns - window->start_ns) / window->bin_ns);
}

/* The length of the overlap of [from_ns, to_ns) with the interval of `sums[index]`. */
static double compute_overlap_ns(const MetricWindow *window, unsigned index, int64_t from_ns,
                                 int64_t to_ns)
{
    int64_t start_ns = window->start_ns + (index > 0 ? (index - 1) * window->bin_ns : 0);
    int64_t end_ns = index > 0 ? MIN(start_ns + window->bin_ns, window->end_ns) : window->end_ns;

    return (double)MAX(0, MIN(to_ns, end_ns) - MAX(from_ns, start_ns));
}

static void add_to_distribution(Tally *tally, double value, double weight)
{
    histogram_add(tally->histogram, value, weight);
    tally->maximum = MAX(tally->maximum, value);
}

/* Integrates the current level up to `now_ns`. */
static void integrate_level(const MetricWindow *window, RunMetric *metric, int64_t now_ns)
{
    int64_t from_ns = MAX(metric->level_since_ns, window->start_ns);
    int64_t to_ns = MIN(now_ns, window->end_ns);
    double level = (double)metric->level;

    metric->level_since_ns = now_ns;
    if (to_ns <= from_ns) {
        return;
    }
    add_to_distribution(metric->tally, level, (double)(to_ns - from_ns));
    metric->sums[0].total += level * (double)(to_ns - from_ns);
    if (window->bin_count > 0) {
        for (unsigned i = get_bin_index(window, from_ns); i <= get_bin_index(window, to_ns - 1);
             i++) {
            metric->sums[i].total += level * compute_overlap_ns(window, i, from_ns, to_ns);
        }
    }
}

static void add_to_sum(RunSum *sum, ModelMetricKind kind, double value)
{
    sum->samples += kind == MODEL_METRIC_RATE ? value : 1;
    sum->total += kind == MODEL_METRIC_LEVEL ? 0 : value;
}

void meter_add(Meter *meter, MetricKey key, int64_t time_ns, int64_t value)
{
    const MetricWindow *window = &meter->measures->window;
    RunMetric *metric = ensure_metric(meter, key);

    if (metric->kind == MODEL_METRIC_LEVEL) {
        integrate_level(window, metric, time_ns);
        metric->level = value;
    }
    if (time_ns < window->start_ns || time_ns >= window->end_ns) {
        return;
    }
    add_to_sum(&metric->sums[0], metric->kind, (double)value);
    if (window->bin_count > 0) {
        add_to_sum(&metric->sums[get_bin_index(window, time_ns)], metric->kind, (double)value);
    }
    if (metric->kind == MODEL_METRIC_TIME || metric->kind == MODEL_METRIC_COUNT) {
        add_to_distribution(metric->tally, (double)value, 1);
    }
}

static void finish_metric(const MetricWindow *window, RunMetric *metric, int64_t end_ns)
{
    bool is_time_weighted = metric->kind == MODEL_METRIC_RATE || metric->kind == MODEL_METRIC_LEVEL;

    if (metric->kind == MODEL_METRIC_LEVEL) {
        integrate_level(window, metric, end_ns);
    }
    for (unsigned i = 0; i <= window->bin_count; i++) {
        const RunSum *sum = &metric->sums[i];
        double weight = is_time_weighted ? compute_overlap_ns(window, i, 0, end_ns) : sum->samples;

        moments_add_run(&metric->tally->moments[i], sum->samples, weight, sum->total);
    }
}

void meter_finish(Meter *meter, int64_t end_ns)
{
    for (unsigned i = 0; i < meter->measures->tallies->len; i++) {
        Tally *tally = g_ptr_array_index(meter->measures->tallies, i);

        if (tally->run != NULL) {
            finish_metric(&meter->measures->window, tally->run, end_ns);
            g_clear_pointer(&tally->run, g_free);
        }
    }
    g_free(meter);
}

static void on_sample(void *data, const ModelEvent *event)
{
    MetricKey key = {METRIC_FIRST_PER_NODE + event->sample->metric, event->node->spec->group->name};

    meter_add(data, key, event->time_ns, event->sample->value);
}

ModelObserver meter_get_observer(Meter *meter)
{
    return (ModelObserver){MODEL_EVENT_BIT(MODEL_EVENT_SAMPLE), on_sample, meter};
}
