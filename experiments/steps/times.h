/* The "times" of a step, at which each transmission is due, and the format of times in failures. */
#pragma once

#include "models/config/config.h"
#include "plots/text.h"

/* Formats a time as "46.000". The string is valid until the end of the enclosing block. */
#define SECONDS(time_ns) plot_format_seconds((time_ns), 3, (char[PLOT_SECONDS_SIZE]){})

/*
 * Returns int64_t offsets from the first transmission, or NULL if `value` is absent. The document
 * owns the array.
 */
const GArray *times_load(ModelConfig value, const SipTimers *timers);

/*
 * Compares `times` with the absolute transmission times `sent_ns`. Transmissions that are due at or
 * after `horizon_ns` are not required. If they differ, appends lines and returns false.
 */
bool times_check(const GArray *times, const GArray *sent_ns, int64_t tolerance_ns,
                 int64_t horizon_ns, GString *lines);
