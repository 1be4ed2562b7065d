/* The "inspect" step and "outcomes", which check the state that a node reports. */
#include "experiments/steps/executor.h"
#include "experiments/steps/times.h"

static void append_json(GString *lines, const char *key, const cJSON *value)
{
    char *json = cJSON_PrintUnformatted(value);

    g_string_append_printf(lines, "  %s: %s\n", key, json);
    cJSON_free(json);
}

/* Appends a line for each member of `report`, and for each item of a list. */
static void describe_report(const cJSON *report, GString *lines)
{
    const cJSON *member = NULL;

    cJSON_ArrayForEach (member, report) {
        const cJSON *item = NULL;
        unsigned index = 0;

        if (!cJSON_IsArray(member) || member->child == NULL) {
            append_json(lines, member->string, member);
            continue;
        }
        cJSON_ArrayForEach (item, member) {
            g_autofree char *key = g_strdup_printf("%s[%u]", member->string, index++);

            append_json(lines, key, item);
        }
    }
}

/* Appends nothing if the assertions hold. */
static void check_report(const StepExecutor *executor, const Step *step, GString *lines)
{
    const ModelNode *node = &executor->nodes[step->node->index];
    const char *name = step->is_population ? step->node->group->name : step->node->name;
    g_autoptr(GError) error = NULL;

    if (!step->is_population && !model_node_require_up(node, &error)) {
        g_string_append(lines, error->message);
        return;
    }
    cJSON *report = cJSON_CreateObject();
    MessageContext messages = {.by_slot = executor->messages, .report = report};
    g_autofree char *subject = g_strconcat("of ", name, NULL);

    if (step->is_population) {
        node->spec->type->report_population(node, step->node->group->count, report);
    } else {
        node->spec->type->report(node, report);
    }
    assertions_explain(step->assertions, &messages, subject, lines);
    if (lines->len > 0) {
        g_string_append_printf(lines, "%s reports at %s s:\n", name,
                               SECONDS(executor_get_time_ns(executor)));
        describe_report(report, lines);
    }
    cJSON_Delete(report);
}

void executor_run_inspect(StepExecutor *executor, const Step *step)
{
    int64_t now_ns = executor_get_time_ns(executor);

    if (step->node->type->report == NULL && !executor->nodes[step->node->index].is_down) {
        executor_end_step(executor, step, STEP_SKIPPED, now_ns);
        return;
    }
    g_autoptr(GString) lines = g_string_new(NULL);

    check_report(executor, step, lines);
    executor_end_step(executor, step, STEP_PASSED, now_ns);
    if (lines->len > 0) {
        executor_fail(executor, step, lines->str);
    }
}

void executor_check_outcomes(const StepExecutor *executor)
{
    for (unsigned i = 0; i < executor->script->outcome_count; i++) {
        const Step *step = &executor->script->outcomes[i];
        g_autoptr(GString) lines = g_string_new(NULL);

        /* A program that replaces a UE does not report its state. */
        if (step->node->type->report != NULL) {
            check_report(executor, step, lines);
        }
        if (lines->len > 0) {
            g_autofree char *headline =
                g_strdup_printf("outcome %u does not hold: %s", i + 1, step->title);

            outcome_add_failure(executor->outcome, 0, headline, g_strchomp(lines->str));
        }
    }
}
