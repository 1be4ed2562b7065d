/* The options of sipsim run. */
#include "experiments/batch/batch.h"
#include "experiments/cli/overrides.h"
#include "experiments/cli/selection.h"
#include "experiments/result/terminal.h"

static BatchOptions options;
static gboolean is_live;

static const GOptionEntry entries[] = {
    OVERRIDE_OPTIONS("the seed of all randomness (default: the scenario's own, or else 1)"),
    OPTION_FLAG("live", &is_live, "use real sockets and the real clock, and by default a new seed"),
    OPTION_VALUE("out", "DIR", &options.output_directory,
                 "write the result, trace, capture and ladder into DIR/NAME/"),
    OPTION_FLAG("plots", &options.with_plots,
                "with --out: also draw the ladder and the timing plot, and write DIR/report.html"),
    OPTION_VALUE("junit", "FILE", &options.junit_path, "write the verdicts as JUnit XML"),
    OPTION_FLAG("json", &options.as_json, "print the results as one JSON document, not as text"),
    OPTION_VALUE("baseline", "DIR", &options.baseline_directory,
                 "fail a run whose messages or times differ from DIR/NAME.baseline"),
    OPTION_FLAG("update-baseline", &options.updates_baseline,
                "with --baseline: write those files from these runs"),
    OPTION_FLAG("coverage", &options.with_coverage,
                "count the transitions of the transaction state machines"),
    {},
};

static ExitStatus load_options(void)
{
    if (options.updates_baseline && options.baseline_directory == NULL) {
        return command_reject_usage("--update-baseline needs --baseline DIR");
    }
    if (is_live && options.baseline_directory != NULL) {
        return command_reject_usage("a live run's times never repeat, so it has no --baseline");
    }
    if (is_live && overrides.seed == NULL) {
        /* With the previous run's Call-IDs and branches, a peer would see retransmissions. */
        overrides.seed = g_strdup_printf("%u", g_random_int());
    }
    if (!overrides_load() || !command_validate_path("junit", options.junit_path, "file") ||
        !command_validate_path("baseline", options.baseline_directory, "directory") ||
        !command_validate_output(options.output_directory, options.with_plots)) {
        return STATUS_BAD_INPUT;
    }
    terminal_append_option(overrides.replay_options, "baseline", options.baseline_directory);
    options.replay_options =
        g_string_append(overrides.replay_options, is_live ? " --live" : "")->str;
    options.overrides = (const char *const *)overrides.assignments;
    return STATUS_PASSED;
}

/* Reports every invalid operand and scenario, not only the first, and then runs none. */
static ExitStatus run_scenarios(char **operands)
{
    g_autoptr(GArray) selection = selection_new();
    g_autoptr(Batch) batch = batch_new(&options);
    ExitStatus status = load_options();

    if (status != STATUS_PASSED) {
        return status;
    }
    for (; *operands != NULL; operands++) {
        ExitStatus operand_status = selection_add(selection, *operands);

        status = MAX(status, operand_status);
    }
    for (unsigned i = 0; i < selection->len; i++) {
        ScenarioSource *source = &g_array_index(selection, ScenarioSource, i);

        source->is_live = is_live;
        if (!batch_load_scenario(batch, source, selection_get_operand(source))) {
            status = STATUS_BAD_INPUT;
        }
    }
    return status == STATUS_PASSED ? batch_run(batch) : status;
}

const Command command_run = {
    .name = "run",
    .summary = "run scenarios and report their verdicts",
    .usage = "SCENARIO... [OPTION...]",
    .description = "Runs each scenario on virtual time and reports its verdict. A SCENARIO is a "
                   "JSON file, a directory of them, or the name of a built-in scenario or suite "
                   "(see \"sipsim list\").",
    .options = entries,
    .examples =
        "  sipsim run conformance --out out --plots\n"
        "  sipsim run call.json --seed 7 --set links.access.loss=20% --set timers.T1=300ms\n",
    .exit_statuses = "0 passed; 1 a scenario failed, or nothing was run; 2 invalid usage or input; "
                     "3 the environment failed (a full disk, no gnuplot, a port in use).",
    .max_operand_count = UINT_MAX,
    .operand_error = "name a scenario; \"sipsim list\" shows the built-in ones",
    .run = run_scenarios,
};
