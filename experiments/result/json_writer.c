#include "experiments/result/json_writer.h"

#include "experiments/result/coverage.h"
#include "experiments/result/json_format.h"
#include "plots/text.h"

constexpr int FORMAT_VERSION = 1;

/* Writes an exact decimal, which a double would round. */
static void add_seconds(cJSON *object, const char *key, int64_t time_ns)
{
    char text[PLOT_SECONDS_SIZE];

    cJSON_AddRawToObject(object, key, plot_format_seconds(time_ns, 0, text));
}

void result_add_seed(cJSON *object, uint64_t seed)
{
    g_autofree char *text = g_strdup_printf("%" G_GUINT64_FORMAT, seed);

    cJSON_AddStringToObject(object, "seed", text);
}

static void add_steps(cJSON *array, const GArray *steps)
{
    for (unsigned i = 0; i < steps->len; i++) {
        const StepOutcome *step = &g_array_index(steps, StepOutcome, i);
        cJSON *object = cJSON_CreateObject();

        cJSON_AddNumberToObject(object, "step", i + 1);
        cJSON_AddStringToObject(object, "title", step->title);
        cJSON_AddStringToObject(object, "status", step_status_get_name(step->status));
        if (step->status != STEP_NOT_REACHED) {
            add_seconds(object, "time_s", step->time_ns);
        }
        cJSON_AddItemToArray(array, object);
    }
}

cJSON *result_append_failure(cJSON *array, const Failure *failure)
{
    cJSON *object = cJSON_CreateObject();

    if (failure->step != 0) {
        cJSON_AddNumberToObject(object, "step", failure->step);
    }
    cJSON_AddStringToObject(object, "headline", failure->headline);
    cJSON_AddStringToObject(object, "detail", failure->detail);
    cJSON_AddItemToArray(array, object);
    return object;
}

cJSON *result_to_json(const Result *result)
{
    const Outcome *outcome = result->outcome;
    cJSON *json = cJSON_CreateObject();

    cJSON_AddNumberToObject(json, "format", FORMAT_VERSION);
    cJSON_AddStringToObject(json, "name", result->name);
    cJSON_AddStringToObject(json, "verdict", verdict_get_name(outcome->verdict));
    if (outcome->exemption_reason != NULL) {
        cJSON_AddStringToObject(json, "set_apart", outcome->exemption_reason);
    }
    if (result->inapplicable != NULL) {
        cJSON_AddStringToObject(json, "reason", result->inapplicable);
    }
    if (result->live != NULL) {
        cJSON_AddItemToObject(json, "live", cJSON_Duplicate(result->live, true));
    }
    result_add_seed(json, result->seed);
    cJSON_AddStringToObject(json, "trace_hash", outcome->trace_hash);
    add_seconds(json, "virtual_time_s", outcome->virtual_time_ns);

    cJSON *failures = cJSON_AddArrayToObject(json, "failures");

    for (unsigned i = 0; i < outcome->failures->len; i++) {
        result_append_failure(failures, &g_array_index(outcome->failures, Failure, i));
    }
    add_steps(cJSON_AddArrayToObject(json, "steps"), outcome->steps);
    cJSON_AddItemToObject(json, "findings",
                          outcome->findings != NULL ? cJSON_Duplicate(outcome->findings, true)
                                                    : cJSON_CreateArray());
    cJSON_AddItemToObject(json, "nodes", cJSON_Duplicate(outcome->nodes, true));
    cJSON_AddItemToObject(json, "metrics", cJSON_Duplicate(outcome->metrics, true));
    return json;
}

char *result_format_json(const Result *results, unsigned result_count, const uint64_t *transitions)
{
    ResultTotals totals = result_sum_totals(results, result_count);
    cJSON *json = cJSON_CreateObject();

    cJSON_AddNumberToObject(json, "format", FORMAT_VERSION);
    cJSON_AddNumberToObject(json, "passed", totals.passed);
    cJSON_AddNumberToObject(json, "failed", totals.failed);
    cJSON_AddNumberToObject(json, "not_applicable", totals.not_applicable);
    cJSON_AddNumberToObject(json, "expected_failures", totals.expected_failures);
    if (transitions != NULL) {
        cJSON_AddItemToObject(json, "coverage", coverage_to_json(transitions));
    }

    cJSON *array = cJSON_AddArrayToObject(json, "results");

    for (unsigned i = 0; i < result_count; i++) {
        cJSON_AddItemToArray(array, result_to_json(&results[i]));
    }
    return json_format_and_delete(json);
}
