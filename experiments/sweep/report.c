#include "experiments/sweep/report.h"

#include "experiments/result/output_directory.h"
#include "experiments/result/output_guard.h"
#include "experiments/result/summary.h"
#include "experiments/result/terminal.h"
#include "experiments/sweep/figures.h"
#include "experiments/sweep/journal.h"
#include "plots/gnuplot.h"
#include "plots/report.h"
#include "plots/text.h"

#define TABLE_FILE "results.csv"
#define SERIES_FILE "series.csv"
#define JSON_FILE "results.json"
#define FIGURE_PREFIX "figure-"
#define FIGURE_PATTERN FIGURE_PREFIX "[0-9]+-[\\w.-]+\\.(svg|png|pdf|gp|dat)"
#define FILE_PATTERN "(results|series)\\.csv|results\\.json|" FIGURE_PATTERN

constexpr int MAX_PRINTED_ROWS = 100; /* applies only if results.csv is written */
constexpr int MAX_FAILED_POINTS = 10;
constexpr int MAX_STEM_LENGTH = 80;

typedef struct {
    const SweepOptions *options;
    const char *directory;
    const SweepResults *results;
} Reporter;

bool sweep_claim_files(const SweepOptions *options, const char *directory,
                       const char *scenario_text, GError **error)
{
    return output_check_scenario_file(directory, scenario_text, "result.json", error) &&
           output_check_file_in(directory, JOURNAL_FILE, error) &&
           output_check_files(options->output_directory, directory, FILE_PATTERN, error) &&
           output_lock_directory(options->output_directory, options->with_plots, error);
}

bool sweep_remove_stale_files(const SweepOptions *options, const char *directory, GError **error)
{
    return output_prepare_file_in(directory, JSON_FILE, error) &&
           (!options->with_plots ||
            output_prepare_file_in(options->output_directory, OUTPUT_REPORT_FILE, error)) &&
           output_remove_files(options->output_directory, directory, FILE_PATTERN, error);
}

/* `command`, `seed` and `options` make up the replay line. */
static void append_failures(GString *text, const Reporter *reporter, const Scenario *scenario,
                            Outcome *outcome, const char *command, uint64_t seed,
                            const char *options)
{
    g_autofree char *all_options = g_strconcat(reporter->results->plan->set_options, options, NULL);
    g_autofree char *replay =
        summary_format_replay(command, reporter->options->operand, seed, all_options,
                              reporter->options->output_directory);
    g_autofree char *lines =
        summary_format_failures(&(Result){.name = scenario->name,
                                          .variable_names = scenario->variable_names,
                                          .replay = replay,
                                          .outcome = outcome});

    g_string_append(text, lines);
}

static void append_failed_run(GString *text, const Reporter *reporter, unsigned point,
                              const FailedRun *run)
{
    const SweepPlan *plan = reporter->results->plan;
    g_auto(GStrv) assignments = sweep_plan_get_assignments(plan->spec, point);
    /* A point may use secrets that the base scenario does not. */
    g_autoptr(Scenario) scenario = sweep_plan_load_point(plan, point, NULL);
    g_autoptr(GString) options = g_string_new(reporter->options->replay_options);
    g_autoptr(Outcome) outcome = outcome_new();

    for (char **assignment = assignments; *assignment != NULL; assignment++) {
        terminal_append_option(options, "set", *assignment);
    }
    outcome_add_failure(outcome, run->cause.step, run->cause.headline, run->cause.detail);
    append_failures(text, reporter, scenario != NULL ? scenario : plan->base, outcome, "run",
                    run->seed, options->str);
}

static void append_failed_point(GString *text, const Reporter *reporter, unsigned point)
{
    const SweepResults *results = reporter->results;
    const SweepPart *part = results->points[point];
    g_auto(GStrv) assignments = sweep_plan_get_assignments(results->plan->spec, point);
    g_autofree char *point_label = g_strjoinv(", ", assignments);

    g_string_append(text, "\nAt ");
    terminal_append_text(text, point_label[0] != '\0' ? point_label : "the only point");
    if (part->failed_run_count > 0) {
        g_string_append_printf(text, ", %" G_GUINT64_FORMAT " of %" G_GUINT64_FORMAT " runs failed",
                               part->failed_run_count, results->plan->spec->runs);
    }
    g_string_append(text, ":\n");
    for (unsigned i = 0; i < part->failed_runs->len; i++) {
        const FailedRun *run = &g_array_index(part->failed_runs, FailedRun, i);

        if (i == 0 || strcmp(run->cause.headline, run[-1].cause.headline) != 0) {
            append_failed_run(text, reporter, point, run);
        }
    }
    append_failures(text, reporter, results->plan->base, results->verdicts->pdata[point], "sweep",
                    results->plan->base->seed, reporter->options->replay_options);
}

