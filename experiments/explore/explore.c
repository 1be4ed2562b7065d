#include "experiments/explore/explore.h"

#include <time.h>

#include "experiments/explore/report.h"
#include "experiments/result/coverage.h"
#include "experiments/result/interrupt.h"
#include "experiments/result/output_directory.h"
#include "experiments/result/output_guard.h"
#include "experiments/result/terminal.h"

#define REPORT_FILE "explore.json"
#define FILE_PATTERN "explore\\.json|failure-[1-9][0-9]*\\.json"

static bool write_files(const ExploreReport *report, const char *json, GError **error)
{
    for (unsigned i = 0; i < report->counterexamples->len; i++) {
        const Counterexample *counterexample = report->counterexamples->pdata[i];
        g_autofree char *name = explore_format_failure_file_name(i + 1);

        if (counterexample->text != NULL &&
            !output_write_file_in(report->directory, name, g_strdup(counterexample->text), error)) {
            return false;
        }
    }
    return output_write_file_in(report->directory, REPORT_FILE, g_strdup(json), error);
}

static GPtrArray *shrink_failures(const SearchStatistics *statistics)
{
    g_autoptr(GPtrArray) groups = search_statistics_list_groups(statistics, GROUP_FAILURE);
    GPtrArray *counterexamples =
        g_ptr_array_new_with_free_func((GDestroyNotify)counterexample_free);

    for (unsigned i = 0; i < groups->len; i++) {
        g_ptr_array_add(counterexamples, counterexample_new(groups->pdata[i], i + 1));
    }
    return counterexamples;
}

static void print_text(const ExploreReport *report, int64_t start_us)
{
    if (report->with_coverage) {
        coverage_print(report->result->statistics->transitions);
    }
    terminal_print_and_free(explore_report_to_text(report));
    terminal_print_and_free(
        g_strdup_printf("took       %.2f s, and %.2f s of processor time\n",
                        (double)(g_get_monotonic_time() - start_us) / G_USEC_PER_SEC,
                        (double)clock() / CLOCKS_PER_SEC));
}

/* Sets `error` if it returns STATUS_BAD_INPUT or STATUS_ENVIRONMENT. */
static ExitStatus search_scenario(const Scenario *scenario, const ExploreOptions *options,
                                  GError **error)
{
    g_autofree char *directory = NULL;

    if (options->output_directory != NULL) {
        /* Stale failures must not be mistaken for those of this search. */
        directory = g_build_filename(options->output_directory, scenario->name, NULL);
        if (!output_check_files(options->output_directory, directory, FILE_PATTERN, error) ||
            !output_lock_directory(options->output_directory, false, error) ||
            !output_prepare_file_in(directory, REPORT_FILE, error) ||
            !output_remove_files(options->output_directory, directory, FILE_PATTERN, error)) {
            return output_get_exit_status(*error);
        }
    }

    ExploreMonitor monitor = explore_monitor_start(options->budget_ns);
    SearchResult result;
    bool has_run =
        search_run(scenario, &options->scope, options->job_count, &monitor, &result, error);
    g_autoptr(SearchStatistics) statistics = result.statistics;

    progress_end(&monitor.bar);
    if (!has_run) {
        return STATUS_ENVIRONMENT;
    }

    g_autoptr(GPtrArray) counterexamples = shrink_failures(statistics);
    const char *reason = monitor.stop_reason != NULL
                             ? monitor.stop_reason
                             : "there is no packet or action to apply a fault to";
    ExploreReport report = {
        .scenario = scenario,
        .scope = &options->scope,
        .result = &result,
        .stop_reason = result.is_complete ? NULL : reason,
        .counterexamples = counterexamples,
        .directory = directory,
        .with_coverage = options->with_coverage,
    };
    g_autofree char *json = explore_report_to_json(&report);
    bool is_written = directory == NULL || write_files(&report, json, error);

    if (options->as_json) {
        terminal_print(json);
    } else {
        print_text(&report, monitor.bar.start_us);
    }
    if (!is_written) {
        return STATUS_ENVIRONMENT;
    }
    return result.is_complete && statistics->failed_count == 0 ? STATUS_PASSED : STATUS_FAILED;
}

ExitStatus explore_run(const ScenarioSource *source, const char *const *overrides,
                       const ExploreOptions *options)
{
    interrupt_defer();

    g_autoptr(GError) error = NULL;
    g_autoptr(Scenario) scenario = scenario_load(source, overrides, &error);

    if (scenario != NULL && scenario->inapplicable_reason != NULL) {
        terminal_print_error("%s is not applicable: %s", scenario->name,
                             scenario->inapplicable_reason);
        return STATUS_BAD_INPUT;
    }

    ExitStatus status =
        scenario != NULL ? search_scenario(scenario, options, &error) : STATUS_BAD_INPUT;

    return terminal_report_error(error, status);
}
