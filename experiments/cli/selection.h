/* Resolves a command-line operand to the scenarios that it selects. */
#pragma once

#include "experiments/cli/command.h"
#include "experiments/scenario/scenario.h"

/* Returns an array of ScenarioSource, which owns their paths. */
GArray *selection_new(void);

/* Adds a file, a built-in scenario, or all scenarios of a directory or suite. Prints any error. */
ExitStatus selection_add(GArray *selection, const char *operand);

/* The same, but an `operand` that selects several scenarios is a usage error. */
ExitStatus selection_add_single(GArray *selection, const char *operand);

/* Returns the operand that selects exactly `source`. */
const char *selection_get_operand(const ScenarioSource *source);
