#include "plots/chart.h"

static void free_curve(void *data)
{
    ChartCurve *curve = data;

    g_free(curve->label);
    g_array_unref(curve->points);
    g_free(curve);
}

Chart *chart_new(ChartKind kind)
{
    Chart *chart = g_new0(Chart, 1);

    chart->kind = kind;
    chart->x_names = g_ptr_array_new_with_free_func(g_free);
    chart->curves = g_ptr_array_new_with_free_func(free_curve);
    return chart;
}

void chart_free(Chart *chart)
{
    g_free(chart->title);
    g_free(chart->note);
    g_free(chart->x_label);
    g_free(chart->y_label);
    g_free(chart->colour_label);
    g_ptr_array_unref(chart->x_names);
    g_ptr_array_unref(chart->curves);
    g_free(chart);
}

ChartCurve *chart_add_curve(Chart *chart, const char *label, bool is_expected)
{
    ChartCurve *curve = g_new(ChartCurve, 1);

    *curve =
        (ChartCurve){g_strdup(label), is_expected, g_array_new(FALSE, FALSE, sizeof(ChartPoint))};
    g_ptr_array_add(chart->curves, curve);
    return curve;
}

void chart_add_point(ChartCurve *curve, ChartPoint point)
{
    unsigned index = curve->points->len;

    while (index > 0 && g_array_index(curve->points, ChartPoint, index - 1).x > point.x) {
        index--;
    }
    g_array_insert_val(curve->points, index, point);
}
