#include "experiments/sweep/figures.h"

typedef struct {
    double minimum;
    double maximum;
} SampleRange;

typedef struct {
    const SweepResults *results;
    const Grid *grid;
    const FigureSpec *figure;
    GridSelection fixed; /* the axis values that all curves share */
    Chart *chart;
    SampleRange *samples; /* of the plotted values */
} ChartBuilder;

static void append_item(GString *text, const char *name, const char *value)
{
    g_string_append_printf(text, "%s%s%s%s", text->len > 0 ? ", " : "", name != NULL ? name : "",
                           name != NULL ? " = " : "", value);
}

/* Appends the "about" of an object value, or else "KEY = VALUE" with the last key of the path. */
static void append_value(GString *text, const GridAxis *axis, const GridValue *value)
{
    const char *dot = strrchr(axis->path, '.');

    append_item(text,
                value->caption != value->text ? NULL
                : dot != NULL                 ? dot + 1
                                              : axis->path,
                value->caption);
}

/* A heat map has only two axes, so any other axis is fixed at its first value. */
static GridSelection fix_axes(const Grid *grid, const FigureSpec *figure)
{
    GridSelection fixed = figure->where;

    for (int i = 0; i < (int)grid->axis_count; i++) {
        if (fixed.value_indexes[i] == GRID_ANY && i != figure->x && i != figure->y &&
            (grid->axes[i].value_count == 1 || figure->type == FIGURE_HEAT_MAP)) {
            fixed.value_indexes[i] = 0;
        }
    }
    return fixed;
}

/* Returns the index of the first point of each curve. */
static GArray *list_curves(const ChartBuilder *builder)
{
    GArray *starts = g_array_new(FALSE, FALSE, sizeof(unsigned));
    GridSelection selection = builder->fixed;

    if (builder->figure->x != GRID_ANY) {
        selection.value_indexes[builder->figure->x] = 0;
    }
    for (unsigned point = 0; point < builder->grid->point_count; point++) {
        if (grid_is_selected(builder->grid, &selection, point)) {
            g_array_append_val(starts, point);
        }
    }
    return starts;
}

static char *format_curve_label(const ChartBuilder *builder, MetricKey key, unsigned point)
{
    const Grid *grid = builder->grid;
    g_autofree char *name = metric_format_name(key);
    GString *text = g_string_new(builder->figure->metric_count > 1 ? name : "");

    if (builder->figure->type == FIGURE_HEAT_MAP) {
        g_string_append(text, grid_get_value(&grid->axes[builder->figure->y], point)->caption);
        return g_string_free(text, FALSE);
    }
    for (unsigned i = 0; i < grid->axis_count; i++) {
        if (builder->fixed.value_indexes[i] == GRID_ANY && (int)i != builder->figure->x) {
            append_value(text, &grid->axes[i], grid_get_value(&grid->axes[i], point));
        }
    }
    if (text->len == 0 && builder->figure->expected_count > 0) {
        g_string_append(text, "simulated");
    }
    return g_string_free(text, FALSE);
}

/* A logarithmic axis has no position for x <= 0, and gnuplot would extend a band to the axis. */
static bool add_point(const ChartBuilder *builder, ChartCurve *curve, ChartPoint point)
{
    bool has_position = point.x > 0 || !builder->figure->has_log_x;

    if (has_position) {
        chart_add_point(curve, point);
    }
    return has_position;
}

static void count_samples(SampleRange *range, MetricSummary summary)
{
    double count = summary.values[STATISTIC_N];

    if (!isnan(summary.values[STATISTIC_MEAN])) {
        *range = (SampleRange){MIN(range->minimum, count), MAX(range->maximum, count)};
    }
}

static void add_statistic(const ChartBuilder *builder, ChartCurve *curve, double x,
                          MetricSummary summary, Statistic statistic)
{
    bool has_interval = statistic == STATISTIC_MEAN;
    ChartPoint point = {x, summary.values[statistic],
                        has_interval ? summary.values[STATISTIC_LOW] : NAN,
                        has_interval ? summary.values[STATISTIC_HIGH] : NAN};

    if (add_point(builder, curve, point)) {
        count_samples(builder->samples, summary);
    }
}

static void add_axis_points(const ChartBuilder *builder, ChartCurve *curve, MetricKey key,
                            unsigned start)
{
    const GridAxis *axis = &builder->grid->axes[builder->figure->x];

    for (unsigned i = 0; i < axis->value_count; i++) {
        const Measures *measures = builder->results->points[start + i * axis->stride]->measures;
        double x = builder->figure->type == FIGURE_HEAT_MAP ? i : axis->values[i].position;

        add_statistic(builder, curve, x, metric_summarize(measures, key),
                      builder->figure->statistic);
    }
}

