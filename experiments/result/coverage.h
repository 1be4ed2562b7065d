/* Reports how often runs have taken each transition of the four transaction state machines. */
#pragma once

#include <cJSON.h>
#include <stdint.h>

#include "stack/transaction/machines.h"

/* Prints a table of all transitions with their counts, and the number that were reached. */
void coverage_print(const uint64_t counts[SIP_TRANSITION_COUNT]);

/* An array of {"machine", "from", "on", "to", "count"}. The caller frees it with cJSON_Delete(). */
cJSON *coverage_to_json(const uint64_t counts[SIP_TRANSITION_COUNT]);
