#include "experiments/batch/batch.h"

#include "experiments/baseline/baseline.h"
#include "experiments/batch/regression.h"
#include "experiments/batch/report.h"
#include "experiments/record/recorder.h"
#include "experiments/result/json_format.h"
#include "experiments/result/json_writer.h"
#include "experiments/result/output_directory.h"
#include "experiments/result/output_guard.h"
#include "experiments/result/summary.h"
#include "experiments/result/terminal.h"
#include "experiments/run/run.h"
#include "experiments/scenario/built_ins.h"
#include "plots/text.h"
#include "stack/transaction/machines.h"

#define RESULT_FILE "result.json"
#define FILE_PATTERN "result\\.json|" RECORDER_FILE_PATTERN

struct Batch {
    const BatchOptions *options;
    GPtrArray *scenarios;
    GArray *results;        /* of Result, one for each scenario */
    unsigned name_width;    /* of the longest scenario name, in columns */
    bool has_gnuplot_error; /* which does not stop the batch */
    Regression *regression; /* NULL without --baseline */
    LiveControl live;
    uint64_t transitions[SIP_TRANSITION_COUNT];
};

static void print_notice(const char *text)
{
    terminal_print_error("%s", text);
}

Batch *batch_new(const BatchOptions *options)
{
    Batch batch = {
        .options = options,
        .scenarios = g_ptr_array_new_with_free_func((GDestroyNotify)scenario_free),
        .results = g_array_new(FALSE, FALSE, sizeof(Result)),
        .live.notify = print_notice,
    };

    g_array_set_clear_func(batch.results, result_clear);
    return g_memdup2(&batch, sizeof batch);
}

void batch_free(Batch *batch)
{
    g_clear_pointer(&batch->regression, regression_free);
    g_array_unref(batch->results);
    g_ptr_array_unref(batch->scenarios);
    g_free(batch);
}

bool batch_load_scenario(Batch *batch, const ScenarioSource *source, const char *operand)
{
    const BatchOptions *options = batch->options;
    g_autoptr(GError) error = NULL;

    if (source->built_in != NULL && scenario_built_in_is_part(source->built_in)) {
        terminal_print_error("%s is %s, and cannot run by itself", operand,
                             scenario_built_in_is_profile(source->built_in)
                                 ? "a profile for --ue"
                                 : "a part for scenarios to include");
        return false;
    }

    Scenario *scenario = scenario_load(source, options->overrides, &error);

    if (scenario == NULL) {
        terminal_print_error("%s", error->message);
        return false;
    }

    g_autofree char *replay_options = scenario_format_options(scenario, options->replay_options);
    Result result = {
        .name = scenario->name,
        .operand = operand,
        .about = scenario->about,
        .inapplicable = scenario->inapplicable_reason,
        .seed = scenario->seed,
        .live = scenario->live != NULL ? live_settings_to_json(scenario) : NULL,
        .variable_names = scenario->variable_names,
        .replay = summary_format_replay("run", operand, scenario->seed, replay_options,
                                        options->output_directory),
    };

    if (options->output_directory != NULL) {
        result.directory = g_build_filename(options->output_directory, scenario->name, NULL);
    }
    g_ptr_array_add(batch->scenarios, scenario);
    g_array_append_val(batch->results, result);
    batch->name_width = MAX(batch->name_width, plot_get_width(scenario->name));
    return true;
}

static bool check_unique_directories(const GArray *results)
{
    g_autoptr(GHashTable) operands = g_hash_table_new(g_str_hash, g_str_equal);

    for (unsigned i = 0; i < results->len; i++) {
        const Result *result = &g_array_index(results, Result, i);
        const char *other_operand = g_hash_table_lookup(operands, result->directory);

        if (other_operand != NULL) {
            terminal_print_error("%s and %s are both named \"%s\", so both would write to %s",
                                 other_operand, result->operand, result->name, result->directory);
            return false;
        }
        g_hash_table_insert(operands, result->directory, (void *)result->operand);
    }
    return true;
}

/* The file for the output of a hosted program. The caller frees the path with g_free(). */
static char *build_program_output_path(const Result *result, const char *node_name)
{
    g_autofree char *name = g_uri_escape_string(node_name, NULL, TRUE);

    return g_strdup_printf("%s/output-%s.txt", result->directory, name);
}