/* Plots the complementary CDF, which shows the tail, also on a logarithmic scale. */
static void add_distribution(const ChartBuilder *builder, ChartCurve *curve,
                             const Measures *measures, MetricKey key)
{
    const Tally *tally = measures_find(measures, key);
    double total = tally != NULL ? tally->moments[0].weight : 0;
    double remaining_weight = total;

    count_samples(builder->samples, metric_summarize(measures, key));
    for (unsigned i = 0; tally != NULL && i < tally->histogram->len; i++) {
        const Bucket *bucket = &g_array_index(tally->histogram, Bucket, i);
        double x = metric_convert_to_unit(key, bucket->minimum);

        add_point(builder, curve, (ChartPoint){x, MAX(remaining_weight, 0) / total, NAN, NAN});
        remaining_weight -= bucket->weight;
        add_point(builder, curve, (ChartPoint){x, MAX(remaining_weight, 0) / total, NAN, NAN});
    }
}

static void add_series(const ChartBuilder *builder, ChartCurve *curve, const Measures *measures,
                       MetricKey key)
{
    for (unsigned bin = 0; bin < measures->window.bin_count; bin++) {
        add_statistic(builder, curve, metric_get_bin_time_s(measures, bin),
                      metric_summarize_bin(measures, key, bin), STATISTIC_MEAN);
    }
}

static void add_curve(const ChartBuilder *builder, MetricKey key, unsigned start)
{
    g_autofree char *label = format_curve_label(builder, key, start);
    ChartCurve *curve = chart_add_curve(builder->chart, label, false);
    const Measures *measures = builder->results->points[start]->measures;

    if (builder->figure->type == FIGURE_DISTRIBUTION) {
        add_distribution(builder, curve, measures, key);
    } else if (builder->figure->type == FIGURE_SERIES) {
        add_series(builder, curve, measures, key);
    } else {
        add_axis_points(builder, curve, key, start);
    }
}

/* If there are more curves than CHART_MAX_CURVES colours, draws an evenly spaced subset. */
static void add_curves(const ChartBuilder *builder, GString *note)
{
    const FigureSpec *figure = builder->figure;
    g_autoptr(GArray) starts = list_curves(builder);
    unsigned shown_count = figure->type == FIGURE_HEAT_MAP
                               ? starts->len
                               : MIN(starts->len, CHART_MAX_CURVES / figure->metric_count);

    for (unsigned metric = 0; metric < figure->metric_count; metric++) {
        for (unsigned i = 0; i < shown_count; i++) {
            unsigned index = shown_count > 1 ? i * (starts->len - 1) / (shown_count - 1) : 0;

            add_curve(builder, figure->metrics[metric], g_array_index(starts, unsigned, index));
        }
    }
    if (shown_count < starts->len) {
        g_string_append_printf(note, ", %u of %u curves", shown_count, starts->len);
    }
    for (unsigned i = 0; i < figure->expected_count; i++) {
        const ExpectedCurve *expected = &figure->expected[i];
        ChartCurve *curve = chart_add_curve(builder->chart, expected->label, true);

        for (unsigned j = 0; j < expected->point_count; j++) {
            add_point(builder, curve,
                      (ChartPoint){expected->points[j][0], expected->points[j][1], NAN, NAN});
        }
    }
}

static char *describe_axis(const GridAxis *axis, bool with_unit)
{
    return with_unit && axis->unit != NULL && axis->unit[0] != '\0'
               ? g_strdup_printf("%s (%s)", axis->path, axis->unit)
               : g_strdup(axis->path);
}

static char *describe_metrics(const FigureSpec *figure)
{
    GString *text = g_string_new(NULL);

    for (unsigned i = 0; i < figure->metric_count; i++) {
        g_autofree char *name = metric_format_name(figure->metrics[i]);

        append_item(text, NULL, name);
    }
    if (figure->statistic != STATISTIC_MEAN) {
        append_item(text, NULL, statistic_names[figure->statistic]);
    }
    g_string_append_printf(text, " (%s)",
                           figure->statistic == STATISTIC_N ? "count"
                                                            : metric_get_unit(figure->metrics[0]));
    return g_string_free(text, FALSE);
}

static char *make_title(const FigureSpec *figure)
{
    GString *text = g_string_new(NULL);

    for (const MetricKey *key = figure->metrics; key < figure->metrics + figure->metric_count;
         key++) {
        append_item(text, NULL, metric_get_family(key->family)->label);
        if (key->subject[0] != '\0') {
            g_string_append_printf(text, " (%s)", key->subject);
        }
    }
    return g_string_free(text, FALSE);
}

