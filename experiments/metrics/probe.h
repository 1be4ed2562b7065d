/* Attaches the metric observers to one run, if its metrics are needed. */
#pragma once

#include "experiments/metrics/settings.h"

typedef struct Probe Probe;

/*
 * Call it before the world starts. With `pooled`, the run is only added to those measures. Returns
 * NULL if `pooled` is NULL, there are no bounds, and `with_report` is false.
 */
Probe *probe_new(ModelWorld *world, const MetricSettings *settings, Measures *pooled,
                 bool with_report);

/*
 * Adds the report and the violated bounds to `outcome`, whose virtual time is the end of the run.
 * `has_settled` means that no event was pending then. Frees `probe`, which may be NULL.
 */
void probe_finish(Probe *probe, bool has_settled, Outcome *outcome);
