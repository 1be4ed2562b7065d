/* A scenario's steps: loaded once into a Script, and executed in each run by a StepExecutor. */
#pragma once

#include "experiments/result/outcome.h"
#include "experiments/steps/features.h"
#include "models/world/node.h"

typedef struct Script Script;
typedef struct StepExecutor StepExecutor;

/*
 * Reads the scenario's "steps", "outcomes" and "judgments". `timers` applies to times that refer to
 * no node. Anything whose "if_feature" is in `missing_features` is omitted. The document owns the
 * script.
 */
const Script *script_load(ModelConfig scenario, const ModelNodeTable *node_table,
                          const SipTimers *timers, ScenarioFeatures missing_features);

/* Returns the expected number of calls, registrations and OPTIONS that its traffic starts. */
int64_t script_count_attempts(const Script *script);

/*
 * The executor records steps and failures in `outcome`. Free it before `kernel`. If `is_lenient`,
 * the steps only drive the users: a step that would fail is skipped.
 */
StepExecutor *executor_new(const Script *script, SimKernel *kernel, ModelNode *nodes,
                           Outcome *outcome, bool is_lenient);
void executor_free(StepExecutor *executor);

/* Add this observer to the world before its nodes start. */
ModelObserver executor_get_observer(StepExecutor *executor);

/*
 * Runs every step that can run now; call it after each event. Returns true while a step waits. An
 * event is then pending, so every wait ends.
 */
bool executor_advance(StepExecutor *executor);

/* At the end of the run: checks "times" and "once_per", and fails a step that still waits. */
void executor_finish(StepExecutor *executor);

/* At the end of the run: checks the "outcomes". */
void executor_check_outcomes(const StepExecutor *executor);
