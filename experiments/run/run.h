/* Runs a scenario once, with its own clock and network. */
#pragma once

#include "experiments/run/live_session.h"
#include "experiments/scenario/scenario.h"

typedef struct {
    uint64_t seed;
    bool with_details;  /* fills the outcome's nodes and metrics */
    Measures *measures; /* may be NULL; the run is added to it, and the caller checks the bounds */
    uint64_t *transitions; /* may be NULL; the run adds its count of each of sip_transitions */
    const ModelObserver *observers;
    size_t observer_count;
    /* may be NULL; called before the nodes are stopped */
    void (*on_end)(void *data, const ModelWorld *world);
    void *data;
    LiveControl *live; /* needed if the scenario was loaded for a live run */
} RunOptions;

/* The caller frees the outcome. */
Outcome *scenario_run(const Scenario *scenario, const RunOptions *options);
