#include "experiments/result/output_guard.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "experiments/result/output_directory.h"
#include "models/config/disk.h"

/* Its error codes are values of ExitStatus. */
#define GUARD_ERROR g_quark_from_static_string("sipsim-output-guard")
#define JSON_START "\\{\\s+\"format\": \\d+,\\s+"

/* Regular expressions for the whole name of a file, and for the start of its content. */
typedef struct {
    const char *name;
    const char *content;
    bool is_described_by_scenario; /* `content` applies to the stored scenario beside the file */
} FileType;

static const FileType junit_type = {.content = "<\\?xml.*\\s<testsuites name=\"sipsim\""};

static const FileType file_types[] = {
    {.name = "(results?|explore)\\.json$", .content = JSON_START "\"name\": .*,\\s+\"verdict\":"},
    {.name = "findings\\.json$", .content = JSON_START "(?s).*\"findings\":"},
    {.name = "scenario\\.json$",
     .content = JSON_START "\"name\": .*,\\s+(\"about\": .*,\\s+)?\"seed\":"},
    {.name = "failure-\\d+\\.json$",
     .content = JSON_START "(?s).*\"about\": \"Found by sipsim explore"},
    {.name = "(trace\\.jsonl|sweep\\.journal)$", .content = "\\{\"format\":"},
    /* The magic number for nanoseconds and LINKTYPE_RAW, in either byte order. */
    {.name = "capture\\.pcap$",
     .content = "(?s)\\x4d\\x3c\\xb2\\xa1.{16}\\x65|\\xa1\\xb2\\x3c\\x4d.{19}\\x65"},
    {.name = "ladder\\.txt$", .content = "(?s).*\n\n +time +(arrives|frame)"},
    {.name = "ladder\\.svg$", .content = "<svg .* font-family=\"Helvetica, Arial, DejaVu Sans"},
    {.name = "(timing|figure-.*)\\.svg$", .content = "(?s)<\\?xml.*Produced by GNUPLOT"},
    {.name = "(timing|figure-.*)\\.(gp|dat)$", .content = "# format \\d"},
    {.name = "figure-.*\\.(png|pdf)$", .content = "\\x89PNG|%PDF"},
    {.name = "(results|series)\\.csv$", .content = "(.*,)?metric,unit,"},
    {.name = "report\\.html$", .content = "(?s)<!DOCTYPE html>.*<title>sipsim report"},
    /* Not anchored, because --update-baseline repairs a baseline with merge conflicts. */
    {.name = ".*\\.baseline$", .content = "(?s).*sipsim baseline"},
    {.name = "output-.*\\.txt$", .content = "(?s).*\"command\":", .is_described_by_scenario = true},
};

/* `pattern` must be static. Each is compiled once, because a suite has thousands of files. */
static bool match_prefix(const char *pattern, const char *bytes, size_t length)
{
    static GHashTable *regexes;

    regexes = regexes != NULL ? regexes : g_hash_table_new(NULL, NULL);
    if (!g_hash_table_contains(regexes, pattern)) {
        g_hash_table_insert(
            regexes, (void *)pattern,
            g_regex_new(pattern,
                        G_REGEX_RAW | G_REGEX_ANCHORED | G_REGEX_UNGREEDY | G_REGEX_NEWLINE_LF, 0,
                        NULL));
    }
    return g_regex_match_full(g_hash_table_lookup(regexes, pattern), bytes, (gssize)length, 0, 0,
                              NULL, NULL);
}

static const FileType *find_file_type(const char *path)
{
    g_autofree char *name = g_path_get_basename(path);

    for (size_t i = 0; i < G_N_ELEMENTS(file_types); i++) {
        if (match_prefix(file_types[i].name, name, strlen(name))) {
            return &file_types[i];
        }
    }
    return NULL;
}

