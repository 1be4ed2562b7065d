/* The inputs that determine the runs of a sweep: its points, and the files that they execute. */
#pragma once

#include "experiments/scenario/scenario.h"

typedef struct {
    GChecksum *checksum; /* of each point, without its seed, bounds, plots and "about" texts */
    /* The strings of each point that has a program or plug-in; any of them may name a file. */
    GHashTable *strings;
} SweepInputs;

SweepInputs *sweep_inputs_new(void);
void sweep_inputs_free(SweepInputs *inputs);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SweepInputs, sweep_inputs_free)

void sweep_inputs_add_point(SweepInputs *inputs, const Scenario *point);

/* Call it after the last point, with the scenario that embeds the files of all points. */
void sweep_inputs_add_files(SweepInputs *inputs, const cJSON *standalone);

static inline bool sweep_inputs_have_foreign_code(const SweepInputs *inputs)
{
    return g_hash_table_size(inputs->strings) > 0;
}

/* Adds a member with the hash of each file that `inputs` names to `hashes`, under its path. */
void sweep_inputs_hash_files(const SweepInputs *inputs, cJSON *hashes);

/* Identifies this build of sipsim. The caller frees the result with g_free(). */
char *sweep_compute_executable_hash(GError **error);
