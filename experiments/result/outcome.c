#include "experiments/result/outcome.h"

static void clear_step(void *data)
{
    StepOutcome *step = data;

    g_free(step->title);
}

void failure_clear(void *data)
{
    Failure *failure = data;

    g_free(failure->headline);
    g_free(failure->detail);
}

Outcome *outcome_new(void)
{
    Outcome *outcome = g_new0(Outcome, 1);

    outcome->steps = g_array_new(FALSE, TRUE, sizeof(StepOutcome));
    g_array_set_clear_func(outcome->steps, clear_step);
    outcome->failures = g_array_new(FALSE, TRUE, sizeof(Failure));
    g_array_set_clear_func(outcome->failures, failure_clear);
    outcome->nodes = cJSON_CreateObject();
    outcome->metrics = cJSON_CreateObject();
    return outcome;
}

void outcome_free(Outcome *outcome)
{
    g_array_unref(outcome->steps);
    g_array_unref(outcome->failures);
    cJSON_Delete(outcome->findings);
    cJSON_Delete(outcome->nodes);
    cJSON_Delete(outcome->metrics);
    cJSON_Delete(outcome->outputs);
    g_free(outcome->trace_hash);
    g_free(outcome);
}

void outcome_add_failure(Outcome *outcome, unsigned step, const char *headline, const char *detail)
{
    Failure failure = {step, g_strdup(headline), g_strdup(detail != NULL ? detail : "")};

    g_array_append_val(outcome->failures, failure);
    outcome->verdict = VERDICT_FAIL;
}

const char *verdict_get_name(Verdict verdict)
{
    static const char *const names[] = {
        [VERDICT_PASS] = "pass",
        [VERDICT_FAIL] = "fail",
        [VERDICT_NOT_APPLICABLE] = "not_applicable",
    };

    return names[verdict];
}

const char *step_status_get_name(StepStatus status)
{
    static const char *const names[] = {
        [STEP_NOT_REACHED] = "not_reached",
        [STEP_PASSED] = "passed",
        [STEP_FAILED] = "failed",
        [STEP_SKIPPED] = "skipped",
    };

    return names[status];
}
