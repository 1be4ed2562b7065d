/* The checks that can be made only at the end of the run. */
#include "experiments/steps/executor.h"

#include "experiments/steps/times.h"

static void fail_waiting_step(StepExecutor *executor)
{
    const Step *step = executor_get_step(executor, executor->current);
    g_autofree char *end_text =
        g_strdup_printf("the run ended at %s s", SECONDS(executor_get_time_ns(executor)));

    if (executor->has_begun && (step->kind == STEP_EXPECT || step->kind == STEP_ANY_ORDER)) {
        g_autofree char *cause = g_strconcat("was observed before ", end_text, NULL);

        executor_fail_expect(executor, step, cause);
    } else {
        g_autofree char *detail = g_strconcat(end_text, ", before this step completed", NULL);

        executor_fail(executor, step, detail);
    }
}

/* Transmissions after a failed step are not checked, since "times" assumes that all steps ran. */
static void check_all_transmissions(StepExecutor *executor, const Step *step, GString *lines)
{
    const TrackedMessage *tracked = executor->tracked_messages[step->slot];

    if (step->times != NULL &&
        !times_check(step->times, tracked->sent_ns, step->pattern.tolerance_ns,
                     executor->failure_ns, lines)) {
        history_describe_new_branch(executor->history, tracked, lines);
    }
    if (!executor_has_failed(executor)) {
        judgments_check_counts(step->judgments, tracked, executor->tracked_messages, lines);
    }
}

void executor_finish(StepExecutor *executor)
{
    GArray *failures = executor->outcome->failures;
    unsigned moved_count = 0;

    if (executor->is_lenient) {
        return;
    }
    if (executor_is_running(executor)) {
        fail_waiting_step(executor);
    }
    for (int slot = 0; slot < executor->script->slot_count; slot++) {
        const Step *step = executor_get_step(executor, slot);

        if (step->kind != STEP_EXPECT || executor->states[slot].status != STEP_PASSED) {
            continue;
        }
        g_autoptr(GString) lines = g_string_new(NULL);

        check_all_transmissions(executor, step, lines);
        if (lines->len == 0) {
            continue;
        }
        /* This failure occurred before the others, so it is moved ahead of them. */
        executor_add_failure(executor, step, lines->str);
        Failure *all = &g_array_index(failures, Failure, 0);
        Failure added = all[failures->len - 1];

        memmove(all + moved_count + 1, all + moved_count,
                (failures->len - 1 - moved_count) * sizeof *all);
        all[moved_count++] = added;
    }
}