/* Returns escaped text, with an empty line before each point. */
static char *describe_failures(const Reporter *reporter)
{
    const SweepResults *results = reporter->results;
    GString *text = g_string_new(NULL);
    unsigned failed_point_count = 0;

    for (unsigned point = 0; point < results->verdicts->len; point++) {
        const Outcome *verdict = g_ptr_array_index(results->verdicts, point);
        bool has_failed =
            results->points[point]->failed_run_count > 0 || verdict->failures->len > 0;

        if (has_failed && ++failed_point_count <= MAX_FAILED_POINTS) {
            append_failed_point(text, reporter, point);
        }
    }
    if (failed_point_count > MAX_FAILED_POINTS) {
        g_string_append_printf(text, "\n%u more points failed; " JSON_FILE " lists all of them.\n",
                               failed_point_count - MAX_FAILED_POINTS);
    }
    return g_string_free(text, FALSE);
}

static char *describe_total(const SweepResults *results)
{
    const SweepSpec *spec = results->plan->spec;
    unsigned point_count = spec->grid.point_count;
    GString *text = g_string_new(NULL);

    g_string_printf(text, "%u %s of %" G_GUINT64_FORMAT " %s, %" G_GUINT64_FORMAT " %s failed",
                    point_count, point_count == 1 ? "point" : "points", spec->runs,
                    spec->runs == 1 ? "run" : "runs", results->failed_run_count,
                    results->failed_run_count == 1 ? "run" : "runs");
    if (results->violated_bound_count > 0) {
        g_string_append_printf(text, ", %u %s violated", results->violated_bound_count,
                               results->violated_bound_count == 1 ? "bound" : "bounds");
    }
    return g_string_free(text, FALSE);
}

/* Returns the display width of the escaped `cell`. */
static unsigned append_cell(GString *text, const char *cell)
{
    size_t start = text->len;

    terminal_append_text(text, cell);
    return plot_get_width(text->str + start);
}

static void append_table(GString *text, const GPtrArray *table)
{
    g_autofree unsigned *widths = g_new0(unsigned, g_strv_length(g_ptr_array_index(table, 0)));
    g_autoptr(GString) scratch = g_string_new(NULL);

    for (unsigned i = 0; i < table->len; i++) {
        char **row = g_ptr_array_index(table, i);

        for (unsigned column = 0; row[column] != NULL; column++) {
            unsigned width = append_cell(g_string_truncate(scratch, 0), row[column]);

            widths[column] = MAX(widths[column], width);
        }
    }
    for (unsigned i = 0; i < table->len; i++) {
        char **row = g_ptr_array_index(table, i);
        unsigned padding = 0;

        for (unsigned column = 0; row[column] != NULL; column++) {
            if (row[column][0] != '\0') {
                g_string_append_printf(text, "%*s", (int)padding, "");
                padding = 0;
            }
            padding += widths[column] + 2 - append_cell(text, row[column]);
        }
        g_string_append_c(text, '\n');
    }
}

/* results.json is written last, so its presence means that the other data is complete. */
static bool write_data(const char *directory, const SweepResults *results, GError **error)
{
    g_autoptr(GPtrArray) table = sweep_results_build_table(results, true);
    g_autoptr(GPtrArray) series = sweep_results_build_series(results);

    return output_write_file_in(directory, OUTPUT_SCENARIO_FILE, g_strdup(results->plan->text),
                                error) &&
           (series->len == 1 ||
            output_write_file_in(directory, SERIES_FILE, sweep_table_to_csv(series), error)) &&
           output_write_file_in(directory, TABLE_FILE, sweep_table_to_csv(table), error) &&
           output_write_file_in(directory, JSON_FILE, sweep_results_to_json(results), error);
}

