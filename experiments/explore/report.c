#include "experiments/explore/report.h"

#include "experiments/result/coverage.h"
#include "experiments/result/json_format.h"
#include "experiments/result/json_writer.h"
#include "experiments/result/terminal.h"
#include "plots/text.h"

#define COUNT_FORMAT "%" G_GUINT64_FORMAT
#define INDENT "           "

constexpr int FORMAT_VERSION = 1;
constexpr int MAX_FINAL_STATES_SHOWN = 12;

static const struct {
    const char *key;
    const char *text;
} pruning_names[PRUNED_COUNT] = {
    [PRUNED_ALREADY_DROPPED] = {"already_dropped", "faults on packets that were already dropped"},
    [PRUNED_NOT_RETRANSMITTED] = {"not_repeated",
                                  "drop_all faults on messages that are never retransmitted"},
    [PRUNED_RELIABLE_TRANSPORT] = {"hidden_by_tcp", "duplicates that TCP discards"},
};

char *explore_format_failure_file_name(unsigned number)
{
    return g_strdup_printf("failure-%u.json", number);
}

static const char *get_plural_suffix(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static cJSON *list_faults(const Trial *trial)
{
    cJSON *faults = cJSON_CreateArray();

    fault_set_append_json(&trial->faults, &trial->scenario->world.node_table, faults);
    return faults;
}

static void append_lines(GString *out, const char *text)
{
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);

    for (char **line = lines; *line != NULL && **line != '\0'; line++) {
        terminal_append_line(out, INDENT, *line);
    }
}

static void append_faults(GString *out, const Trial *trial)
{
    cJSON *faults = list_faults(trial);
    const cJSON *fault = NULL;

    cJSON_ArrayForEach (fault, faults) {
        g_autofree char *text = json_format_document(fault);

        append_lines(out, text);
    }
    if (trial->faults.count == 0) {
        append_lines(out, "with no fault added");
    }
    cJSON_Delete(faults);
}

static void append_group(GString *out, const char *label, const RunGroup *group)
{
    g_string_append_printf(out, "%-*s", (int)strlen(INDENT), label);
    terminal_append_text(out, group->key);
    g_string_append_printf(out, "  (" COUNT_FORMAT " run%s)\n", group->runs,
                           get_plural_suffix(group->runs));
}

static void append_failure(GString *out, const ExploreReport *report, unsigned index)
{
    const Counterexample *counterexample = report->counterexamples->pdata[index];

    append_group(out, "FAIL", counterexample->group);
    append_lines(out, counterexample->detail);
    append_faults(out, &counterexample->trial);
    if (counterexample->needs_seed) {
        g_string_append_printf(
            out, INDENT "it also depends on the random draws of seed " COUNT_FORMAT "\n",
            counterexample->trial.seed);
    }
    if (counterexample->export_error != NULL) {
        append_lines(out, "this cannot be written as a scenario:");
        append_lines(out, counterexample->export_error);
    } else if (report->directory != NULL) {
        g_autofree char *name = explore_format_failure_file_name(index + 1);
        g_autofree char *path = g_build_filename(report->directory, name, NULL);

        if (report->scenario->variable_names != NULL) {
            terminal_append_line(out, INDENT "secrets: to replay, export ",
                                 report->scenario->variable_names);
        }
        g_string_append(out, INDENT "replay: sipsim run");
        terminal_append_argument(out, path);
        g_string_append_c(out, '\n');
    }
    g_string_append_c(out, '\n');
}

static void append_groups(GString *out, const SearchStatistics *statistics)
{
    g_autoptr(GPtrArray) final_states =
        search_statistics_list_groups(statistics, GROUP_FINAL_STATE);
    g_autoptr(GPtrArray) exemptions = search_statistics_list_groups(statistics, GROUP_EXEMPT);

    for (unsigned i = 0; i < MIN(final_states->len, MAX_FINAL_STATES_SHOWN); i++) {
        append_group(out, i == 0 ? "endings" : "", final_states->pdata[i]);
    }
    if (final_states->len > MAX_FINAL_STATES_SHOWN) {
        g_string_append_printf(out, INDENT "and %u more, which --json lists\n",
                               final_states->len - MAX_FINAL_STATES_SHOWN);
    }
    for (unsigned i = 0; i < exemptions->len; i++) {
        const RunGroup *group = exemptions->pdata[i];

        append_group(out, "set apart", group);
        append_faults(out, &group->example);
    }
    g_string_append_c(out, '\n');
}

