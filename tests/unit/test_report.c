#include "plots/report.h"
#include "tests/support/drawings.h"

static char *write_page(const char *directory, const ReportRun *runs, size_t count)
{
    g_autofree char *path = g_build_filename(directory, "report.html", NULL);
    g_autoptr(GError) error = NULL;

    report_write(path, runs, count, &error);
    g_assert_no_error(error);
    return drawings_read(directory, "report.html");
}

static void write_file(const char *directory, const char *name, const char *content)
{
    g_autofree char *path = g_build_filename(directory, name, NULL);

    g_assert_true(g_file_set_contents(path, content, -1, NULL));
}

static void test_failures_come_first_with_their_text(const char *directory)
{
    const ReportRun runs[] = {
        {.name = "skipped", .verdict = REPORT_NOT_APPLICABLE},
        {.name = "good", .verdict = REPORT_PASS, .virtual_time_ns = 1500000000},
        {.name = "worse", .verdict = REPORT_FAIL, .details = "step 6\n  sent 0 2"},
        {.name = "bad", .verdict = REPORT_FAIL},
    };
    g_autofree char *page = write_page(directory, runs, G_N_ELEMENTS(runs));

    drawings_assert_contains(page, "4 runs: 2 failed, 1 passed, 1 not applicable");
    g_assert_true(g_regex_match_simple(">worse<.*>step 6\n  sent 0 2<.*>bad<.*>good<.*>1\\.5 s.*"
                                       ">skipped<",
                                       page, G_REGEX_DOTALL, 0));
}

static void test_names_are_escaped(const char *directory)
{
    const char *name = "<script>\"&\xff";
    g_autofree char *page =
        write_page(directory, &(ReportRun){.name = name, .description = name, .details = name}, 1);

    g_assert_cmpuint(drawings_count_occurrences(page, "&lt;script&gt;&quot;&amp;\uFFFD"), ==, 3);
    g_assert_true(g_utf8_validate(page, -1, NULL));
}

static void test_pictures_are_embedded_and_share_no_ids(const char *directory)
{
    const ReportRun runs[] = {{.name = "a", .directory = directory},
                              {.name = "b", .directory = directory}};

    write_file(directory, "ladder.svg", "<svg>ladder</svg>");
    write_file(directory, "timing.svg", "<svg id=\"a\"/>");

    g_autofree char *page = write_page(directory, runs, G_N_ELEMENTS(runs));

    g_assert_cmpuint(drawings_count_occurrences(page, "<svg>ladder</svg>"), ==, 2);
    g_assert_cmpuint(
        drawings_count_occurrences(page, "image/svg+xml;base64,PHN2ZyBpZD0iYSIvPg==\""), ==, 2);
    g_assert_cmpuint(drawings_count_occurrences(page, " id="), ==, 0);
}

static void test_a_run_without_pictures_is_listed(const char *directory)
{
    g_autofree char *page =
        write_page(directory, &(ReportRun){.name = "bare", .directory = directory}, 1);

    drawings_assert_contains(page, ">bare<");
    g_assert_cmpuint(drawings_count_occurrences(page, "<img"), ==, 0);
}

static void test_a_page_that_cannot_be_written_is_an_error(const char *directory)
{
    g_autofree char *path = g_build_filename(directory, "missing", "report.html", NULL);
    g_autoptr(GError) error = NULL;

    g_assert_false(report_write(path, NULL, 0, &error));
    drawings_assert_contains(error->message, "report.html");
}

#define ADD(name) drawings_add_test("/report/" #name, test_##name)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(failures_come_first_with_their_text);
    ADD(names_are_escaped);
    ADD(pictures_are_embedded_and_share_no_ids);
    ADD(a_run_without_pictures_is_listed);
    ADD(a_page_that_cannot_be_written_is_an_error);
    return g_test_run();
}