static bool visit_program_outputs(const Scenario *scenario, const Result *result,
                                  bool (*visit)(const char *path, GError **error), GError **error)
{
    const ModelNodeTable *node_table = &scenario->world.node_table;

    for (unsigned i = 0; i < node_table->group_count; i++) {
        g_autofree char *path = build_program_output_path(result, node_table->groups[i].name);

        if (g_file_test(path, G_FILE_TEST_IS_REGULAR) && !visit(path, error)) {
            return false;
        }
    }
    return true;
}

static bool check_directory(const Batch *batch, unsigned index, GError **error)
{
    const Scenario *scenario = batch->scenarios->pdata[index];
    const Result *result = &g_array_index(batch->results, Result, index);

    if (!g_file_test(result->directory, G_FILE_TEST_IS_DIR)) {
        return true;
    }
    g_autofree char *text = json_format_document(scenario->standalone);

    return output_check_scenario_file(result->directory, text, "results.json", error) &&
           visit_program_outputs(scenario, result, output_check_file, error) &&
           output_check_files(batch->options->output_directory, result->directory, FILE_PATTERN,
                              error);
}

static bool check_baseline(const Batch *batch, unsigned index, GError **error)
{
    g_autofree char *path = baseline_get_path(batch->options->baseline_directory,
                                              g_array_index(batch->results, Result, index).name);

    return output_check_file(path, error);
}

static bool claim_files(const Batch *batch, GError **error)
{
    const BatchOptions *options = batch->options;

    for (unsigned i = 0; i < batch->results->len; i++) {
        if ((options->output_directory != NULL && !check_directory(batch, i, error)) ||
            (options->updates_baseline && !check_baseline(batch, i, error))) {
            return false;
        }
    }
    return (options->junit_path == NULL || output_check_junit_file(options->junit_path, error)) &&
           (options->output_directory == NULL ||
            output_lock_directory(options->output_directory, options->with_plots, error));
}

/* scenario.json is kept until it is replaced, because it may be the file that is being run. */
static bool prepare_directory(const Batch *batch, unsigned index, GError **error)
{
    const Result *result = &g_array_index(batch->results, Result, index);

    return output_prepare_file_in(result->directory, RESULT_FILE, error) &&
           visit_program_outputs(batch->scenarios->pdata[index], result, output_prepare_file,
                                 error) &&
           output_remove_files(batch->options->output_directory, result->directory, FILE_PATTERN,
                               error);
}

/* Precedes the first run, so that an interrupted batch leaves no stale verdict. */
static bool prepare_files(const Batch *batch, GError **error)
{
    const BatchOptions *options = batch->options;

    if ((options->with_plots &&
         !output_prepare_file_in(options->output_directory, OUTPUT_REPORT_FILE, error)) ||
        (options->junit_path != NULL && !output_prepare_file(options->junit_path, error))) {
        return false;
    }
    for (unsigned i = 0; options->output_directory != NULL && i < batch->results->len; i++) {
        if (!prepare_directory(batch, i, error)) {
            return false;
        }
    }
    return true;
}

/* result.json is written last, so its presence means that the other files are complete. */
static bool write_result(const Result *result, GError **error)
{
    const cJSON *output;

    cJSON_ArrayForEach (output, result->outcome->outputs) {
        g_autofree char *path = build_program_output_path(result, output->string);

        if (!output_write_file(path, output->valuestring, error)) {
            return false;
        }
    }
    return output_write_file_in(result->directory, RESULT_FILE,
                                json_format_and_delete(result_to_json(result)), error);
}

static bool finish_recording(Batch *batch, Recorder *recorder, Outcome *outcome, GError **error)
{
    g_autoptr(GError) recorder_error = NULL;

    if (recorder_finish(recorder, outcome, &recorder_error)) {
        return true;
    }
    if (recorder_error->domain != G_SPAWN_ERROR) {
        g_propagate_error(error, g_steal_pointer(&recorder_error));
        return false;
    }
    if (!batch->has_gnuplot_error) {
        terminal_print_error("%s", recorder_error->message);
    }
    batch->has_gnuplot_error = true;
    return true;
}

