#include "experiments/scenario/sweep_spec.h"

constexpr int MAX_RUNS = 1000000000;
constexpr int MAX_FIGURES = 100;

typedef struct {
    const Grid *grid;
    const ModelNodeTable *node_table;
    const SipTimers *timers;
    bool has_series;
} Context;

int sweep_choose_default_axis(const Grid *grid, const GridSelection *where, int other)
{
    int best = GRID_ANY;
    int best_rank = -1;

    for (int i = 0; i < (int)grid->axis_count; i++) {
        int rank = 2 * (grid->axes[i].value_count > 1) + (grid->axes[i].unit != NULL);

        if (i != other && where->value_indexes[i] == GRID_ANY && rank > best_rank) {
            best = i;
            best_rank = rank;
        }
    }
    return best;
}

static void read_metrics(FigureSpec *figure, ModelConfig list, const Context *context)
{
    unsigned limit = figure->type == FIGURE_HEAT_MAP ? 1 : FIGURE_MAX_METRICS;

    for (ModelConfig item = {}; model_config_next_item_or_self(list, &item);) {
        MetricKey key = metric_read(item, context->node_table);

        if (figure->metric_count == limit) {
            model_config_fail(item, "more metrics than this figure's limit of %u", limit);
            return;
        }
        figure->metrics[figure->metric_count++] = key;
        if (strcmp(metric_get_unit(key), metric_get_unit(figure->metrics[0])) != 0) {
            model_config_fail(item, "the metrics of one figure must have one unit");
        }
        if (figure->type == FIGURE_DISTRIBUTION && !metric_has_distribution(key)) {
            model_config_fail(item, "a share or a rate has no distribution");
        }
    }
    if (cJSON_IsArray(list.json)) {
        model_config_check_length(list, 1, FIGURE_MAX_METRICS, "the list is empty");
    }
}

static int read_axis(ModelConfig plot, const char *key, const FigureSpec *figure, const Grid *grid)
{
    ModelConfig value = model_config_get(plot, key);
    int axis = model_config_is_present(value)
                   ? grid_read_axis(value, grid)
                   : sweep_choose_default_axis(grid, &figure->where, figure->x);

    if (axis == GRID_ANY || axis == figure->x || figure->where.value_indexes[axis] != GRID_ANY) {
        model_config_fail(value, "this needs a separate varied path that \"where\" does not fix");
    }
    return axis;
}

static void read_pair(double pair[2], ModelConfig value, const FigureSpec *figure,
                      const Context *context)
{
    ModelConfig item = {};

    if (figure->x != GRID_ANY &&
        model_config_check_length(value, 2, 2,
                                  "expected a pair: a value of the path, and one of the metric") &&
        model_config_next_item(value, &item)) {
        pair[0] = grid_read_position(item, &context->grid->axes[figure->x]);
        model_config_next_item(value, &item);
        pair[1] = metric_read_value(item, figure->metrics[0], context->timers);
    }
}

static void read_expected(FigureSpec *figure, ModelConfig list, const Context *context)
{
    for (ModelConfig item = {};
         !model_config_has_failed(list) && model_config_next_item_or_self(list, &item);) {
        ModelConfig points = model_config_require(item, "points");
        ExpectedCurve curve = {
            .label = model_config_get_string(model_config_get(item, "label"), "expected"),
            .points = model_config_alloc(item, cJSON_GetArraySize(points.json) * sizeof(double[2])),
        };

        for (ModelConfig pair = {}; model_config_next_item(points, &pair);) {
            read_pair(curve.points[curve.point_count++], pair, figure, context);
        }
        model_config_check_length(points, 1, INT_MAX, "the list is empty");
        if (figure->expected_count == FIGURE_MAX_EXPECTED) {
            model_config_fail(item, "more curves than the limit of %d", FIGURE_MAX_EXPECTED);
        } else {
            figure->expected[figure->expected_count++] = curve;
        }
    }
}

