#include "plots/report.h"

#include "plots/ladder.h"
#include "plots/partial_file.h"
#include "plots/text.h"
#include "plots/timing.h"

/* A browser lays out only the pictures of expanded runs, so long reports start collapsed. */
constexpr int MAX_EXPANDED_RUNS = 3;
constexpr int MAX_TABLE_ROWS = 2000;

static const struct {
    const char *style;
    const char *badge;
    const char *total_label;
} verdicts[] = {
    [REPORT_FAIL] = {"fail", "FAIL", "failed"},
    [REPORT_PASS] = {"pass", "PASS", "passed"},
    [REPORT_NOT_APPLICABLE] = {"skip", "N/A", "not applicable"},
};

static const char page_start[] = {
#embed "report_header.html" suffix(, 0)
};

static const char page_end[] = {
#embed "report_footer.html" suffix(, 0)
};

static void append_totals(GString *page, const ReportRun *runs, size_t count, ReportSummary summary)
{
    size_t *totals = summary.unlisted_counts;
    const char *separator = ": ";

    for (size_t i = 0; i < count; i++) {
        totals[runs[i].verdict]++;
    }
    size_t total = totals[REPORT_FAIL] + totals[REPORT_PASS] + totals[REPORT_NOT_APPLICABLE];

    g_string_append_printf(page, "<p>%zu %s%s", total,
                           count > 0 && runs[0].is_captured ? "call" : "run",
                           total == 1 ? "" : "s");
    for (size_t verdict = 0; verdict < G_N_ELEMENTS(verdicts); verdict++) {
        if (totals[verdict] > 0) {
            g_string_append_printf(page, "%s%zu %s", separator, totals[verdict],
                                   verdicts[verdict].total_label);
            separator = ", ";
        }
    }
    g_string_append(page, "</p>\n");
}

/* Leaves `picture` NULL if the file `name` does not exist. */
static bool read_picture(const ReportRun *run, const char *name, char **picture, GError **error)
{
    if (run->directory == NULL) {
        return true;
    }
    g_autofree char *path = g_build_filename(run->directory, name, NULL);

    return !g_file_test(path, G_FILE_TEST_EXISTS) ||
           g_file_get_contents(path, picture, NULL, error);
}

/* All gnuplot SVGs use the same ids, so each is a separate <img>. Ladders have no ids. */
static void append_image(GString *page, const char *description, const char *svg)
{
    g_autofree char *encoded = g_base64_encode((const guchar *)svg, strlen(svg));

    g_string_append(page, "<img alt=\"");
    plot_append_markup(page, description, -1);
    g_string_append_printf(page, "\" loading=\"lazy\" src=\"data:image/svg+xml;base64,%s\">\n",
                           encoded);
}

static void append_name(GString *page, ReportVerdict verdict, const char *name,
                        const char *description)
{
    g_string_append_printf(page, "<span class=\"badge\">%s</span><b>", verdicts[verdict].badge);
    plot_append_markup(page, name, -1);
    g_string_append(page, "</b><span class=\"about\">");
    plot_append_markup(page, description != NULL ? description : "", -1);
    g_string_append(page, "</span>");
}

static void append_details(GString *page, const char *details)
{
    if (details != NULL && details[0] != '\0') {
        g_string_append(page, "<pre>");
        plot_append_markup(page, details, -1);
        g_string_append(page, "</pre>\n");
    }
}

static bool append_pictures(GString *page, const ReportRun *run, GError **error)
{
    g_autofree char *timing = NULL;
    g_autofree char *ladder = NULL;

    if (!read_picture(run, TIMING_PICTURE_NAME, &timing, error) ||
        !read_picture(run, LADDER_PICTURE_NAME, &ladder, error)) {
        return false;
    }
    if (timing != NULL) {
        g_string_append(page, "<h2>Timing</h2>\n");
        append_image(page, "Timing plot", timing);
    } else if (ladder != NULL) {
        g_string_append(page, "<h2>Timing</h2>\n<p>gnuplot did not draw it.</p>\n");
    }
    if (ladder != NULL) {
        g_string_append_printf(page,
                               "<h2>Ladder <small>(click an arrow to read its message)</small>"
                               "</h2>\n<div class=\"ladder\">\n%s</div>\n",
                               ladder);
    }
    return true;
}

