#include "experiments/batch/report.h"

#include "experiments/result/coverage.h"
#include "experiments/result/json_writer.h"
#include "experiments/result/junit_writer.h"
#include "experiments/result/output_directory.h"
#include "experiments/result/summary.h"
#include "experiments/result/terminal.h"
#include "plots/report.h"

static bool write_html(const char *path, const Result *results, unsigned result_count,
                       GError **error)
{
    static const ReportVerdict verdicts[] = {
        [VERDICT_PASS] = REPORT_PASS,
        [VERDICT_FAIL] = REPORT_FAIL,
        [VERDICT_NOT_APPLICABLE] = REPORT_NOT_APPLICABLE,
    };
    g_autofree ReportRun *runs = g_new(ReportRun, result_count);
    g_autoptr(GPtrArray) texts = g_ptr_array_new_with_free_func(g_free);

    for (unsigned i = 0; i < result_count; i++) {
        const Outcome *outcome = results[i].outcome;
        char *failures = outcome->failures->len > 0 ? summary_format_failures(&results[i]) : NULL;

        g_ptr_array_add(texts, failures);
        runs[i] = (ReportRun){
            .name = results[i].name,
            .description = results[i].about,
            .verdict = verdicts[outcome->verdict],
            .virtual_time_ns = outcome->virtual_time_ns,
            .details = failures,
            .directory = results[i].directory,
        };
    }
    return report_write(path, runs, result_count, error);
}

ExitStatus batch_write_report(const BatchOptions *options, const Result *results,
                              unsigned result_count, const uint64_t *transitions)
{
    ResultTotals totals = result_sum_totals(results, result_count);
    g_autofree char *junit =
        options->junit_path != NULL ? result_format_junit(results, result_count) : NULL;
    g_autofree char *html_path =
        options->with_plots ? g_build_filename(options->output_directory, OUTPUT_REPORT_FILE, NULL)
                            : NULL;
    g_autoptr(GError) error = NULL;

    if (options->as_json) {
        terminal_print_and_free(
            result_format_json(results, result_count, options->with_coverage ? transitions : NULL));
    } else {
        for (unsigned i = 0; i < result_count; i++) {
            if (result_is_failure(&results[i])) {
                terminal_print("\n");
                terminal_print_and_free(summary_format_failures(&results[i]));
            }
        }
        if (options->with_coverage) {
            coverage_print(transitions);
        }
        terminal_print_and_free(summary_format_totals(&totals));
    }
    if ((junit != NULL && !output_write_file(options->junit_path, junit, &error)) ||
        (html_path != NULL && !write_html(html_path, results, result_count, &error))) {
        return terminal_report_error(error, STATUS_ENVIRONMENT);
    }
    if (!options->as_json) {
        terminal_print_path("files   ",
                            result_count == 1 ? results[0].directory : options->output_directory);
        terminal_print_path("report  ", html_path);
        terminal_print_path("junit   ", options->junit_path);
    }
    return totals.failed == 0 && totals.passed + totals.expected_failures > 0 ? STATUS_PASSED
                                                                              : STATUS_FAILED;
}
