/* One run of a scenario with additional faults. The checker and the invariants give its verdict. */
#pragma once

#include "experiments/explore/run_log.h"
#include "experiments/scenario/scenario.h"

typedef struct {
    const Scenario *scenario;
    uint64_t seed;
    FaultSet faults;
} Trial;

typedef struct {
    Outcome *outcome;
    GString *final_state; /* the state of each UE's calls at the end */
} TrialResult;

/* Fills `run_log`, and increments `transitions` as scenario_run() does. Both may be NULL. */
TrialResult trial_run(const Trial *trial, RunLog *run_log, uint64_t *transitions);
void trial_result_clear(TrialResult *result);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TrialResult, trial_result_clear)

/* Returns the failure whose headline is `cause`, or NULL. */
const Failure *trial_find_failure(const Outcome *outcome, const char *cause);