static void append_scope(GString *out, const SearchScope *scope)
{
    const char *separator = "faults     ";
    char seconds[PLOT_SECONDS_SIZE];

    for (ExploreKind kind = 0; kind < EXPLORE_KIND_COUNT; kind++) {
        if ((scope->kinds & EXPLORE_KIND_BIT(kind)) != 0) {
            g_string_append_printf(out, "%s%s", separator, explore_kind_names[kind]);
            separator = ", ";
        }
    }
    if (scope->mix_count == 0) {
        g_string_append_printf(out, "; past %u event%s", scope->reach,
                               get_plural_suffix(scope->reach));
    }
    if (scope->from_ns > 0) {
        g_string_append_printf(out, "; from %s s on",
                               plot_format_seconds(scope->from_ns, 0, seconds));
    }
    g_string_append_c(out, '\n');
}

static void append_combinations(GString *out, const ExploreReport *report)
{
    const SearchResult *result = report->result;
    const SearchStatistics *statistics = result->statistics;
    const char *label = "pruned";

    g_string_append_printf(out, "covered    every combination of up to %u fault%s:",
                           result->faults_covered, get_plural_suffix(result->faults_covered));
    for (unsigned count = 0; count <= result->faults_covered; count++) {
        g_string_append_printf(out, "%s" COUNT_FORMAT, count > 0 ? " + " : " ",
                               statistics->runs_by_faults[count]);
    }
    g_string_append(out, " runs\n");
    if (!result->is_complete) {
        g_string_append_printf(out, INDENT "and only " COUNT_FORMAT " of those with %u\n",
                               statistics->runs_by_faults[result->faults_covered + 1],
                               result->faults_covered + 1);
    }
    if (result->unextended_count > 0) {
        g_string_append_printf(
            out, INDENT "but no fault was added to " COUNT_FORMAT " that had failed\n",
            result->unextended_count);
    }
    for (PruningReason reason = 0; reason < PRUNED_COUNT; reason++) {
        if (statistics->pruned[reason] > 0) {
            g_string_append_printf(out, "%-*s" COUNT_FORMAT " %s\n", (int)strlen(INDENT), label,
                                   statistics->pruned[reason], pruning_names[reason].text);
            label = "";
        }
    }
}

char *explore_report_to_text(const ExploreReport *report)
{
    const SearchStatistics *statistics = report->result->statistics;
    GString *out = g_string_new(NULL);

    for (unsigned i = 0; i < report->counterexamples->len; i++) {
        append_failure(out, report, i);
    }
    append_groups(out, statistics);
    append_scope(out, report->scope);
    if (report->scope->mix_count > 0) {
        g_string_append_printf(out,
                               "covered    " COUNT_FORMAT " of " COUNT_FORMAT " random mixes\n",
                               statistics->runs, report->scope->mix_count);
    } else {
        append_combinations(out, report);
    }
    const char *verdict = report->stop_reason != NULL ? "INCOMPLETE" : "pass";

    g_string_append_printf(out, "%-*s", (int)strlen(INDENT),
                           statistics->failed_count > 0 ? "FAIL" : verdict);
    terminal_append_text(out, report->scenario->name);
    g_string_append_printf(
        out, ": " COUNT_FORMAT " run%s, " COUNT_FORMAT " failed, " COUNT_FORMAT " set apart%s%s\n",
        statistics->runs, get_plural_suffix(statistics->runs), statistics->failed_count,
        statistics->exempt_count, report->stop_reason != NULL ? "; not finished: " : "",
        report->stop_reason != NULL ? report->stop_reason : "");
    return g_string_free(out, FALSE);
}

static void add_count(cJSON *object, const char *key, uint64_t count)
{
    cJSON_AddNumberToObject(object, key, (double)count);
}

static cJSON *add_group(cJSON *array, const char *key, const RunGroup *group, const Trial *example)
{
    cJSON *json = cJSON_CreateObject();

    cJSON_AddStringToObject(json, key, group->key);
    add_count(json, "runs", group->runs);
    cJSON_AddItemToObject(json, "faults", list_faults(example));
    cJSON_AddItemToArray(array, json);
    return json;
}

