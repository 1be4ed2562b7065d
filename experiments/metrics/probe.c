#include "experiments/metrics/probe.h"

#include "experiments/metrics/exchanges.h"
#include "models/world/world.h"

struct Probe {
    const MetricSettings *settings;
    Measures *run_measures; /* NULL if the run is pooled */
    Meter *meter;
    Exchanges *exchanges;
    bool with_report;
};

Probe *probe_new(ModelWorld *world, const MetricSettings *settings, Measures *pooled,
                 bool with_report)
{
    if (pooled == NULL && settings->bound_count == 0 && !with_report) {
        return NULL;
    }
    Probe *probe = g_new(Probe, 1);

    probe->settings = settings;
    probe->run_measures = pooled == NULL ? measures_new(&settings->window) : NULL;
    probe->meter = meter_new(pooled != NULL ? pooled : probe->run_measures);
    probe->exchanges = exchanges_new(probe->meter);
    probe->with_report = with_report;
    model_world_observe(world, meter_get_observer(probe->meter));
    model_world_observe(world, exchanges_get_observer(probe->exchanges));
    return probe;
}

static void report_metrics(const Probe *probe, Outcome *outcome)
{
    for (unsigned i = 0; i < probe->settings->bound_count; i++) {
        metric_bound_check(&probe->settings->bounds[i], probe->run_measures, outcome);
    }
    if (probe->with_report) {
        metric_add_empty_tallies(probe->run_measures);
        metric_report(probe->run_measures, probe->run_measures, outcome->metrics);
    }
}

void probe_finish(Probe *probe, bool has_settled, Outcome *outcome)
{
    if (probe == NULL) {
        return;
    }
    int64_t window_end_ns = probe->settings->window.end_ns;
    bool lasts_to_window_end = has_settled && window_end_ns != MODEL_NEVER;

    exchanges_finish(probe->exchanges, has_settled ? MODEL_NEVER : outcome->virtual_time_ns);
    meter_finish(probe->meter, lasts_to_window_end ? window_end_ns : outcome->virtual_time_ns);
    if (probe->run_measures != NULL) {
        report_metrics(probe, outcome);
        measures_free(probe->run_measures);
    }
    g_free(probe);
}