static bool has_type(const char *path, const FileType *type)
{
    g_autofree char *directory = g_path_get_dirname(path);
    g_autofree char *scenario = g_build_filename(directory, OUTPUT_SCENARIO_FILE, NULL);
    g_autoptr(GMappedFile) file =
        g_mapped_file_new(type->is_described_by_scenario ? scenario : path, FALSE, NULL);
    size_t length = file != NULL ? g_mapped_file_get_length(file) : 0;

    /* An empty file, as from mktemp(1), has nothing to lose. */
    return file != NULL &&
           (length == 0 || match_prefix(type->content, g_mapped_file_get_contents(file), length));
}

static bool reject_path(const char *path, const char *description, const char *other_path,
                        GError **error)
{
    g_set_error(error, GUARD_ERROR, STATUS_BAD_INPUT,
                "the output %s would replace %s %s; choose another output path", path, description,
                other_path);
    return false;
}

/* `type` is NULL for a partial file, which may have any content. */
static bool check_file(const char *path, const FileType *type, GError **error)
{
    if (!g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
        return true;
    }
    const char *input = model_disk_find_input(path);
    g_autofree char *target = output_resolve_symlinks(path);

    if (input != NULL) {
        return reject_path(path, "the input", input, error);
    }
    return type == NULL || output_is_special_file(target) || has_type(path, type) ||
           reject_path(path, "another kind of file,", target, error);
}

bool output_check_file(const char *path, GError **error)
{
    return check_file(path, find_file_type(path), error);
}

bool output_check_file_in(const char *directory, const char *name, GError **error)
{
    g_autofree char *path = g_build_filename(directory, name, NULL);

    return output_check_file(path, error);
}

bool output_check_junit_file(const char *path, GError **error)
{
    g_autofree char *target = output_resolve_symlinks(path);

    if (check_file(path, &junit_type, error) &&
        (find_file_type(target) == NULL ||
         reject_path(path, "a file with the name of another output,", target, error))) {
        return true;
    }
    g_prefix_error(error, "--junit: ");
    return false;
}

bool output_check_files(const char *output_directory, const char *directory, const char *pattern,
                        GError **error)
{
    return !g_file_test(directory, G_FILE_TEST_IS_DIR) ||
           output_visit_files(output_directory, directory, pattern, output_check_file, error);
}

bool output_check_scenario_file(const char *directory, const char *text,
                                const char *other_result_name, GError **error)
{
    g_autofree char *path = g_build_filename(directory, OUTPUT_SCENARIO_FILE, NULL);
    g_autofree char *other_result = g_build_filename(directory, other_result_name, NULL);
    g_autofree char *stored_text = NULL;

    if (!g_file_test(path, G_FILE_TEST_IS_REGULAR) ||
        (g_file_get_contents(path, &stored_text, NULL, NULL) && strcmp(stored_text, text) == 0)) {
        return true;
    }
    return output_check_file(path, error) &&
           (!g_file_test(other_result, G_FILE_TEST_EXISTS) ||
            reject_path(path, "the scenario of", other_result, error));
}

/* A file system without locks fails with another errno, which is ignored. */
bool output_lock_file(int descriptor, const char *path, GError **error)
{
    if (flock(descriptor, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) {
        return true;
    }
    g_set_error(error, GUARD_ERROR, STATUS_ENVIRONMENT,
                "another sweep, run, search or check is writing to %s; wait for it, or choose "
                "another --out",
                path);
    return false;
}

bool output_lock_directory(const char *output_directory, bool with_report, GError **error)
{
    return (!with_report || output_check_file_in(output_directory, OUTPUT_REPORT_FILE, error)) &&
           output_create_directory(output_directory, error) &&
           output_lock_file(open(output_directory, O_RDONLY | O_CLOEXEC), output_directory, error);
}

ExitStatus output_get_exit_status(const GError *error)
{
    return error->domain == GUARD_ERROR ? (ExitStatus)error->code : STATUS_ENVIRONMENT;
}