static void add_groups(cJSON *array, const char *key, const SearchStatistics *statistics,
                       RunGroupKind kind)
{
    g_autoptr(GPtrArray) groups = search_statistics_list_groups(statistics, kind);

    for (unsigned i = 0; i < groups->len; i++) {
        const RunGroup *group = groups->pdata[i];

        add_group(array, key, group, &group->example);
    }
}

static void add_failures(cJSON *array, const ExploreReport *report)
{
    for (unsigned i = 0; i < report->counterexamples->len; i++) {
        const Counterexample *counterexample = report->counterexamples->pdata[i];
        cJSON *json = add_group(array, "cause", counterexample->group, &counterexample->trial);
        g_autofree char *name = explore_format_failure_file_name(i + 1);

        cJSON_AddStringToObject(json, "detail", counterexample->detail);
        cJSON_AddBoolToObject(json, "needs_seed", counterexample->needs_seed);
        if (report->directory != NULL && counterexample->text != NULL) {
            cJSON_AddStringToObject(json, "file", name);
        }
    }
}

static void add_scope(cJSON *json, const SearchScope *scope)
{
    char seconds[PLOT_SECONDS_SIZE];

    if (scope->mix_count > 0) {
        add_count(json, "seeds", scope->mix_count);
    } else {
        add_count(json, "faults", scope->max_faults);
        add_count(json, "reach", scope->reach);
    }
    cJSON *kinds = cJSON_AddArrayToObject(json, "kinds");

    for (ExploreKind kind = 0; kind < EXPLORE_KIND_COUNT; kind++) {
        if ((scope->kinds & EXPLORE_KIND_BIT(kind)) != 0) {
            cJSON_AddItemToArray(kinds, cJSON_CreateString(explore_kind_names[kind]));
        }
    }
    cJSON_AddRawToObject(json, "from_s", plot_format_seconds(scope->from_ns, 0, seconds));
}

static void add_counts(cJSON *json, const ExploreReport *report)
{
    const SearchStatistics *statistics = report->result->statistics;
    bool is_random = report->scope->mix_count > 0;

    add_count(json, "runs", statistics->runs);

    cJSON *by_faults = cJSON_AddArrayToObject(json, "runs_by_faults");

    for (unsigned i = 0; i <= (is_random ? EXPLORE_MAX_FAULTS : report->scope->max_faults); i++) {
        cJSON_AddItemToArray(by_faults, cJSON_CreateNumber((double)statistics->runs_by_faults[i]));
    }
    add_count(json, "probes", statistics->probe_count);
    add_count(json, "virtual_time_s", statistics->virtual_time_ms / 1000);
    if (is_random) {
        return;
    }
    add_count(json, "faults_covered", report->result->faults_covered);
    add_count(json, "not_extended", report->result->unextended_count);

    cJSON *pruned = cJSON_AddObjectToObject(json, "pruned");

    for (PruningReason reason = 0; reason < PRUNED_COUNT; reason++) {
        add_count(pruned, pruning_names[reason].key, statistics->pruned[reason]);
    }
}

char *explore_report_to_json(const ExploreReport *report)
{
    const SearchStatistics *statistics = report->result->statistics;
    const char *verdict = report->result->is_complete ? "pass" : "incomplete";
    cJSON *json = cJSON_CreateObject();

    add_count(json, "format", FORMAT_VERSION);
    cJSON_AddStringToObject(json, "name", report->scenario->name);
    cJSON_AddStringToObject(json, "verdict", statistics->failed_count > 0 ? "fail" : verdict);
    cJSON_AddBoolToObject(json, "complete", report->result->is_complete);
    result_add_seed(json, report->scenario->seed);
    add_scope(cJSON_AddObjectToObject(json, "scope"), report->scope);
    add_counts(json, report);
    add_failures(cJSON_AddArrayToObject(json, "failures"), report);
    add_groups(cJSON_AddArrayToObject(json, "set_apart"), "reason", statistics, GROUP_EXEMPT);
    add_groups(cJSON_AddArrayToObject(json, "endings"), "calls", statistics, GROUP_FINAL_STATE);
    if (report->with_coverage) {
        cJSON_AddItemToObject(json, "coverage", coverage_to_json(statistics->transitions));
    }
    return json_format_and_delete(json);
}
