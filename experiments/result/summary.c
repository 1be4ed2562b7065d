#include "experiments/result/summary.h"

#include "experiments/result/terminal.h"
#include "plots/text.h"

#define INDENT "      "

/* A fault that never applied is not an error, but the run did not test what its author intended. */
static void append_warnings(GString *line, const Outcome *outcome)
{
    const cJSON *hit_count = NULL;
    unsigned index = 0;

    if (outcome->warning_count > 0) {
        g_string_append_printf(line, "  %" G_GUINT64_FORMAT " %s", outcome->warning_count,
                               outcome->warning_count == 1 ? "warning" : "warnings");
    }
    if (outcome->exemption_reason != NULL) {
        g_string_append_printf(line, "  exempt: %s", outcome->exemption_reason);
    }
    cJSON_ArrayForEach (hit_count,
                        cJSON_GetObjectItemCaseSensitive(outcome->metrics, "fault_hits")) {
        if (cJSON_GetNumberValue(hit_count) == 0) {
            g_string_append_printf(line, "  faults[%u] never applied", index);
        }
        index++;
    }
}

char *summary_format_line(const Result *result, unsigned name_width)
{
    static const char *const labels[] = {
        [VERDICT_PASS] = "PASS",
        [VERDICT_FAIL] = "FAIL",
        [VERDICT_NOT_APPLICABLE] = "N/A",
    };
    GString *line = g_string_new(NULL);

    g_string_printf(line, "%-5s %s%*s  ",
                    result->is_expected_failure ? "XFAIL" : labels[result->outcome->verdict],
                    result->name, (int)(name_width - plot_get_width(result->name)), "");
    if (result->inapplicable != NULL) {
        terminal_append_text(line, result->inapplicable);
    } else {
        g_string_append_printf(
            line, "%9.3f s %-7s  %8.2f ms wall", (double)result->outcome->virtual_time_ns / 1e9,
            result->live != NULL ? "live" : "virtual", (double)result->wall_time_ns / 1e6);
        append_warnings(line, result->outcome);
    }
    return g_string_free(g_string_append_c(line, '\n'), FALSE);
}

char *summary_format_headline(const Failure *failure)
{
    GString *text = g_string_new(NULL);

    if (failure->step != 0) {
        g_string_printf(text, "step %u: ", failure->step);
    }
    terminal_append_text(text, failure->headline);
    return g_string_free(text, FALSE);
}

char *summary_format_failures(const Result *result)
{
    const GArray *failures = result->outcome->failures;
    GString *text = g_string_new(NULL);

    for (unsigned i = 0; i < failures->len; i++) {
        const Failure *failure = &g_array_index(failures, Failure, i);
        g_autofree char *headline = summary_format_headline(failure);
        g_auto(GStrv) lines = g_strsplit(failure->detail, "\n", -1);

        g_string_append_printf(text, "FAIL  %s  %s\n", result->name, headline);
        for (char **line = lines; *line != NULL; line++) {
            terminal_append_line(text, INDENT, *line);
        }
    }
    if (failures->len > 0 && result->variable_names != NULL) {
        g_string_append_printf(text, INDENT "secrets   to replay, export %s\n",
                               result->variable_names);
    }
    if (failures->len > 0) {
        g_string_append_printf(text, INDENT "replay    %s\n", result->replay);
    }
    return g_string_free(text, FALSE);
}

char *summary_format_totals(const ResultTotals *totals)
{
    GString *text = g_string_new(NULL);

    g_string_printf(text, "\n%u passed, %u failed", totals->passed, totals->failed);
    if (totals->expected_failures > 0) {
        g_string_append_printf(text, ", %u failed as expected", totals->expected_failures);
    }
    if (totals->not_applicable > 0) {
        g_string_append_printf(text, ", %u not applicable", totals->not_applicable);
    }
    g_string_append_printf(text, ": %.3f s of %s time in %.2f ms\n", totals->virtual_time_s,
                           totals->is_live ? "real" : "virtual",
                           (double)totals->wall_time_ns / 1e6);
    return g_string_free(text, FALSE);
}

/* The operand may be the scenario.json of an earlier replay, whose files must remain too. */
static void append_replay_directory(GString *line, const char *operand, const char *parent)
{
    g_autofree char *directory = g_build_filename(parent, "replay", NULL);
    g_autofree char *absolute_directory = g_canonicalize_filename(directory, NULL);
    g_autofree char *absolute_operand = g_canonicalize_filename(operand, NULL);

    if (g_str_has_prefix(absolute_operand, absolute_directory) &&
        absolute_operand[strlen(absolute_directory)] == '/') {
        append_replay_directory(line, operand, directory);
    } else {
        terminal_append_option(line, "out", directory);
    }
}

char *summary_format_replay(const char *command, const char *operand, uint64_t seed,
                            const char *options, const char *output_directory)
{
    GString *line = g_string_append(g_string_new("sipsim "), command);

    terminal_append_argument(line, operand);
    g_string_append_printf(line, " --seed %" G_GUINT64_FORMAT "%s", seed, options);
    if (strcmp(command, "run") == 0) {
        append_replay_directory(line, operand, output_directory != NULL ? output_directory : "out");
    }
    return g_string_free(line, FALSE);
}
