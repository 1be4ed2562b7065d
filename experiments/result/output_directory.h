/* Writes and removes the output files of a command. Errors are in the G_FILE_ERROR domain. */
#pragma once

#include <glib.h>

/* It is a sibling of the scenarios' directories, so no scenario may have this name. */
#define OUTPUT_REPORT_FILE "report.html"
#define OUTPUT_SCENARIO_FILE "scenario.json"

/* Stops in /dev/fd and /proc, where a symlink names a file descriptor. Free it with g_free(). */
char *output_resolve_symlinks(const char *path);

/* A device, pipe or link such as /dev/stdout, which must not be removed or replaced. */
bool output_is_special_file(const char *path);

bool output_create_directory(const char *directory, GError **error);

/* Creates the parent directory of `path`, and removes the file that an earlier run left there. */
bool output_prepare_file(const char *path, GError **error);
bool output_prepare_file_in(const char *directory, const char *name, GError **error);

/*
 * Removes each complete or partial file of `directory` whose whole name matches the regular
 * expression `pattern`. Removing an SVG file also removes the HTML report in `output_directory`.
 */
bool output_remove_files(const char *output_directory, const char *directory, const char *pattern,
                         GError **error);

/* Calls `visit` for those files instead, until it fails. */
bool output_visit_files(const char *output_directory, const char *directory, const char *pattern,
                        bool (*visit)(const char *path, GError **error), GError **error);

/* Replaces a regular file atomically, also through a symlink. Writes directly to a device or pipe.
 */
bool output_write_file(const char *path, const char *text, GError **error);

/* The same for the file `name` of `directory`. Takes ownership of `text`. */
bool output_write_file_in(const char *directory, const char *name, char *text, GError **error);

/* Sets `error` to "cannot ACTION PATH: CAUSE" from errno, and returns false. */
bool output_set_error(const char *action, const char *path, GError **error);
