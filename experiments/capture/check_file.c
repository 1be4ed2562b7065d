#include "experiments/capture/check_file.h"

#include "experiments/capture/drawing.h"
#include "experiments/result/output_directory.h"
#include "experiments/result/output_guard.h"
#include "experiments/result/terminal.h"
#include "experiments/scenario/scenario.h"
#include "models/config/disk.h"
#include "plots/report.h"

#include <glib/gstdio.h>

#define FINDINGS_FILE "findings.json"
#define CALLS_DIRECTORY "calls"
#define SAFE_IN_NAME G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-_"

constexpr int MAX_ID_IN_NAME = 64;

typedef struct {
    const char *directory;
    bool with_plots;
    GArray *entries;  /* of ReportRun */
    GPtrArray *texts; /* owns the strings of `entries` */
    GError *gnuplot_error;
    ReportSummary summary;
} Writer;

static char *own_string(Writer *writer, char *text)
{
    g_ptr_array_add(writer->texts, text);
    return text;
}

typedef bool CallVisitor(const char *directory, const char *call, GError **error);

static bool check_call(const char *directory, const char *call, GError **error)
{
    return output_check_files(directory, call, PICTURES_FILE_PATTERN, error);
}

/* Removes only the files that sipsim writes. A directory with any other file remains. */
static bool remove_call(const char *directory, const char *call, GError **error)
{
    bool is_removed = g_file_test(call, G_FILE_TEST_IS_SYMLINK) ||
                      output_remove_files(directory, call, PICTURES_FILE_PATTERN, error);

    g_rmdir(call);
    return is_removed;
}

static bool visit_earlier_calls(const char *directory, CallVisitor *visit, GError **error)
{
    g_autofree char *calls = g_build_filename(directory, CALLS_DIRECTORY, NULL);
    g_autoptr(GDir) listing = g_dir_open(calls, 0, NULL);
    const char *name;

    while (listing != NULL && (name = g_dir_read_name(listing)) != NULL) {
        g_autofree char *call = g_build_filename(calls, name, NULL);

        if (g_regex_match_simple("^[0-9]{3}-", name, G_REGEX_RAW, 0) &&
            g_file_test(call, G_FILE_TEST_IS_DIR) && !visit(directory, call, error)) {
            return false;
        }
    }
    return true;
}

static ReportVerdict get_call_verdict(const CaptureCall *call)
{
    return call->has_error ? REPORT_FAIL : REPORT_PASS;
}

static ReportRun describe_call(Writer *writer, const CaptureCall *call, unsigned number)
{
    SipText id = {};

    id.data = g_bytes_get_data(call->id, &id.length);

    char *title = own_string(writer, id.length > 0 ? sip_text_dup(id) : g_strdup("no Call-ID"));
    g_autofree char *name = g_strdup_printf("%03u-%.*s", number, MAX_ID_IN_NAME, title);
    GString *about = g_string_new(NULL);
    GString *details = g_string_new(NULL);
    ReportRun entry = {.name = title,
                       .verdict = get_call_verdict(call),
                       .is_captured = true,
                       .virtual_time_ns = (call->last_ns / 1000 - call->first_ns / 1000) * 1000};

    for (unsigned i = 0; i < call->findings->len; i++) {
        capture_append_finding(details, call->findings->pdata[i]);
    }
    capture_append_count(about, call->message_count, "message");
    g_string_append_printf(about, " from frame %" G_GUINT64_FORMAT, call->first_frame);
    entry.description = own_string(writer, g_string_free(about, FALSE));
    entry.details = own_string(writer, g_string_free(details, FALSE));
    if (call->messages != NULL) {
        entry.directory =
            own_string(writer, g_build_filename(writer->directory, CALLS_DIRECTORY,
                                                g_strcanon(name, SAFE_IN_NAME, '_'), NULL));
    }
    return entry;
}

/* A gnuplot failure is kept in `writer`, so that the remaining files are still written. */
static bool write_call(Writer *writer, const CaptureCall *call, GError **error)
{
    if (call->messages == NULL && call->findings->len == 0) {
        writer->summary.unlisted_counts[get_call_verdict(call)]++;
        return true;
    }
    ReportRun entry = describe_call(writer, call, writer->entries->len + 1);

    g_array_append_val(writer->entries, entry);
    if (call->messages == NULL) {
        return true;
    }
    int64_t end_ns;
    g_autoptr(Pictures) pictures = capture_draw_call(call, entry.name, writer->with_plots, &end_ns);
    g_autoptr(GError) write_error = NULL;

    if (output_prepare_file_in(entry.directory, LADDER_TEXT_NAME, &write_error) &&
        pictures_write(pictures, end_ns, entry.directory, &write_error)) {
        return true;
    }
    if (write_error->domain != G_SPAWN_ERROR) {
        g_propagate_error(error, g_steal_pointer(&write_error));
        return false;
    }
    if (writer->gnuplot_error == NULL) {
        writer->gnuplot_error = g_steal_pointer(&write_error);
    }
    return true;
}

