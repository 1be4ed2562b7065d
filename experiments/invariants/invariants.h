/*
 * What must hold when no event is pending, under any faults: both UAs agree on each call, no UAS
 * rings indefinitely, and no transaction or dialog remains.
 */
#pragma once

#include "experiments/result/outcome.h"
#include "models/world/world.h"

typedef struct Invariants Invariants;

/* Observes `world`. */
Invariants *invariants_new(ModelWorld *world);
void invariants_free(Invariants *invariants);

/*
 * Call it just before periodic events are stopped. A UAS that rings without a caller resends its
 * 180 indefinitely; once that stops, a proxy's Timer C would end the call and hide the fault.
 */
void invariants_record_ringing(Invariants *invariants);

/* Whether any UAS waits for its user to answer or reject a call. */
bool invariants_has_ringing_call(const ModelWorld *world);

/* Adds failures to the outcome, and sets its `set_apart`. */
void invariants_check(const Invariants *invariants, Outcome *outcome);
