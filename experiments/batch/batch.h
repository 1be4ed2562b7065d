/* Runs `sipsim run`: loads all scenarios first, then runs them in sequence and reports on them. */
#pragma once

#include "experiments/result/exit_status.h"
#include "experiments/scenario/scenario.h"

typedef struct {
    const char *const *overrides; /* for scenario_load() */
    const char *replay_options;   /* for summary_format_replay() */
    char *output_directory;       /* may be NULL */
    char *junit_path;             /* may be NULL */
    char *baseline_directory;     /* may be NULL */
    gboolean updates_baseline;
    gboolean with_plots;
    gboolean as_json;
    gboolean with_coverage;
} BatchOptions;

typedef struct Batch Batch;

/* `options` must outlive the batch. */
Batch *batch_new(const BatchOptions *options);
void batch_free(Batch *batch);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Batch, batch_free)

/* `operand` selects `source` on a command line, and must outlive the batch. Prints any error. */
bool batch_load_scenario(Batch *batch, const ScenarioSource *source, const char *operand);

/* Stops at the first file that cannot be written. Prints any error. */
ExitStatus batch_run(Batch *batch);