/* findings.json is removed first and written last, so it marks the other files as complete. */
static bool write_all_files(Writer *writer, const CaptureVerdict *verdict, const GPtrArray *calls,
                            GError **error)
{
    g_autofree char *findings = g_build_filename(writer->directory, FINDINGS_FILE, NULL);
    g_autofree char *report = g_build_filename(writer->directory, OUTPUT_REPORT_FILE, NULL);

    if (!output_prepare_file(findings, error) ||
        (writer->with_plots && !output_prepare_file(report, error)) ||
        !visit_earlier_calls(writer->directory, remove_call, error)) {
        return false;
    }
    for (unsigned i = 0; i < calls->len; i++) {
        if (!write_call(writer, calls->pdata[i], error)) {
            return false;
        }
    }
    return (!writer->with_plots ||
            report_write_with_summary(report, &g_array_index(writer->entries, ReportRun, 0),
                                      writer->entries->len, &writer->summary, error)) &&
           output_write_file_in(writer->directory, FINDINGS_FILE, capture_verdict_to_json(verdict),
                                error);
}

/* If gnuplot cannot start, writes all files but the timing plots, and then reports the error. */
static bool write_report(const CaptureOutput *output, const CaptureVerdict *verdict,
                         const CaptureCalls *calls, GError **error)
{
    g_autoptr(GArray) entries = g_array_new(FALSE, FALSE, sizeof(ReportRun));
    g_autoptr(GPtrArray) texts = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GString) details = g_string_new(NULL);

    capture_append_total(details, verdict);
    for (unsigned i = 0; i < verdict->notes->len; i++) {
        g_string_append_printf(details, "%s\n", (const char *)verdict->notes->pdata[i]);
    }
    Writer writer = {output->directory, output->with_plots, entries, texts,
                     .summary.details = details->str};
    bool is_written = write_all_files(&writer, verdict, calls->calls, error);

    if (writer.gnuplot_error != NULL) {
        g_propagate_error(is_written ? error : NULL, writer.gnuplot_error);
    }
    return is_written && writer.gnuplot_error == NULL;
}

static bool claim_files(const char *path, const CaptureOutput *output, GError **error)
{
    model_disk_record_input(strcmp(path, "-") == 0 ? "/dev/stdin" : path);
    return output_check_file_in(output->directory, FINDINGS_FILE, error) &&
           visit_earlier_calls(output->directory, check_call, error) &&
           output_lock_directory(output->directory, output->with_plots, error);
}

ExitStatus capture_check_file(const char *path, CaptureOptions options, const CaptureOutput *output)
{
    const char *name = strcmp(path, "-") == 0 ? "standard input" : path;
    g_autoptr(CaptureCalls) calls =
        output->directory != NULL ? capture_calls_new(output->with_plots) : NULL;
    g_autoptr(GError) error = NULL;

    options.calls = calls;

    g_autoptr(CaptureVerdict) verdict = capture_analyze(path, &options, &error);

    if (verdict == NULL) {
        terminal_print_error("%s: %s", name, error->message);
        return STATUS_BAD_INPUT;
    }
    if (calls != NULL && !claim_files(path, output, &error)) {
        return terminal_report_error(error, output_get_exit_status(error));
    }
    if (calls != NULL && calls->has_omitted_calls) {
        g_ptr_array_add(verdict->notes,
                        g_strdup_printf("only the first %d calls are drawn", CAPTURE_MAX_CALLS));
    }
    terminal_print_and_free(output->as_json ? capture_verdict_to_json(verdict)
                                            : capture_verdict_to_text(verdict));
    for (unsigned i = 0; i < verdict->notes->len; i++) {
        terminal_print_error("warning: %s: %s", name, (const char *)verdict->notes->pdata[i]);
    }
    if (calls != NULL) {
        capture_calls_assign_findings(calls, verdict->findings);
        if (!write_report(output, verdict, calls, &error)) {
            return terminal_report_error(error, STATUS_ENVIRONMENT);
        }
    }
    return verdict->error_count > 0 || verdict->exceeds_checker_limit ? STATUS_FAILED
                                                                      : STATUS_PASSED;
}
