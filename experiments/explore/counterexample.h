/* A minimal scenario that reproduces a failure. */
#pragma once

#include "experiments/explore/search_statistics.h"

typedef struct {
    const RunGroup *group;
    Trial trial; /* the smallest subset of the example's faults that has the same failure */
    Scenario *lossless_scenario; /* that of `trial` if random losses became faults, or NULL */
    char *detail;                /* of the failure */
    /* the scenario; NULL if it does not load or does not reproduce the failure */
    char *text;
    char *export_error; /* why `text` is NULL */
    bool needs_seed;
} Counterexample;

/* Shrinks the example of `group`, formats it as a scenario, and verifies that under two seeds. */
Counterexample *counterexample_new(const RunGroup *group, unsigned number);
void counterexample_free(Counterexample *counterexample);
