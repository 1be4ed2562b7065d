/*
 * Tracks requests, attempts and sessions at their UAC, and adds their metrics (RFC 6076) to a
 * Meter. It uses only messages and their times, so it works for any UE.
 */
#pragma once

#include "experiments/metrics/meter.h"

typedef struct Exchanges Exchanges;

Exchanges *exchanges_new(Meter *meter);
ModelObserver exchanges_get_observer(Exchanges *exchanges);

/*
 * Assumes that no message follows until `silent_until_ns`, which may be MODEL_NEVER. Frees
 * `exchanges`.
 */
void exchanges_finish(Exchanges *exchanges, int64_t silent_until_ns);