static void read_scales(FigureSpec *figure, ModelConfig plot, const Grid *grid)
{
    ModelConfig log_x = model_config_get(plot, "log_x");

    figure->has_log_x = model_config_get_bool(log_x, false);
    figure->has_log_y = model_config_get_bool(model_config_get(plot, "log_y"), false);
    if (figure->has_log_x && figure->x != GRID_ANY && grid->axes[figure->x].unit == NULL) {
        model_config_fail(log_x, "the values of %s are not quantities", grid->axes[figure->x].path);
    }
}

static FigureSpec read_figure(ModelConfig plot, const Context *context)
{
    static const char *const types[] = {"curve", "distribution", "heat_map", "series", NULL};
    ModelConfig type = model_config_get(plot, "type");
    FigureSpec figure = {.statistic = STATISTIC_MEAN, .x = GRID_ANY, .y = GRID_ANY};

    figure.type = model_config_get_choice(type, types, FIGURE_CURVE);
    figure.title = model_config_get_string(model_config_get(plot, "title"), NULL);
    figure.x_label = model_config_get_string(model_config_get(plot, "x_label"), NULL);
    figure.y_label = model_config_get_string(model_config_get(plot, "y_label"), NULL);
    figure.where = grid_read_selection(model_config_get(plot, "where"), context->grid);
    read_metrics(&figure, model_config_require(plot, "metric"), context);
    if (figure.type == FIGURE_CURVE || figure.type == FIGURE_HEAT_MAP) {
        figure.statistic =
            metric_read_statistic(model_config_get(plot, "statistic"), figure.metrics[0]);
        figure.x = read_axis(plot, "x", &figure, context->grid);
    }
    if (figure.type == FIGURE_HEAT_MAP) {
        figure.y = read_axis(plot, "y", &figure, context->grid);
    } else {
        read_scales(&figure, plot, context->grid);
    }
    if (figure.type == FIGURE_CURVE) {
        read_expected(&figure, model_config_get(plot, "expected"), context);
    }
    if (figure.type == FIGURE_SERIES && !context->has_series) {
        model_config_fail(type, "a time series needs the scenario's \"series_bin\"");
    }
    return figure;
}

static void read_figures(SweepSpec *spec, ModelConfig list, const Context *context)
{
    int count = cJSON_GetArraySize(list.json);

    if (count > MAX_FIGURES) {
        model_config_fail(list, "more plots than the limit of %d", MAX_FIGURES);
    } else if (model_config_is_present(list)) {
        spec->figures = model_config_alloc(list, count * sizeof(FigureSpec));
        for (ModelConfig item = {}; model_config_next_item(list, &item);) {
            spec->figures[spec->figure_count++] = read_figure(item, context);
        }
    }
}

static void read_bounds(SweepSpec *spec, ModelConfig list, const Context *context)
{
    spec->bounds = model_config_alloc(list, cJSON_GetArraySize(list.json) * sizeof(SweepBound));
    for (ModelConfig item = {}; model_config_next_item(list, &item);) {
        SweepBound *bound = &spec->bounds[spec->bound_count++];

        bound->where = grid_read_selection(model_config_get(item, "where"), context->grid);
        bound->bound = metric_bound_read(item, context->node_table, context->timers);
    }
}

const SweepSpec *sweep_spec_load(ModelConfig scenario, const cJSON *standalone,
                                 const ModelNodeTable *node_table, const SipTimers *timers)
{
    ModelConfig sweep = model_config_get(scenario, "sweep");

    if (!model_config_is_present(sweep)) {
        return NULL;
    }
    SweepSpec *spec = model_config_alloc(sweep, sizeof *spec);
    const cJSON *unexpanded = cJSON_GetObjectItemCaseSensitive(standalone, "sweep");
    Context context = {&spec->grid, node_table, timers,
                       model_config_is_present(model_config_get(scenario, "series_bin"))};

    grid_load(&spec->grid, model_config_get(sweep, "vary"),
              cJSON_GetObjectItemCaseSensitive(unexpanded, "vary"));
    spec->runs =
        (uint64_t)model_config_get_integer(model_config_get(sweep, "runs"), 1, MAX_RUNS, 1);
    read_bounds(spec, model_config_get(sweep, "bounds"), &context);
    read_figures(spec, model_config_get(sweep, "plots"), &context);
    return spec;
}
