/*
 * Runs the nodes of a built-in scenario without its steps. Its testers become passive stubs.
 * Messages from the other nodes are validated, and stored for placeholders.
 */
#pragma once

#include "models/world/world.h"

typedef struct {
    const ModelNodeTable *node_table;
    SimKernel *kernel;
    ModelWorld *world;
    GArray *sent;
    unsigned event_count;
} FuzzHarness;

/* Returns NULL unless `name` is a small scenario that has a SIP server exactly if `has_proxy`. */
FuzzHarness *fuzz_harness_new(const char *name, bool has_proxy);

/* Runs the remaining events, asserts that no transaction is stuck, and frees `harness`. */
void fuzz_harness_free(FuzzHarness *harness);

/* Advances the time by `delay_ns`. Returns false once the input's event limit is reached. */
bool fuzz_harness_wait(FuzzHarness *harness, int64_t delay_ns);

/*
 * Returns the latest message `name` from `from` to `to` after `skipped` matches, or an empty text.
 */
SipText fuzz_harness_find_sent(const FuzzHarness *harness, const ModelNode *from,
                               const ModelNode *to, const char *name, unsigned skipped);

/* Returns the slot of a stub's latest connection with `peer`, or NULL if `node` is not a stub. */
SimConnectionId *fuzz_stub_get_connection(const ModelNode *node, const ModelNode *peer);
