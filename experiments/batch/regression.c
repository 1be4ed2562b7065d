#include "experiments/batch/regression.h"

#include "experiments/baseline/baseline.h"
#include "experiments/result/output_directory.h"
#include "experiments/result/terminal.h"
#include "experiments/scenario/built_ins.h"
#include "experiments/scenario/scenario.h"

typedef struct {
    BehaviourFormat format;
    GPtrArray *lines; /* NULL in an update */
} Baseline;

struct Regression {
    const char *directory;
    bool is_update;
    GHashTable *baselines; /* scenario name to Baseline */
    GStrv expected_failures;
};

static void free_baseline(void *data)
{
    Baseline *baseline = data;

    g_clear_pointer(&baseline->lines, g_ptr_array_unref);
    g_free(baseline);
}

static bool load_baseline(Regression *regression, const char *name)
{
    g_autofree char *path = baseline_get_path(regression->directory, name);
    g_autoptr(GError) error = NULL;

    if (g_hash_table_contains(regression->baselines, name)) {
        terminal_print_error("two scenarios are named \"%s\", so both would use %s", name, path);
        return false;
    }
    Baseline baseline = {.format = BEHAVIOUR_FORMAT_CURRENT};

    if (!regression->is_update) {
        baseline.lines = baseline_read(path, name, &baseline.format, &error);
    }
    if (error != NULL) {
        terminal_print_error("%s", error->message);
        return false;
    }
    g_hash_table_insert(regression->baselines, (char *)name, g_memdup2(&baseline, sizeof baseline));
    return true;
}

static void add_scenario_names(GHashTable *names, const char *directory)
{
    g_autoptr(GDir) entries = g_dir_open(directory, 0, NULL);

    for (const char *entry; entries != NULL && (entry = g_dir_read_name(entries)) != NULL;) {
        g_autofree char *path = g_build_filename(directory, entry, NULL);
        cJSON *scenario =
            g_str_has_suffix(entry, ".json") && g_file_test(path, G_FILE_TEST_IS_REGULAR)
                ? scenario_read_standalone(&(ScenarioSource){.path = path}, NULL)
                : NULL;
        const char *name = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(scenario, "name"));

        if (name != NULL) {
            g_hash_table_add(names, g_strdup(name));
        }
        cJSON_Delete(scenario);
    }
}

/* The names of the scenarios in each directory that has a scenario file of `results`. */
static GHashTable *collect_sibling_names(const GArray *results)
{
    GHashTable *names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GHashTable) directories =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    for (unsigned i = 0; i < results->len; i++) {
        const char *operand = g_array_index(results, Result, i).operand;
        g_autofree char *directory = g_path_get_dirname(operand);

        if (g_file_test(operand, G_FILE_TEST_IS_REGULAR) &&
            g_hash_table_add(directories, g_strdup(directory))) {
            add_scenario_names(names, directory);
        }
    }
    return names;
}

/* Runs of different subsets share one list, so a name need not be in `results`. */
static bool check_expected_failures(const Regression *regression, const char *list_path,
                                    const GArray *results)
{
    g_autoptr(GHashTable) sibling_names = NULL;
    bool is_valid = true;

    for (unsigned i = 0; regression->expected_failures[i] != NULL; i++) {
        const char *name = regression->expected_failures[i];
        const ModelBuiltIn *built_in = model_built_in_find(scenario_built_ins, name);
        g_autofree char *path = baseline_get_path(regression->directory, name);

        if (name[0] == '\0' || g_hash_table_contains(regression->baselines, name) ||
            (built_in != NULL && !scenario_built_in_is_part(built_in)) ||
            g_file_test(path, G_FILE_TEST_EXISTS)) {
            continue;
        }
        if (sibling_names == NULL) {
            sibling_names = collect_sibling_names(results);
        }
        if (!g_hash_table_contains(sibling_names, name)) {
            terminal_print_error(
                "%s:%u: unknown scenario \"%s\": it is not built in, has no baseline, "
                "and is not in the directory of a scenario of this command",
                list_path, i + 1, name);
            is_valid = false;
        }
    }
    return is_valid;
}

Regression *regression_new(const char *directory, bool is_update, const GArray *results)
{
    g_autoptr(Regression) regression = g_new0(Regression, 1);
    g_autofree char *list_path = g_build_filename(directory, BASELINE_EXPECTED_FAILURES, NULL);
    g_autoptr(GError) error = NULL;

    regression->directory = directory;
    regression->is_update = is_update;
    regression->baselines = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, free_baseline);
    regression->expected_failures = baseline_read_expected_failures(list_path, &error);
    if (error != NULL) {
        terminal_print_error("%s", error->message);
        return NULL;
    }
    bool is_valid = true;

    for (unsigned i = 0; i < results->len; i++) {
        is_valid &= load_baseline(regression, g_array_index(results, Result, i).name);
    }
    is_valid = is_valid && check_expected_failures(regression, list_path, results);
    return is_valid ? g_steal_pointer(&regression) : NULL;
}

void regression_free(Regression *regression)
{
    g_hash_table_unref(regression->baselines);
    g_strfreev(regression->expected_failures);
    g_free(regression);
}

Behaviour *regression_create_behaviour(const Regression *regression, const char *name)
{
    const Baseline *baseline = g_hash_table_lookup(regression->baselines, name);

    return behaviour_new(baseline->format);
}

bool regression_check_run(const Regression *regression, Result *result, Behaviour *behaviour,
                          GError **error)
{
    const char *name = result->name;
    const GPtrArray *lines = behaviour_finish(behaviour, result->outcome->virtual_time_ns);
    g_autofree char *path = baseline_get_path(regression->directory, name);
    const Baseline *baseline = g_hash_table_lookup(regression->baselines, name);
    Outcome *outcome = result->outcome;

    if (g_strv_contains((const char *const *)regression->expected_failures, name)) {
        result->is_expected_failure = outcome->verdict == VERDICT_FAIL;
        if (outcome->verdict == VERDICT_PASS) {
            outcome_add_failure(outcome, 0, "it passes, but is listed as an expected failure",
                                "remove it from " BASELINE_EXPECTED_FAILURES);
        }
    } else if (regression->is_update && outcome->verdict == VERDICT_FAIL &&
               g_file_test(path, G_FILE_TEST_EXISTS)) {
        g_autofree char *headline =
            g_strconcat("the run failed, so it does not replace ", path, NULL);

        outcome_add_failure(outcome, 0, headline,
                            "to store it, list the scenario in " BASELINE_EXPECTED_FAILURES);
        return true;
    }
    if (regression->is_update) {
        g_autofree char *text = baseline_to_text(name, lines);

        /* No output_prepare_file(): the old baseline must remain until it is replaced. */
        return g_mkdir_with_parents(regression->directory, 0777) == 0
                   ? output_write_file(path, text, error)
                   : output_set_error("create the directory", regression->directory, error);
    }
    g_autofree char *difference = baseline_describe_difference(baseline->lines, lines);

    if (difference != NULL) {
        g_autofree char *headline = g_strconcat("the run differs from ", path, NULL);

        outcome_add_failure(outcome, 0, headline, difference);
        result->is_expected_failure = false;
    }
    return true;
}
