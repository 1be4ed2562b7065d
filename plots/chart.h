/* Curves with confidence bands, and heat maps, drawn by gnuplot. A chart owns its members. */
#pragma once

#include <glib.h>

constexpr int CHART_MAX_CURVES = 8; /* excluding expected curves; heat maps have no limit */

typedef enum {
    CHART_POINTS,   /* markers, joined by lines unless `x_names` is used */
    CHART_LINES,    /* lines without markers */
    CHART_HEAT_MAP, /* each curve is a row, and y selects the colour of a cell */
} ChartKind;

/* NAN means a missing value. `y` must not be negative. */
typedef struct {
    double x;
    double y;
    double low;
    double high;
} ChartPoint;

typedef struct {
    char *label; /* may be empty */
    bool is_expected;
    GArray *points; /* of ChartPoint, sorted by x */
} ChartCurve;

/* The strings may contain any bytes. */
typedef struct {
    ChartKind kind;
    char *title;
    char *note;
    char *x_label;
    char *y_label;
    char *colour_label; /* of a heat map */
    GPtrArray *x_names; /* labels for x = 0, 1, ...; empty for a numeric axis */
    bool has_log_x;
    bool has_log_y;
    GPtrArray *curves;
} Chart;

Chart *chart_new(ChartKind kind);
void chart_free(Chart *chart);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Chart, chart_free)

ChartCurve *chart_add_curve(Chart *chart, const char *label, bool is_expected);

/* Points with equal x keep their insertion order. */
void chart_add_point(ChartCurve *curve, ChartPoint point);

/*
 * Writes STEM.dat and STEM.gp, which gnuplot_draw() renders as STEM.svg, .png or .pdf. `stem` may
 * contain only letters, digits, dots, dashes and underscores.
 */
bool chart_write(const Chart *chart, const char *directory, const char *stem, GError **error);
