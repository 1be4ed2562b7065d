/* Adds the failures and output of hosted programs to a run's outcome. */
#pragma once

#include "experiments/result/outcome.h"
#include "models/world/world.h"

/* Inserts each program's failure before all others, since it is their likely cause. */
void programs_report_results(const ModelWorld *world, bool keeps_output, Outcome *outcome);
