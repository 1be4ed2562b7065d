/* `run --baseline`: compares each run with its baseline file, or updates that file. */
#pragma once

#include "experiments/baseline/behaviour.h"
#include "experiments/result/result.h"

typedef struct Regression Regression;

/* Reads the baselines for `results`, an array of Result. Prints any error and returns NULL. */
Regression *regression_new(const char *directory, bool is_update, const GArray *results);
void regression_free(Regression *regression);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Regression, regression_free)

/* Returns a recorder in the format of the baseline of scenario `name`. The caller frees it. */
Behaviour *regression_create_behaviour(const Regression *regression, const char *name);

/* Adds any failure to `result->outcome`. Returns false if the baseline cannot be written. */
bool regression_check_run(const Regression *regression, Result *result, Behaviour *behaviour,
                          GError **error);
