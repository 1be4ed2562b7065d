#include "experiments/explore/trial.h"

#include "experiments/run/run.h"
#include "models/world/user_agent.h"

static void on_end(void *data, const ModelWorld *world)
{
    GString *final_state = ((TrialResult *)data)->final_state;
    const ModelNode *nodes = model_world_get_nodes(world);

    for (const ModelNode *node = nodes; node < nodes + model_world_get_node_table(world)->count;
         node++) {
        if (node->spec->type->user == NULL) {
            continue;
        }
        g_string_append(final_state, final_state->len > 0 ? "; " : "");
        g_string_append(final_state, node->spec->name);
        g_string_append(final_state, ": ");
        if (node->is_down) {
            g_string_append(final_state, "down");
        } else {
            node->spec->type->user->describe_calls(node, final_state);
        }
    }
}

TrialResult trial_run(const Trial *trial, RunLog *run_log, uint64_t *transitions)
{
    Scenario variant = *trial->scenario;
    ModelFaults *faults = &variant.world.faults;
    g_autofree ModelFault *items = g_new(ModelFault, faults->count + trial->faults.count);
    ModelObserver observer = run_log != NULL ? run_log_start(run_log) : (ModelObserver){};
    TrialResult result = {.final_state = g_string_new(NULL)};

    for (unsigned i = 0; i < faults->count; i++) {
        items[i] = faults->items[i];
    }
    for (unsigned i = 0; i < trial->faults.count; i++) {
        items[faults->count++] = explore_fault_to_model(&trial->faults.items[i]);
        faults->has_message_faults = true;
    }
    faults->items = items;
    variant.is_judged_by_invariants = true;
    result.outcome = scenario_run(&variant, &(RunOptions){.seed = trial->seed,
                                                          .transitions = transitions,
                                                          .observers = &observer,
                                                          .observer_count = run_log != NULL,
                                                          .on_end = on_end,
                                                          .data = &result});
    return result;
}

void trial_result_clear(TrialResult *result)
{
    outcome_free(result->outcome);
    g_string_free(result->final_state, TRUE);
}

const Failure *trial_find_failure(const Outcome *outcome, const char *cause)
{
    for (unsigned i = 0; i < outcome->failures->len; i++) {
        const Failure *failure = &g_array_index(outcome->failures, Failure, i);

        if (strcmp(failure->headline, cause) == 0) {
            return failure;
        }
    }
    return NULL;
}
