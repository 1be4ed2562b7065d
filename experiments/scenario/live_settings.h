/* The "live" key of a scenario, and the checks that a scenario can run on real sockets. */
#pragma once

#include "experiments/scenario/scenario.h"

/* The document owns it. */
struct LiveSettings {
    int64_t tolerance_ns;
    int64_t expect_timeout_ns; /* "patience": the idle timeout of an expect without "within" */
    int64_t linger_ns;         /* the idle time that ends the run */
};

/*
 * Call this before the nodes are loaded. For a live run, it rejects unsupported nodes, links and
 * faults, and assigns the real addresses. Otherwise it validates "live" and returns NULL.
 */
const LiveSettings *live_settings_load(ModelConfig root, const SipTimers *timers, bool is_live);

/* Sets each node's tolerance; call it before the steps are loaded. `settings` may be NULL. */
void live_settings_apply(const LiveSettings *settings, ModelNodeTable *node_table);
