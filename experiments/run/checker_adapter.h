/* Passes every node's sent and received messages to the checker. */
#pragma once

#include "experiments/result/outcome.h"
#include "models/world/world.h"

typedef struct CheckerAdapter CheckerAdapter;

/* Observes `world`. Call it after adding any observer of packets. */
CheckerAdapter *checker_adapter_new(ModelWorld *world);
void checker_adapter_free(CheckerAdapter *adapter);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CheckerAdapter, checker_adapter_free)

/* Call it when the periodic events of the kernel are stopped. `adapter` may be NULL. */
void checker_adapter_stop_refreshes(CheckerAdapter *adapter, int64_t time_ns);

/* Adds the findings to the outcome, and the first errors to its failures. */
void checker_adapter_finish(CheckerAdapter *adapter, int64_t time_ns, Outcome *outcome);
