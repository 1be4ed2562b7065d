/* Chooses the figures of a sweep whose scenario has no "sweep.plots". */
#include "experiments/sweep/figures.h"

constexpr int MAX_CURVES = 12; /* figures of type FIGURE_CURVE */
constexpr int MAX_SERIES = 4;

/* Returns the MetricKey of each metric that has samples, in order of priority. */
static GArray *rank_metrics(const SweepResults *results)
{
    static const MetricFamily leading[] = {METRIC_SETUP_DELAY, METRIC_SER, METRIC_GOODPUT,
                                           METRIC_RRD, METRIC_IRA};
    static const MetricFamily trailing[] = {METRIC_FINAL_DELAY, METRIC_TIMEOUTS, METRIC_SENDS};
    g_autoptr(GArray) families = g_array_new(FALSE, FALSE, sizeof(MetricFamily));
    GArray *keys = g_array_new(FALSE, FALSE, sizeof(MetricKey));

    g_array_append_vals(families, leading, G_N_ELEMENTS(leading));
    for (MetricFamily family = METRIC_FIRST_PER_NODE; family < METRIC_FAMILY_COUNT; family++) {
        g_array_append_val(families, family);
    }
    g_array_append_vals(families, trailing, G_N_ELEMENTS(trailing));
    for (unsigned i = 0; i < families->len; i++) {
        for (unsigned j = 0; j < results->all_metrics->tallies->len; j++) {
            MetricKey key = measures_get_key(results->all_metrics, j);
            bool lacks_window = key.family == METRIC_GOODPUT &&
                                results->plan->base->metrics.window.end_ns == MODEL_NEVER;

            if (key.family == g_array_index(families, MetricFamily, i) && !lacks_window &&
                sweep_results_have_samples(results, key)) {
                g_array_append_val(keys, key);
            }
        }
    }
    return keys;
}

static void add_figures(GArray *figures, FigureSpec figure, const GArray *keys, unsigned limit)
{
    for (unsigned i = 0; i < keys->len && limit > 0; i++) {
        figure.metrics[0] = g_array_index(keys, MetricKey, i);
        if (figure.type != FIGURE_DISTRIBUTION || metric_has_distribution(figure.metrics[0])) {
            g_array_append_val(figures, figure);
            limit--;
        }
    }
}

GArray *sweep_choose_figures(const SweepResults *results)
{
    const SweepSpec *spec = results->plan->spec;
    const Grid *grid = &spec->grid;
    GArray *figures = g_array_new(FALSE, FALSE, sizeof(FigureSpec));

    if (spec->figures != NULL) {
        return g_array_append_vals(figures, spec->figures, spec->figure_count);
    }
    g_autoptr(GArray) keys = rank_metrics(results);
    FigureSpec figure = {
        .metric_count = 1, .statistic = STATISTIC_MEAN, .where = grid_select_all()};
    int x = sweep_choose_default_axis(grid, &figure.where, GRID_ANY);
    int y = sweep_choose_default_axis(grid, &figure.where, x);

    figure.x = x;
    figure.y = GRID_ANY;
    add_figures(figures, figure, keys, x != GRID_ANY ? MAX_CURVES : 0);
    figure.type = FIGURE_HEAT_MAP;
    figure.y = y;
    add_figures(figures, figure, keys, y != GRID_ANY && grid->axes[y].value_count > 2);
    figure.type = FIGURE_DISTRIBUTION;
    figure.x = GRID_ANY;
    figure.y = GRID_ANY;
    add_figures(figures, figure, keys, 1);
    figure.type = FIGURE_SERIES;
    add_figures(figures, figure, keys,
                results->plan->base->metrics.window.bin_count > 0 ? MAX_SERIES : 0);
    return figures;
}
