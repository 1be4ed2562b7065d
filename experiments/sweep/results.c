#include "experiments/sweep/results.h"

#include "experiments/result/json_format.h"
#include "experiments/result/json_writer.h"

constexpr int FORMAT_VERSION = 1;

/* A bound may refer to varied values, so it is read from the scenario of its point. */
static bool check_bounds(SweepResults *results, unsigned point, GError **error)
{
    const SweepPlan *plan = results->plan;
    const Measures *measures = results->points[point]->measures;
    g_autoptr(Scenario) scenario = sweep_plan_load_point(plan, point, error);
    Outcome *outcome = outcome_new();

    g_ptr_array_add(results->verdicts, outcome);
    if (scenario == NULL) {
        return false;
    }
    for (unsigned i = 0; i < scenario->metrics.bound_count; i++) {
        metric_bound_check(&scenario->metrics.bounds[i], measures, outcome);
    }
    for (unsigned i = 0; i < scenario->sweep->bound_count; i++) {
        if (grid_is_selected(&plan->spec->grid, &scenario->sweep->bounds[i].where, point)) {
            metric_bound_check(&scenario->sweep->bounds[i].bound, measures, outcome);
        }
    }
    results->violated_bound_count += outcome->failures->len;
    return true;
}

SweepResults *sweep_results_new(const SweepPlan *plan, SweepPart *const *points, GError **error)
{
    g_autoptr(SweepResults) results = g_new0(SweepResults, 1);

    results->plan = plan;
    results->points = points;
    results->all_metrics = measures_new(&(MetricWindow){});
    results->verdicts = g_ptr_array_new_with_free_func((GDestroyNotify)outcome_free);
    for (unsigned point = 0; point < plan->spec->grid.point_count; point++) {
        for (unsigned i = 0; i < points[point]->measures->tallies->len; i++) {
            measures_ensure(results->all_metrics, measures_get_key(points[point]->measures, i));
        }
        results->failed_run_count += points[point]->failed_run_count;
        if (!check_bounds(results, point, error)) {
            return NULL;
        }
    }
    metric_add_empty_tallies(results->all_metrics);
    return g_steal_pointer(&results);
}

void sweep_results_free(SweepResults *results)
{
    measures_free(results->all_metrics);
    g_ptr_array_unref(results->verdicts);
    g_free(results);
}

static GPtrArray *create_table(const Grid *grid, bool with_time, Statistic last)
{
    GPtrArray *table = g_ptr_array_new_with_free_func((GDestroyNotify)g_strfreev);
    g_autoptr(GStrvBuilder) row = g_strv_builder_new();

    for (unsigned i = 0; i < grid->axis_count; i++) {
        g_strv_builder_add(row, grid->axes[i].path);
    }
    g_strv_builder_add_many(row, "metric", "unit", with_time ? "time_s" : NULL, NULL);
    for (Statistic statistic = 0; statistic <= last; statistic++) {
        g_strv_builder_add(row, statistic_names[statistic]);
    }
    g_ptr_array_add(table, g_strv_builder_end(row));
    return table;
}

/* `time_s` is NAN for a table without a time column. */
static char **make_row(const Grid *grid, unsigned point, MetricKey key, double time_s,
                       MetricSummary summary)
{
    g_autoptr(GStrvBuilder) row = g_strv_builder_new();
    g_autofree char *name = metric_format_name(key);
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    Statistic last = isnan(time_s) ? STATISTIC_P99 : STATISTIC_HIGH;

    for (unsigned i = 0; i < grid->axis_count; i++) {
        g_strv_builder_add(row, grid_get_value(&grid->axes[i], point)->text);
    }
    g_strv_builder_add_many(row, name, metric_get_unit(key), NULL);
    if (!isnan(time_s)) {
        g_strv_builder_add(row, metric_format(time_s, number));
    }
    for (Statistic statistic = 0; statistic <= last; statistic++) {
        g_strv_builder_add(row, metric_format(summary.values[statistic], number));
    }
    return g_strv_builder_end(row);
}

GPtrArray *sweep_results_build_table(const SweepResults *results, bool with_empty_rows)
{
    const Grid *grid = &results->plan->spec->grid;
    GPtrArray *table = create_table(grid, false, STATISTIC_P99);
    g_autofree bool *is_shown = g_new(bool, results->all_metrics->tallies->len);

    for (unsigned i = 0; i < results->all_metrics->tallies->len; i++) {
        is_shown[i] = with_empty_rows || sweep_results_have_samples(
                                             results, measures_get_key(results->all_metrics, i));
    }
    for (unsigned point = 0; point < grid->point_count; point++) {
        for (unsigned i = 0; i < results->all_metrics->tallies->len; i++) {
            MetricKey key = measures_get_key(results->all_metrics, i);

            if (is_shown[i]) {
                MetricSummary summary = metric_summarize(results->points[point]->measures, key);

                g_ptr_array_add(table, make_row(grid, point, key, NAN, summary));
            }
        }
    }
    return table;
}