/* prepare_files() removed every result, so one that exists belongs to this batch. */
static bool write_scenario(const Scenario *scenario, const char *directory, GError **error)
{
    g_autofree char *result_path = g_build_filename(directory, RESULT_FILE, NULL);

    if (g_file_test(result_path, G_FILE_TEST_IS_REGULAR)) {
        g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_EXIST,
                    "%s is the result of another scenario: a symlink or a case-insensitive file "
                    "system gives both one directory",
                    result_path);
        return false;
    }
    return output_write_file_in(directory, OUTPUT_SCENARIO_FILE,
                                json_format_document(scenario->standalone), error);
}

static bool run_scenario(Batch *batch, const Scenario *scenario, Result *result, GError **error)
{
    g_autoptr(Behaviour) behaviour =
        batch->regression != NULL ? regression_create_behaviour(batch->regression, result->name)
                                  : NULL;
    g_autoptr(Recorder) recorder = NULL;
    ModelObserver observers[2];
    RunOptions options = {
        .seed = scenario->seed,
        .with_details = result->directory != NULL || batch->options->as_json,
        .transitions = batch->options->with_coverage ? batch->transitions : NULL,
        .observers = observers,
        .live = &batch->live,
    };

    if (result->directory != NULL && !write_scenario(scenario, result->directory, error)) {
        return false;
    }
    if (options.with_details) {
        RecorderOptions recording = {
            .title = scenario->name,
            .node_table = &scenario->world.node_table,
            .directory = result->directory,
            .with_plots = batch->options->with_plots,
        };

        recorder = recorder_new(&recording, error);
        if (recorder == NULL) {
            return false;
        }
        observers[options.observer_count++] = recorder_get_observer(recorder);
    }
    if (behaviour != NULL) {
        observers[options.observer_count++] = behaviour_get_observer(behaviour);
    }
    result->outcome = scenario_run(scenario, &options);
    if (batch->live.error != NULL) {
        g_propagate_error(error, g_steal_pointer(&batch->live.error));
        return false;
    }
    return (behaviour == NULL ||
            regression_check_run(batch->regression, result, behaviour, error)) &&
           (recorder == NULL || finish_recording(batch, recorder, result->outcome, error)) &&
           (result->directory == NULL || write_result(result, error));
}

static bool writes_files(const BatchOptions *options)
{
    return options->output_directory != NULL || options->junit_path != NULL ||
           options->updates_baseline;
}

static bool run_scenarios(Batch *batch, GError **error)
{
    GArray *results = batch->results;

    for (unsigned i = 0; i < results->len; i++) {
        Result *result = &g_array_index(results, Result, i);
        int64_t start_us = g_get_monotonic_time();

        if (!run_scenario(batch, batch->scenarios->pdata[i], result, error)) {
            return false;
        }
        result->wall_time_ns = (g_get_monotonic_time() - start_us) * 1000;
        if (!batch->options->as_json) {
            terminal_print_and_free(summary_format_line(result, batch->name_width));
        }
        if (batch->live.is_interrupted && i + 1 < results->len) {
            terminal_print_error("interrupted: %u of %u scenarios did not run",
                                 results->len - i - 1, results->len);
            g_array_set_size(results, i + 1);
        }
        if (terminal_has_write_error() && !writes_files(batch->options)) {
            g_array_set_size(results, i + 1);
        }
    }
    return true;
}

ExitStatus batch_run(Batch *batch)
{
    const BatchOptions *options = batch->options;
    g_autoptr(GError) error = NULL;

    if (options->output_directory != NULL && !check_unique_directories(batch->results)) {
        return STATUS_BAD_INPUT;
    }
    if (options->baseline_directory != NULL) {
        batch->regression =
            regression_new(options->baseline_directory, options->updates_baseline, batch->results);
        if (batch->regression == NULL) {
            return STATUS_BAD_INPUT;
        }
    }
    if (!claim_files(batch, &error) || !prepare_files(batch, &error) ||
        !run_scenarios(batch, &error)) {
        return terminal_report_error(error, output_get_exit_status(error));
    }

    ExitStatus status = batch_write_report(options, &g_array_index(batch->results, Result, 0),
                                           batch->results->len, batch->transitions);

    return batch->has_gnuplot_error ? STATUS_ENVIRONMENT : status;
}
