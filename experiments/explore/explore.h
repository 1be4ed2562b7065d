/* Runs `sipsim explore`: loads the scenario, searches, shrinks the failures and reports. */
#pragma once

#include "experiments/explore/search.h"
#include "experiments/result/exit_status.h"

typedef struct {
    SearchScope scope;
    unsigned job_count;
    int64_t budget_ns;      /* real time; MODEL_NEVER for no limit */
    char *output_directory; /* may be NULL */
    gboolean as_json;
    gboolean with_coverage;
} ExploreOptions;

/* `overrides` is passed to scenario_load(). Prints any error. */
ExitStatus explore_run(const ScenarioSource *source, const char *const *overrides,
                       const ExploreOptions *options);
