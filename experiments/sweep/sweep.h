/* Runs `sipsim sweep` on rank 0: loads the plan, resumes the journal, runs and reports. */
#pragma once

#include "experiments/result/exit_status.h"
#include "experiments/sweep/cluster.h"

typedef struct {
    Cluster *cluster;
    unsigned job_count;         /* threads per rank */
    const char *operand;        /* for summary_format_replay() */
    const char *replay_options; /* likewise */
    char *output_directory;     /* may be NULL */
    gboolean with_plots;
    char **plot_formats; /* in addition to SVG; may be NULL */
    gboolean discards_journal;
} SweepOptions;

/* `overrides` is passed to scenario_load(). Prints any error. */
ExitStatus sweep_run(const ScenarioSource *source, const char *const *overrides,
                     const SweepOptions *options);