static char *format_file_stem(const FigureSpec *figure, unsigned number)
{
    g_autofree char *metric = metric_format_name(figure->metrics[0]);
    char *stem = g_strdup_printf(FIGURE_PREFIX "%u-%.*s", number, MAX_STEM_LENGTH, metric);

    return g_strcanon(stem, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "._-", '_');
}

static bool draw_figure(const char *directory, const char *stem, const char *format, GError **error)
{
    g_autofree char *script = g_strconcat(stem, ".gp", NULL);
    g_autofree char *picture = g_strconcat(stem, ".", format, NULL);

    return gnuplot_draw(directory, script, picture, error);
}

/* Writes all scripts first, as gnuplot may be missing. Adds the SVG names to `pictures`. */
static bool write_figures(const Reporter *reporter, GPtrArray *pictures, GError **error)
{
    g_autoptr(GArray) figures = sweep_choose_figures(reporter->results);
    g_autoptr(GPtrArray) stems = g_ptr_array_new_with_free_func(g_free);

    for (unsigned i = 0; i < figures->len; i++) {
        const FigureSpec *figure = &g_array_index(figures, FigureSpec, i);
        g_autoptr(Chart) chart = sweep_make_chart(reporter->results, figure);

        g_ptr_array_add(stems, format_file_stem(figure, i + 1));
        if (!chart_write(chart, reporter->directory, g_ptr_array_index(stems, i), error)) {
            return false;
        }
    }
    for (unsigned i = 0; i < stems->len; i++) {
        const char *stem = g_ptr_array_index(stems, i);

        if (!draw_figure(reporter->directory, stem, "svg", error)) {
            return false;
        }
        g_ptr_array_add(pictures, g_strconcat(stem, ".svg", NULL));
        for (char **format = reporter->options->plot_formats; format != NULL && *format != NULL;
             format++) {
            if (!draw_figure(reporter->directory, stem, *format, error)) {
                return false;
            }
        }
    }
    return true;
}

/* Prints any error. If gnuplot fails, report.html is still written. */
static bool write_files(const Reporter *reporter, ReportSweep report)
{
    g_autoptr(GPtrArray) pictures = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *path =
        g_build_filename(reporter->options->output_directory, OUTPUT_REPORT_FILE, NULL);
    g_autoptr(GError) error = NULL;

    if (!write_data(reporter->directory, reporter->results, &error)) {
        terminal_print_error("%s", error->message);
        return false;
    }
    terminal_print_path("files   ", reporter->directory);
    if (!reporter->options->with_plots) {
        return true;
    }
    report.pictures = pictures;
    if (!write_figures(reporter, pictures, &error)) {
        terminal_print_error("%s", error->message);
        g_clear_error(&error);
        report.has_missing_pictures = true;
    }
    if (!report_write_sweep(path, &report, &error)) {
        terminal_print_error("%s", error->message);
        return false;
    }
    terminal_print_path("report  ", path);
    return !report.has_missing_pictures;
}

ExitStatus sweep_write_report(const SweepOptions *options, const char *directory,
                              const SweepResults *results)
{
    Reporter reporter = {options, directory, results};
    g_autoptr(GPtrArray) table = sweep_results_build_table(results, false);
    g_autofree char *failures = describe_failures(&reporter);
    g_autofree char *total = describe_total(results);
    g_autoptr(GString) text = g_string_new(NULL);
    ReportSweep report = {
        .name = results->plan->base->name,
        .description = results->plan->base->about,
        .verdict = sweep_results_have_failed(results) ? REPORT_FAIL : REPORT_PASS,
        .summary = total,
        .details = failures + (failures[0] == '\n'),
        .table = table,
        .directory = directory,
    };

    if (directory == NULL || table->len <= MAX_PRINTED_ROWS) {
        append_table(text, table);
    }
    g_string_append_printf(text, "%s\n%s  %s  %s\n", failures,
                           report.verdict == REPORT_FAIL ? "FAIL" : "PASS", report.name, total);
    terminal_print(text->str);
    if (directory != NULL && !write_files(&reporter, report)) {
        return STATUS_ENVIRONMENT;
    }
    return report.verdict == REPORT_FAIL ? STATUS_FAILED : STATUS_PASSED;
}
