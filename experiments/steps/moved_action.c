/* Executes an action at the time that a "move" fault sets, even if earlier steps still wait. */
#include "experiments/steps/executor.h"

void executor_plan_action(StepExecutor *executor)
{
    const Step *end = executor->script->steps + executor->script->slot_count;
    const Step *step = executor->script->steps + executor->current;
    int64_t after_ns = 0;

    while (step < end && step->kind != STEP_ACTION && step->kind != STEP_OUTAGE) {
        step++;
    }
    executor->next_action = (int)(step - executor->script->steps);
    executor->is_moved =
        step < end && step->kind == STEP_ACTION && step->node->type->user != NULL &&
        model_node_announce_action(&executor->nodes[step->node->index],
                                   model_user_action_find(step->action_name), &after_ns);
    executor->is_suppressed = after_ns == MODEL_NEVER;
    executor->is_moved &= !executor->is_suppressed;
    if (executor->is_moved) {
        executor->move_timer = sim_kernel_schedule(executor->kernel, SIM_EVENT_TIMER, after_ns,
                                                   executor_on_timer, &executor->move_timer);
    }
}

bool executor_apply_move(StepExecutor *executor, const Step *step)
{
    bool is_due = executor->move_timer == 0;

    if (step->slot == executor->next_action) {
        return !is_due;
    }
    for (const Step *member = step; is_due && member <= step + step->member_count; member++) {
        StepState *state = &executor->states[member->slot];

        if (state->status == STEP_NOT_REACHED) {
            state->is_watching = false;
            executor_end_step(executor, member, STEP_SKIPPED, executor_get_time_ns(executor));
        }
    }
    return is_due;
}
