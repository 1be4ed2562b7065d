/*
 * Decides whether a command may replace or remove its output files. A command checks all of them,
 * and then locks --out, before it changes any. A file is protected if it is an input of the command
 * (see model_disk_record_input()), or if its content is not what sipsim writes under that name.
 */
#pragma once

#include <glib.h>

#include "experiments/result/exit_status.h"

/* The name of `path` determines the expected content. */
bool output_check_file(const char *path, GError **error);
bool output_check_file_in(const char *directory, const char *name, GError **error);

/* Also rejects a `path` with the name of another output. */
bool output_check_junit_file(const char *path, GError **error);

/* Checks the files that output_remove_files() removes with the same arguments. */
bool output_check_files(const char *output_directory, const char *directory, const char *pattern,
                        GError **error);

/*
 * `run` and `sweep` both store a scenario. A file that equals `text` is always accepted, so a
 * stored scenario can run in place. Any other is also protected if the file `other_result_name`
 * exists.
 */
bool output_check_scenario_file(const char *directory, const char *text,
                                const char *other_result_name, GError **error);

/* Checks the HTML report if `with_report`, creates `output_directory` and locks it until exit. */
bool output_lock_directory(const char *output_directory, bool with_report, GError **error);

/* Locks `descriptor` until it is closed. Fails if another process has the lock. */
bool output_lock_file(int descriptor, const char *path, GError **error);

/* Returns STATUS_BAD_INPUT for a protected file, and STATUS_ENVIRONMENT for any other `error`. */
ExitStatus output_get_exit_status(const GError *error);
