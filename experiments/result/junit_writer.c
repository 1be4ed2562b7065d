#include "experiments/result/junit_writer.h"

#include "experiments/result/summary.h"
#include "experiments/result/terminal.h"
#include "plots/text.h"

static void append_attribute(GString *xml, const char *name, const char *value)
{
    g_string_append_printf(xml, " %s=\"", name);
    plot_append_markup(xml, value, -1);
    g_string_append_c(xml, '"');
}

/* GitLab shows only the first test case of each name. `names` owns the result. */
static const char *add_unique_name(GHashTable *names, const Result *result, unsigned index)
{
    char *name = g_strdup(result->name);

    for (unsigned attempt = 0; g_hash_table_contains(names, name); attempt++) {
        g_autofree char *taken_name = name;
        GString *longer_name = g_string_new(taken_name);

        if (attempt == 0) {
            terminal_append_text(g_string_append(longer_name, " in "), result->operand);
        } else {
            g_string_append_printf(longer_name, " #%u", index + 1);
        }
        name = g_string_free(longer_name, FALSE);
    }
    g_hash_table_add(names, name);
    return name;
}

static void append_test_case(GString *xml, const Result *result, const char *name)
{
    const Outcome *outcome = result->outcome;
    char seconds[PLOT_SECONDS_SIZE];

    g_string_append(xml, "    <testcase classname=\"sipsim\"");
    append_attribute(xml, "name", name);
    append_attribute(xml, "time", plot_format_seconds(result->wall_time_ns, 0, seconds));
    if (outcome->verdict == VERDICT_PASS) {
        g_string_append(xml, "/>\n");
        return;
    }
    if (result->is_expected_failure) {
        g_string_append(xml, ">\n      <skipped message=\"an expected failure\"/>\n");
    } else if (outcome->verdict == VERDICT_FAIL) {
        g_autofree char *headline =
            summary_format_headline(&g_array_index(outcome->failures, Failure, 0));
        g_autofree char *failures = summary_format_failures(result);

        g_string_append(xml, ">\n      <failure");
        append_attribute(xml, "message", headline);
        plot_append_markup(g_string_append_c(xml, '>'), failures, -1);
        g_string_append(xml, "</failure>\n");
    } else {
        g_string_append(xml, ">\n      <skipped/>\n");
    }
    g_string_append(xml, "    </testcase>\n");
}

char *result_format_junit(const Result *results, unsigned result_count)
{
    GString *xml = g_string_new("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    ResultTotals totals = result_sum_totals(results, result_count);
    g_autoptr(GHashTable) names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    char seconds[PLOT_SECONDS_SIZE];
    g_autofree char *attributes = g_strdup_printf(
        "name=\"sipsim\" tests=\"%u\" failures=\"%u\" errors=\"0\" time=\"%s\"", result_count,
        totals.failed, plot_format_seconds(totals.wall_time_ns, 0, seconds));

    g_string_append_printf(xml, "<testsuites %s>\n  <testsuite %s skipped=\"%u\">\n", attributes,
                           attributes, totals.not_applicable + totals.expected_failures);
    for (unsigned i = 0; i < result_count; i++) {
        append_test_case(xml, &results[i], add_unique_name(names, &results[i], i));
    }
    return g_string_free(g_string_append(xml, "  </testsuite>\n</testsuites>\n"), FALSE);
}