bool sweep_results_have_samples(const SweepResults *results, MetricKey key)
{
    for (unsigned point = 0; point < results->plan->spec->grid.point_count; point++) {
        const Tally *tally = measures_find(results->points[point]->measures, key);

        if (tally != NULL && tally->moments[0].sample_count > 0) {
            return true;
        }
    }
    return false;
}

GPtrArray *sweep_results_build_series(const SweepResults *results)
{
    const Grid *grid = &results->plan->spec->grid;
    GPtrArray *table = create_table(grid, true, STATISTIC_HIGH);

    for (unsigned point = 0; point < grid->point_count; point++) {
        const Measures *measures = results->points[point]->measures;

        for (unsigned i = 0; i < measures->tallies->len; i++) {
            MetricKey key = measures_get_key(measures, i);

            for (unsigned bin = 0; bin < measures->window.bin_count; bin++) {
                g_ptr_array_add(table,
                                make_row(grid, point, key, metric_get_bin_time_s(measures, bin),
                                         metric_summarize_bin(measures, key, bin)));
            }
        }
    }
    return table;
}

/* Whether a spreadsheet evaluates `cell`, even if quoted. Negative numbers are excluded. */
static bool is_formula(const char *cell)
{
    char *end;

    g_ascii_strtod(cell, &end);
    return cell[0] != '\0' && strchr("=+-@\t\r", cell[0]) != NULL &&
           !(cell[0] == '-' && g_ascii_isdigit(cell[1]) && *end == '\0');
}

static void append_cell(GString *csv, const char *cell)
{
    const char *quote = strpbrk(cell, "\",;\t\r\n") != NULL ? "\"" : "";

    g_string_append(csv, quote);
    g_string_append(csv, is_formula(cell) ? "'" : "");
    for (; *cell != '\0'; cell++) {
        g_string_append(csv, *cell == '"' ? "\"" : "");
        g_string_append_c(csv, *cell);
    }
    g_string_append(csv, quote);
}

char *sweep_table_to_csv(const GPtrArray *table)
{
    GString *csv = g_string_new(NULL);

    for (unsigned i = 0; i < table->len; i++) {
        for (char **cell = g_ptr_array_index(table, i); *cell != NULL; cell++) {
            append_cell(csv, *cell);
            g_string_append_c(csv, cell[1] != NULL ? ',' : '\n');
        }
    }
    return g_string_free(csv, FALSE);
}

static cJSON *point_to_json(const SweepResults *results, unsigned point)
{
    const Grid *grid = &results->plan->spec->grid;
    const SweepPart *part = results->points[point];
    const Outcome *verdict = g_ptr_array_index(results->verdicts, point);
    cJSON *object = cJSON_CreateObject();
    cJSON *values = cJSON_AddObjectToObject(object, "values");

    for (const GridAxis *axis = grid->axes; axis < grid->axes + grid->axis_count; axis++) {
        cJSON_AddItemToObject(values, axis->path,
                              cJSON_Duplicate(grid_get_value(axis, point)->json, true));
    }
    cJSON_AddNumberToObject(object, "failed_runs", (double)part->failed_run_count);

    cJSON *failures = cJSON_AddArrayToObject(object, "failures");

    for (unsigned i = 0; i < part->failed_runs->len; i++) {
        const FailedRun *run = &g_array_index(part->failed_runs, FailedRun, i);

        result_add_seed(result_append_failure(failures, &run->cause), run->seed);
    }
    for (unsigned i = 0; i < verdict->failures->len; i++) {
        result_append_failure(failures, &g_array_index(verdict->failures, Failure, i));
    }
    metric_report(part->measures, results->all_metrics, cJSON_AddObjectToObject(object, "metrics"));
    return object;
}

char *sweep_results_to_json(const SweepResults *results)
{
    const SweepPlan *plan = results->plan;
    cJSON *json = cJSON_CreateObject();

    cJSON_AddNumberToObject(json, "format", FORMAT_VERSION);
    cJSON_AddStringToObject(json, "name", plan->base->name);
    cJSON_AddStringToObject(
        json, "verdict",
        verdict_get_name(sweep_results_have_failed(results) ? VERDICT_FAIL : VERDICT_PASS));
    result_add_seed(json, plan->base->seed);
    cJSON_AddNumberToObject(json, "runs", (double)plan->spec->runs);

    cJSON *points = cJSON_AddArrayToObject(json, "points");

    for (unsigned point = 0; point < plan->spec->grid.point_count; point++) {
        cJSON_AddItemToArray(points, point_to_json(results, point));
    }
    return json_format_and_delete(json);
}
