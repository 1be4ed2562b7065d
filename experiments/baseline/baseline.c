#include "experiments/baseline/baseline.h"

#include <errno.h>

#include "models/config/disk.h"
#include "models/config/utf8.h"

#define FIRST_LINE "sipsim baseline, format "
#define LIST_FIRST_LINE "format 1"

constexpr int HEADER_LINE_COUNT = 2;
constexpr int MAX_FILE_SIZE = 16 * 1024 * 1024;
constexpr int MAX_FILE_LINES = 100000;

char *baseline_get_path(const char *directory, const char *name)
{
    g_autofree char *file = g_strconcat(name, BASELINE_SUFFIX, NULL);

    return model_disk_resolve_path(directory, file);
}

static char *format_name_line(const char *name)
{
    return g_strchomp(g_strconcat("scenario ", name, NULL));
}

/* The last line makes a truncated file detectable. */
static char *format_last_line(unsigned line_count)
{
    return g_strdup_printf("end of %u lines", line_count);
}

char *baseline_to_text(const char *name, const GPtrArray *lines)
{
    g_autofree char *second = format_name_line(name);
    g_autofree char *last = format_last_line(lines->len);
    GString *text = g_string_new(NULL);

    g_string_printf(text, FIRST_LINE "%d\n%s\n", BEHAVIOUR_FORMAT_CURRENT, second);
    for (unsigned i = 0; i < lines->len; i++) {
        g_string_append_printf(text, "%s\n", (const char *)g_ptr_array_index(lines, i));
    }
    g_string_append_printf(text, "%s\n", last);
    return g_string_free(text, FALSE);
}

/* The caller frees the result with g_free(). */
static char *read_text(const char *path, GError **error)
{
    const char *cause = model_disk_check_regular_file(path);
    g_autoptr(GString) bytes = cause == NULL ? model_disk_read(path, MAX_FILE_SIZE) : NULL;

    if (bytes == NULL) {
        g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_INVAL, "%s: %s", path,
                    cause != NULL ? cause : g_strerror(errno));
        return NULL;
    }
    if (bytes->len > MAX_FILE_SIZE) {
        g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_INVAL,
                    "%s: it is larger than the limit of %d MiB", path, MAX_FILE_SIZE >> 20);
        return NULL;
    }
    g_autofree char *text = model_utf8_decode_file(path, bytes->str, bytes->len, error);

    return text != NULL ? model_utf8_normalize(text) : NULL;
}

/* Strips trailing white space from each line, and trailing empty lines. */
static GStrv read_lines(const char *path, GError **error)
{
    g_autofree char *text = read_text(path, error);

    if (text == NULL) {
        return NULL;
    }
    const char *line_end = strchr(text, '\n') != NULL ? "\n" : "\r";
    GStrv lines = g_strsplit(g_strchomp(text), line_end, MAX_FILE_LINES + 1);

    if (g_strv_length(lines) > MAX_FILE_LINES) {
        g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_INVAL,
                    "%s: it has more lines than the limit of %d", path, MAX_FILE_LINES);
        g_strfreev(lines);
        return NULL;
    }
    for (char **line = lines; *line != NULL; line++) {
        g_strchomp(*line);
    }
    return lines;
}

static bool is_behaviour_line(const char *line)
{
    g_auto(BehaviourLine) parts = {};

    return behaviour_line_split(line, &parts) || g_str_has_prefix(line, "and ");
}

/* Returns NULL, or a description of the error on line `*number`. */
static const char *find_damage(char **lines, const char *name, BehaviourFormat *format,
                               unsigned *number)
{
    guint64 format_number = 0;
    unsigned line_count = g_strv_length(lines);
    g_autofree char *second = format_name_line(name);

    *number = 1;
    if (line_count == 0 || !g_str_has_prefix(lines[0], FIRST_LINE)) {
        return "this is not a baseline";
    }
    if (!g_ascii_string_to_unsigned(lines[0] + strlen(FIRST_LINE), 10, BEHAVIOUR_FORMAT_1,
                                    BEHAVIOUR_FORMAT_CURRENT, &format_number, NULL)) {
        return "this baseline has a format that this version of sipsim does not support";
    }
    *format = (BehaviourFormat)format_number;
    *number = HEADER_LINE_COUNT;
    if (line_count < HEADER_LINE_COUNT || strcmp(lines[1], second) != 0) {
        return "this is not the baseline of that scenario";
    }
    for (*number = HEADER_LINE_COUNT + 1; *number < line_count; ++*number) {
        if (!is_behaviour_line(lines[*number - 1])) {
            return "the baseline is damaged: this line is not a message";
        }
    }
    g_autofree char *last = format_last_line(line_count - HEADER_LINE_COUNT - 1);

    *number = line_count;
    return strcmp(lines[line_count - 1], last) != 0
               ? "the baseline is damaged: lines are missing or were added"
               : NULL;
}

GPtrArray *baseline_read(const char *path, const char *name, BehaviourFormat *format,
                         GError **error)
{
    if (!g_file_test(path, G_FILE_TEST_EXISTS)) {
        g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_NOENT,
                    "%s: there is no baseline for %s; --update-baseline writes one", path, name);
        return NULL;
    }
    g_auto(GStrv) lines = read_lines(path, error);
    unsigned number = 0;

    if (lines == NULL) {
        return NULL;
    }
    const char *damage = find_damage(lines, name, format, &number);

    if (damage != NULL) {
        g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_INVAL, "%s:%u: %s", path, number, damage);
        return NULL;
    }
    GPtrArray *stored = g_ptr_array_new_with_free_func(g_free);

    for (char **line = lines + HEADER_LINE_COUNT; line[1] != NULL; line++) {
        g_ptr_array_add(stored, g_strdup(*line));
    }
    return stored;
}

GStrv baseline_read_expected_failures(const char *path, GError **error)
{
    g_auto(GStrv) lines =
        g_file_test(path, G_FILE_TEST_EXISTS) ? read_lines(path, error) : g_new0(char *, 1);
    bool has_format = false;

    for (unsigned i = 0; lines != NULL && lines[i] != NULL; i++) {
        char *line = g_strchug(lines[i]);

        if (line[0] == '\0' || line[0] == '#') {
            line[0] = '\0';
        } else if (!has_format && strcmp(line, LIST_FIRST_LINE) != 0) {
            g_set_error(error, G_FILE_ERROR, G_FILE_ERROR_INVAL,
                        "%s:%u: the list must start with the line \"" LIST_FIRST_LINE "\"", path,
                        i + 1);
            return NULL;
        } else if (!has_format) {
            line[0] = '\0';
            has_format = true;
        }
    }
    return g_steal_pointer(&lines);
}
