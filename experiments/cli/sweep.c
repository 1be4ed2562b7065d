/* The options of sipsim sweep. */
#include "experiments/sweep/sweep.h"
#include "experiments/cli/overrides.h"
#include "experiments/cli/selection.h"
#include "experiments/result/interrupt.h"
#include "experiments/result/terminal.h"
#include "experiments/run/worker_pool.h"
#include "experiments/scenario/consent.h"

static SweepOptions options;
static char *jobs_text;

static const GOptionEntry entries[] = {
    OPTION_VALUE("jobs", "N", &jobs_text,
                 "the number of threads (default: all cores; under MPI, 1 per process)"),
    OVERRIDE_OPTIONS("the seed from which the seeds of all runs are derived"),
    OPTION_VALUE("out", "DIR", &options.output_directory,
                 "write results.csv and results.json into DIR/NAME/, and keep a journal there, "
                 "from which the same command resumes"),
    OPTION_FLAG("plots", &options.with_plots,
                "with --out: also draw figures in SVG, and write DIR/report.html"),
    OPTION_LIST("plot-format", "KIND", &options.plot_formats, "as --plots, and also in png or pdf"),
    OPTION_FLAG("restart", &options.discards_journal, "discard the journal and start again"),
    {},
};

static ExitStatus run_sweep(char **operands)
{
    g_autoptr(GArray) selection = selection_new();
    /* An MPI launcher has already started one process per core. */
    uint64_t job_count = cluster_get_size(options.cluster) > 1 ? 1 : worker_pool_get_default_jobs();

    for (char **format = options.plot_formats; format != NULL && *format != NULL; format++) {
        if (strcmp(*format, "png") != 0 && strcmp(*format, "pdf") != 0) {
            return command_reject_usage("--plot-format takes png or pdf, not \"%s\"", *format);
        }
        options.with_plots = TRUE;
    }
    if (options.discards_journal && options.output_directory == NULL) {
        return command_reject_usage("--restart needs --out DIR, which contains the journal");
    }
    if (!command_parse_number("jobs", jobs_text, 1, WORKER_POOL_MAX_JOBS, &job_count) ||
        !overrides_load() ||
        !command_validate_output(options.output_directory, options.with_plots)) {
        return STATUS_BAD_INPUT;
    }

    ExitStatus status = selection_add_single(selection, operands[0]);

    if (status != STATUS_PASSED) {
        return status;
    }

    const ScenarioSource *source = &g_array_index(selection, ScenarioSource, 0);

    options.job_count = (unsigned)job_count;
    options.operand = selection_get_operand(source);
    options.replay_options = overrides.replay_options->str;
    return sweep_run(source, (const char *const *)overrides.assignments, &options);
}

/* Only rank 0 parses the arguments, so that a usage error is printed once. */
static ExitStatus launch_sweep(char **arguments)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Cluster) cluster = cluster_join(&error);

    if (cluster == NULL) {
        return terminal_report_error(error, STATUS_ENVIRONMENT);
    }
    if (cluster_get_rank(cluster) == 0) {
        options.cluster = cluster;
        return command_parse_and_run(arguments);
    }
    /* The other ranks run only what rank 0 has loaded with the user's permission. */
    consent_allow_all_programs();
    interrupt_install_handlers();
    cluster_serve(cluster);
    return STATUS_PASSED;
}

const Command command_sweep = {
    .name = "sweep",
    .summary = "measure a scenario over a grid of values and many seeds",
    .usage = "SCENARIO [OPTION...]",
    .description = "Runs each point of the grid that the scenario's \"sweep\" key defines, with "
                   "many seeds, and reports the metrics with 95% confidence intervals. For example:"
                   "\n  \"sweep\": {\"vary\": {\"links.access.loss\": [\"0%\", \"10%\"]}, "
                   "\"runs\": 20000}",
    .options = entries,
    .examples = "  sipsim sweep loss.json --out out --plots\n"
                "  mpirun -n 64 sipsim sweep loss.json --set sweep.runs=1000000 --out out\n",
    .exit_statuses = "0 passed; 1 a run failed, or a bound is violated; 2 invalid usage or input; "
                     "3 the environment failed (a full disk, no gnuplot).",
    .max_operand_count = 1,
    .operand_error = "name one scenario",
    .run = run_sweep,
    .launch = launch_sweep,
};