/* Takes ownership of `fallback`, and returns it if `custom` is NULL; else copies `custom`. */
static char *choose_label(const char *custom, char *fallback)
{
    if (custom == NULL) {
        return fallback;
    }
    g_free(fallback);
    return g_strdup(custom);
}

static void label_axes(const ChartBuilder *builder)
{
    const FigureSpec *figure = builder->figure;
    const GridAxis *axes = builder->grid->axes;
    Chart *chart = builder->chart;

    if (figure->type == FIGURE_DISTRIBUTION) {
        chart->x_label = describe_metrics(figure);
        chart->y_label = g_strdup("share above");
    } else if (figure->type == FIGURE_HEAT_MAP) {
        chart->x_label = describe_axis(&axes[figure->x], false);
        chart->y_label = describe_axis(&axes[figure->y], false);
        chart->colour_label = describe_metrics(figure);
    } else {
        chart->x_label = figure->type == FIGURE_SERIES ? g_strdup("time (s)")
                                                       : describe_axis(&axes[figure->x], true);
        chart->y_label = describe_metrics(figure);
    }
    chart->x_label = choose_label(figure->x_label, chart->x_label);
    chart->y_label = choose_label(figure->y_label, chart->y_label);
    if (figure->x != GRID_ANY &&
        (axes[figure->x].unit == NULL || figure->type == FIGURE_HEAT_MAP)) {
        for (unsigned i = 0; i < axes[figure->x].value_count; i++) {
            g_ptr_array_add(chart->x_names, g_strdup(axes[figure->x].values[i].caption));
        }
    }
}

/* A run may give any number of samples of a metric, so the run count alone can mislead. */
static char *describe_samples(SampleRange samples, uint64_t runs, FigureType type)
{
    const char *unit = type == FIGURE_DISTRIBUTION ? "a curve" : "a point";
    g_autofree char *run_count =
        g_strdup_printf("%" G_GUINT64_FORMAT " %s", runs, runs == 1 ? "run" : "runs");

    if (samples.minimum > samples.maximum) {
        return g_strconcat("no samples in ", run_count, NULL);
    }
    if (samples.minimum < samples.maximum) {
        return g_strdup_printf("%.0f to %.0f samples %s from %s", samples.minimum, samples.maximum,
                               unit, run_count);
    }
    return samples.minimum == (double)runs
               ? g_strconcat(run_count, " ", unit, NULL)
               : g_strdup_printf("%.0f %s %s from %s", samples.minimum,
                                 samples.minimum == 1 ? "sample" : "samples", unit, run_count);
}

Chart *sweep_make_chart(const SweepResults *results, const FigureSpec *figure)
{
    static const ChartKind kinds[] = {
        [FIGURE_CURVE] = CHART_POINTS,
        [FIGURE_DISTRIBUTION] = CHART_LINES,
        [FIGURE_HEAT_MAP] = CHART_HEAT_MAP,
        [FIGURE_SERIES] = CHART_LINES,
    };
    const Grid *grid = &results->plan->spec->grid;
    uint64_t runs = results->plan->spec->runs;
    Chart *chart = chart_new(kinds[figure->type]);
    SampleRange samples = {INFINITY, 0};
    ChartBuilder builder = {results, grid, figure, fix_axes(grid, figure), chart, &samples};
    g_autoptr(GString) curve_note = g_string_new(NULL);

    chart->has_log_x = figure->has_log_x;
    chart->has_log_y = figure->has_log_y;
    label_axes(&builder);
    add_curves(&builder, curve_note);

    g_autofree char *sample_note = describe_samples(samples, runs, figure->type);
    GString *note = g_string_new(sample_note);

    for (unsigned i = 0; i < grid->axis_count; i++) {
        if (builder.fixed.value_indexes[i] != GRID_ANY) {
            append_value(note, &grid->axes[i],
                         &grid->axes[i].values[builder.fixed.value_indexes[i]]);
        }
    }
    g_string_append(note, curve_note->str);
    /* Last, because a long note is truncated. */
    if (runs > 1 && figure->statistic == STATISTIC_MEAN &&
        (figure->type == FIGURE_CURVE || figure->type == FIGURE_SERIES)) {
        append_item(note, NULL, "means with 95% confidence intervals");
    }
    chart->title = choose_label(figure->title, make_title(figure));
    chart->note = g_string_free(note, FALSE);
    return chart;
}
