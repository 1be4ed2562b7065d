/* The options --seed, --set, --ue and --allow-programs, which run, sweep and explore share. */
#pragma once

#include "experiments/cli/command.h"

typedef struct {
    char *seed;  /* may be NULL */
    char **sets; /* may be NULL */
    char *ue;    /* may be NULL */
    gboolean allows_programs;

    /* Set by overrides_load(). */
    char **assignments;      /* the `overrides` argument of scenario_load() */
    GString *replay_options; /* the options other than --seed and --set, quoted for a shell */
} Overrides;

extern Overrides overrides;

/* The rows for Command.options. */
#define OVERRIDE_OPTIONS(seed_help)                                                                \
    OPTION_VALUE("seed", "N", &overrides.seed, seed_help),                                         \
        OPTION_LIST("set", "PATH=VALUE", &overrides.sets, "change one value of the scenario"),     \
        OPTION_VALUE("ue", "PROFILE", &overrides.ue,                                               \
                     "replace the UE with a program: baresip, sofia, or a profile file"),          \
        OPTION_FLAG("allow-programs", &overrides.allows_programs,                                  \
                    "let a scenario start the programs that it names")

/* Validates the options, loads the UE profile and allows programs. Prints any error. */
bool overrides_load(void);
