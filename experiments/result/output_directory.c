#include "experiments/result/output_directory.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "experiments/result/interrupt.h"
#include "experiments/result/terminal.h"
#include "plots/partial_file.h"

constexpr int MAX_LINKS = 40; /* the limit of Linux */

bool output_set_error(const char *action, const char *path, GError **error)
{
    int error_number = errno;

    g_set_error(error, G_FILE_ERROR, g_file_error_from_errno(error_number), "cannot %s %s: %s",
                action, path, g_strerror(error_number));
    return false;
}

char *output_resolve_symlinks(const char *path)
{
    char *resolved_path = g_strdup(path);

    for (unsigned i = 0; i < MAX_LINKS && !g_str_has_prefix(resolved_path, "/dev/fd/") &&
                         !g_str_has_prefix(resolved_path, "/proc/");
         i++) {
        g_autofree char *target = g_file_read_link(resolved_path, NULL);
        g_autofree char *directory = g_path_get_dirname(resolved_path);

        if (target == NULL) {
            break;
        }
        g_free(resolved_path);
        resolved_path = g_build_filename(g_path_is_absolute(target) ? "" : directory, target, NULL);
    }
    return resolved_path;
}

bool output_is_special_file(const char *path)
{
    struct stat file;

    return lstat(path, &file) == 0 && !S_ISREG(file.st_mode) && !S_ISDIR(file.st_mode);
}

static bool remove_file(const char *path, GError **error)
{
    return output_is_special_file(path) || unlink(path) == 0 || errno == ENOENT ||
           output_set_error("replace", path, error);
}

bool output_create_directory(const char *directory, GError **error)
{
    return g_mkdir_with_parents(directory, 0777) == 0 ||
           output_set_error("create the directory", directory, error);
}

bool output_prepare_file(const char *path, GError **error)
{
    g_autofree char *directory = g_path_get_dirname(path);
    g_autofree char *resolved_path = output_resolve_symlinks(path);

    interrupt_install_handlers();
    return output_create_directory(directory, error) && remove_file(resolved_path, error);
}

bool output_prepare_file_in(const char *directory, const char *name, GError **error)
{
    g_autofree char *path = g_build_filename(directory, name, NULL);

    return output_prepare_file(path, error);
}

bool output_visit_files(const char *output_directory, const char *directory, const char *pattern,
                        bool (*visit)(const char *path, GError **error), GError **error)
{
    g_autofree char *report = g_build_filename(output_directory, OUTPUT_REPORT_FILE, NULL);
    g_autofree char *anchored_pattern =
        g_strdup_printf("^(%s)(" PARTIAL_FILE_PATTERN ")?\\z", pattern);
    g_autoptr(GDir) listing = g_dir_open(directory, 0, error);
    g_autoptr(GRegex) regex = NULL;

    for (const char *name; listing != NULL && (name = g_dir_read_name(listing)) != NULL;) {
        g_autofree char *path = g_build_filename(directory, name, NULL);

        regex = regex != NULL ? regex : g_regex_new(anchored_pattern, G_REGEX_RAW, 0, NULL);
        if (!g_regex_match(regex, name, 0, NULL)) {
            continue;
        }
        if ((g_str_has_suffix(name, ".svg") && !visit(report, error)) || !visit(path, error)) {
            return false;
        }
    }
    return listing != NULL;
}

bool output_remove_files(const char *output_directory, const char *directory, const char *pattern,
                         GError **error)
{
    return output_visit_files(output_directory, directory, pattern, remove_file, error);
}

static bool is_standard_output(const char *path)
{
    struct stat file;
    struct stat output;

    return stat(path, &file) == 0 && fstat(STDOUT_FILENO, &output) == 0 &&
           file.st_dev == output.st_dev && file.st_ino == output.st_ino;
}

static bool write_special_file(const char *path, const char *text, GError **error)
{
    /* A second descriptor would have its own file offset, and overwrite what has been printed. */
    if (is_standard_output(path)) {
        terminal_print(text);
        return true;
    }
    FILE *stream = fopen(path, "ae");

    if (stream == NULL) {
        return output_set_error("write", path, error);
    }
    bool is_written = fputs(text, stream) != EOF;

    return (fclose(stream) == 0 && is_written) || output_set_error("write", path, error);
}

bool output_write_file(const char *path, const char *text, GError **error)
{
    g_autofree char *resolved_path = output_resolve_symlinks(path);

    interrupt_install_handlers();
    return output_is_special_file(resolved_path)
               ? write_special_file(path, text, error)
               : partial_file_set_contents(resolved_path, text, -1, error);
}

bool output_write_file_in(const char *directory, const char *name, char *text, GError **error)
{
    g_autofree char *path = g_build_filename(directory, name, NULL);
    bool is_written = output_write_file(path, text, error);

    g_free(text);
    return is_written;
}
