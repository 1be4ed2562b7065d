#include "experiments/result/result.h"

void result_clear(void *data)
{
    Result *result = data;

    g_clear_pointer(&result->outcome, outcome_free);
    cJSON_Delete(result->live);
    g_free(result->replay);
    g_free(result->directory);
}

ResultTotals result_sum_totals(const Result *results, unsigned result_count)
{
    ResultTotals totals = {};

    for (const Result *result = results; result < results + result_count; result++) {
        totals.passed += result->outcome->verdict == VERDICT_PASS;
        totals.failed += result_is_failure(result);
        totals.expected_failures += result->is_expected_failure;
        totals.not_applicable += result->outcome->verdict == VERDICT_NOT_APPLICABLE;
        totals.is_live = result->live != NULL;
        totals.virtual_time_s += (double)result->outcome->virtual_time_ns / 1e9;
        totals.wall_time_ns += result->wall_time_ns;
    }
    return totals;
}
