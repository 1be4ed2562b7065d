/* The files of a baseline directory: each scenario's behaviour, and the expected failures. */
#pragma once

#include "experiments/baseline/behaviour.h"

#define BASELINE_SUFFIX ".baseline"
#define BASELINE_EXPECTED_FAILURES "expected-failures.txt"

/* The caller frees each result with g_free(). */
char *baseline_get_path(const char *directory, const char *name);
char *baseline_to_text(const char *name, const GPtrArray *lines);

/* Returns the stored lines. An error names the file, the line and the cause. */
GPtrArray *baseline_read(const char *path, const char *name, BehaviourFormat *format,
                         GError **error);

/* Returns the name on each line, or "" for a line without one. A missing file has no lines. */
GStrv baseline_read_expected_failures(const char *path, GError **error);

/* Describes the first difference, or returns NULL. The caller frees the result with g_free(). */
char *baseline_describe_difference(const GPtrArray *stored, const GPtrArray *actual);
