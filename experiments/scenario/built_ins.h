/* The files of experiments/suites/, which are compiled into the program. */
#pragma once

#include "models/config/document.h"

/* Sorted by suite, then by name. Ends with a NULL name. */
extern const ModelBuiltIn scenario_built_ins[];

/* The files of suites/ue/ are for --ue. */
static inline bool scenario_built_in_is_profile(const ModelBuiltIn *built_in)
{
    return strcmp(built_in->suite, "ue") == 0;
}

/* The files of suites/parts/ are only for "include". Like profiles, they cannot be run. */
static inline bool scenario_built_in_is_part(const ModelBuiltIn *built_in)
{
    return strcmp(built_in->suite, "parts") == 0 || scenario_built_in_is_profile(built_in);
}