static bool append_run(GString *page, const ReportRun *run, bool is_expanded, GError **error)
{
    char seconds[PLOT_SECONDS_SIZE];

    g_string_append_printf(page, "<section class=\"%s\">\n<details%s>\n<summary>",
                           verdicts[run->verdict].style, is_expanded ? " open" : "");
    append_name(page, run->verdict, run->name, run->description);
    g_string_append_printf(page, "<span class=\"time\">%s s%s</span></summary>\n",
                           plot_format_seconds(run->virtual_time_ns, 0, seconds),
                           run->is_captured ? "" : " virtual");
    if (!append_pictures(page, run, error)) {
        return false;
    }
    g_string_append(page, "</details>\n");
    append_details(page, run->details);
    g_string_append(page, "</section>\n");
    return true;
}

bool report_write(const char *path, const ReportRun *runs, size_t count, GError **error)
{
    return report_write_with_summary(path, runs, count, &(ReportSummary){}, error);
}

bool report_write_with_summary(const char *path, const ReportRun *runs, size_t count,
                               const ReportSummary *summary, GError **error)
{
    g_autoptr(GString) page = g_string_new(page_start);

    append_totals(page, runs, count, *summary);
    append_details(page, summary->details);
    for (size_t verdict = 0; verdict < G_N_ELEMENTS(verdicts); verdict++) {
        for (size_t i = 0; i < count; i++) {
            /* A failed run stays collapsed, so that its details directly follow its name. */
            bool is_expanded = count <= MAX_EXPANDED_RUNS && verdict == REPORT_PASS;

            if (runs[i].verdict == verdict && !append_run(page, &runs[i], is_expanded, error)) {
                return false;
            }
        }
    }
    g_string_append(page, page_end);
    return partial_file_set_contents(path, page->str, (gssize)page->len, error);
}

static void append_table(GString *page, const GPtrArray *table)
{
    g_string_append(page, "<h2>Results</h2>\n<div class=\"table\"><table>\n");
    for (unsigned i = 0; i < table->len && i <= MAX_TABLE_ROWS; i++) {
        g_string_append(page, "<tr>");
        for (char **cell = g_ptr_array_index(table, i); *cell != NULL; cell++) {
            g_string_append(page, i == 0 ? "<th>" : "<td>");
            plot_append_markup(page, *cell, -1);
        }
        g_string_append(page, "</tr>\n");
    }
    g_string_append(page, "</table></div>\n");
    if (table->len - 1 > MAX_TABLE_ROWS) {
        g_string_append_printf(page, "<p>The first %d of %u rows; results.csv has all rows.</p>\n",
                               MAX_TABLE_ROWS, table->len - 1);
    }
}

bool report_write_sweep(const char *path, const ReportSweep *sweep, GError **error)
{
    g_autoptr(GString) page = g_string_new(page_start);

    g_string_append(page, "<p>");
    plot_append_markup(page, sweep->summary, -1);
    g_string_append_printf(page, "</p>\n<section class=\"%s\">\n<header>",
                           verdicts[sweep->verdict].style);
    append_name(page, sweep->verdict, sweep->name, sweep->description);
    g_string_append(page, "</header>\n");
    append_details(page, sweep->details);
    append_table(page, sweep->table);
    g_string_append(page, sweep->pictures->len > 0 ? "<h2>Figures</h2>\n" : "");
    g_string_append(page, sweep->has_missing_pictures ? "<p>gnuplot did not draw all figures.</p>\n"
                                                      : "");
    g_string_append(page, "<div class=\"figures\">\n");
    for (unsigned i = 0; i < sweep->pictures->len; i++) {
        const char *name = g_ptr_array_index(sweep->pictures, i);
        g_autofree char *picture_path = g_build_filename(sweep->directory, name, NULL);
        g_autofree char *svg = NULL;

        if (!g_file_get_contents(picture_path, &svg, NULL, error)) {
            return false;
        }
        append_image(page, name, svg);
    }
    g_string_append(page, "</div>\n</section>\n</html>\n");
    return partial_file_set_contents(path, page->str, (gssize)page->len, error);
}
