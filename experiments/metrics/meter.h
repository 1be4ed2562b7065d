/* Collects the samples of one run that fall in the window, and adds the run to a Measures. */
#pragma once

#include "experiments/metrics/measures.h"

typedef struct Meter Meter;

/* `measures` must outlive the meter, and have only one meter at a time. */
Meter *meter_new(Measures *measures);

/* `time_ns` may be in the past. For a level, it must not decrease from call to call. */
void meter_add(Meter *meter, MetricKey key, int64_t time_ns, int64_t value);

/* Ends the observation of rates and levels at `end_ns`, and frees the meter. */
void meter_finish(Meter *meter, int64_t end_ns);

/* Observes the samples that nodes report about themselves. */
ModelObserver meter_get_observer(Meter *meter);
