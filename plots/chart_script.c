/* Writes the gnuplot script of a chart, and its data file with one block per curve. */
#include "plots/chart.h"

#include <math.h>

#include "plots/colours.h"
#include "plots/gnuplot.h"
#include "plots/partial_file.h"
#include "plots/text.h"

constexpr int WIDTH = 720; /* pixels */
constexpr int HEIGHT = 450;
constexpr int KEY_ROW_HEIGHT = 18;
constexpr int KEY_WIDTH = 96; /* characters */
constexpr int KEY_SAMPLE_WIDTH = 8;
constexpr int MAX_TITLE_WIDTH = 76;
constexpr int MAX_TEXT_WIDTH = 88;
constexpr int MAX_NOTE_WIDTH = 110;
constexpr int MAX_COMMENT_WIDTH = 200;
constexpr int MAX_NAME_WIDTH = 28;
constexpr int MAX_NAMES = 16; /* per axis */
constexpr int MAX_LABELLED_COLUMNS = 10;

#define TEXT_COLOUR "rgb \"" PLOT_TEXT_COLOUR "\""
#define GREY "rgb \"" PLOT_GREY "\""

/* The Okabe-Ito palette for colour-blind readers, with grey instead of its pale yellow. */
static const char *const colours[CHART_MAX_CURVES] = {
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8a8a8a",
};

/* gnuplot point types, which also distinguish the curves in monochrome. */
static const int point_types[CHART_MAX_CURVES] = {7, 5, 9, 13, 11, 6, 4, 8};

typedef struct {
    double minimum;
    double maximum;
} Extent;

typedef struct {
    GString *out;
    const Chart *chart;
    Extent x; /* of the values that the axis can represent */
    Extent y;
} Script;

static const ChartCurve *get_curve(const Chart *chart, unsigned index)
{
    return chart->curves->pdata[index];
}

static void append_number(GString *out, double number)
{
    char text[G_ASCII_DTOSTR_BUF_SIZE];

    g_string_append(out,
                    isnan(number) ? "NaN" : g_ascii_formatd(text, sizeof text, "%.9g", number));
}

static void append_text(Script *script, const char *prefix, const char *text, unsigned max_width,
                        const char *suffix)
{
    g_autofree char *line = plot_sanitize_line(text, max_width);

    g_string_append(script->out, prefix);
    gnuplot_append_string(script->out, line);
    g_string_append(script->out, suffix);
}

static void append_value(Script *script, const char *prefix, double value, const char *suffix)
{
    g_string_append(script->out, prefix);
    append_number(script->out, value);
    g_string_append(script->out, suffix);
}

static void extend_extent(Extent *extent, double value, bool is_logarithmic)
{
    if (!isnan(value) && (!is_logarithmic || value > 0)) {
        *extent = (Extent){MIN(extent->minimum, value), MAX(extent->maximum, value)};
    }
}

/* gnuplot fails on an empty range, so the ranges are computed here. */
static void compute_extents(Script *script)
{
    const Chart *chart = script->chart;

    script->x = script->y = (Extent){INFINITY, -INFINITY};
    for (unsigned i = 0; i < chart->curves->len; i++) {
        const GArray *points = get_curve(chart, i)->points;

        for (unsigned j = 0; j < points->len; j++) {
            const ChartPoint *point = &g_array_index(points, ChartPoint, j);

            extend_extent(&script->x, point->x, chart->has_log_x);
            extend_extent(&script->y, point->y, chart->has_log_y);
            if (chart->kind != CHART_HEAT_MAP) {
                extend_extent(&script->y, point->low, chart->has_log_y);
                extend_extent(&script->y, point->high, chart->has_log_y);
            }
        }
    }
    if (script->x.minimum > script->x.maximum) {
        script->x = (Extent){1, 1};
    }
    if (script->y.minimum > script->y.maximum) {
        script->y = (Extent){1, 1};
        g_string_append(script->out, "set label \"no values to show\" at graph 0.5, 0.5 center\n");
    }
}

static void append_range(Script *script, const char *axis, double low, double high)
{
    g_string_append_printf(script->out, "set %srange", axis);
    append_value(script, " [", low, ":");
    append_value(script, "", high, "]\n");
}

/* Omits labels beyond MAX_NAMES, which would overlap. */
static void append_names(Script *script, const char *axis, const GPtrArray *names)
{
    unsigned step = MAX(1, (names->len + MAX_NAMES - 1) / MAX_NAMES);
    unsigned width = 0;

    append_range(script, axis, -0.5, names->len - 0.5);
    g_string_append_printf(script->out, "set %stics scale 0 ()\n", axis);
    for (unsigned i = 0; i < names->len; i += step) {
        g_autofree char *line = plot_sanitize_line(g_ptr_array_index(names, i), MAX_NAME_WIDTH);
        g_autoptr(GString) format = g_string_new(line);

        /* gnuplot treats a tic label as a format string. */
        g_string_replace(format, "%", "%%", 0);
        g_string_append_printf(script->out, "set %stics add (", axis);
        gnuplot_append_string(script->out, format->str);
        g_string_append_printf(script->out, " %u)\n", i);
        width = MAX(width, plot_get_width(line) + 1);
    }
    if (axis[0] == 'x' && width * names->len / step > MAX_TEXT_WIDTH) {
        g_string_append(script->out, "set xtics rotate by 30 right\n");
    }
}

static void append_scales(Script *script)
{
    const Chart *chart = script->chart;
    Extent x = script->x;
    Extent y = script->y;
    double margin =
        x.maximum > x.minimum ? (x.maximum - x.minimum) / 50 : MAX(ABS(x.minimum), 1) / 2;

    if (chart->x_names->len > 0) {
        append_names(script, "x", chart->x_names);
    } else if (chart->has_log_x) {
        g_string_append(script->out, "set logscale x\n");
        append_range(script, "x", x.minimum / 1.2, x.maximum * 1.2);
    } else {
        append_range(script, "x", x.minimum - margin, x.maximum + margin);
    }
    y.minimum = chart->has_log_y ? y.minimum / 2 : 0;
    y.maximum = y.maximum > 0 ? y.maximum * (chart->has_log_y ? 2 : 1.05) : 1;
    g_string_append(script->out, chart->has_log_y ? "set logscale y\n" : "");
    append_range(script, "y", y.minimum, y.maximum);
    append_value(script, "y_min = ", y.minimum, "\nclamp(y) = y < y_min ? y_min : y\n");
    g_string_append(script->out, "set grid back linetype 1 linecolor rgb \"" PLOT_GRID "\"\n");
}

static void append_measured_curve(Script *script, unsigned index, unsigned count)
{
    const Chart *chart = script->chart;
    GString *out = script->out;

    if (chart->x_names->len > 0) {
        /* Offset the curves horizontally, so that their error bars do not overlap. */
        g_autoptr(GString) x = g_string_new("($1 + ");

        append_number(x, (index - (count - 1) / 2.0) / 12);
        g_string_append_printf(out,
                               "    data index %u using %s):2:(clamp($3)):4 with yerrorbars "
                               "linestyle %u notitle, \\\n"
                               "    data index %u using %s):2 with points",
                               index, x->str, index + 1, index, x->str);
    } else {
        g_string_append_printf(out,
                               "    data index %u using 1:(clamp($3)):4 with filledcurves "
                               "linestyle %u notitle, \\\n"
                               "    data index %u using 1:%s",
                               index, index + 1, index,
                               chart->kind == CHART_LINES ? "(clamp($2)) with lines"
                                                          : "2 with linespoints");
    }
    g_string_append_printf(out, " linestyle %u", index + 1);
}

/* A line or a band needs two adjacent points, so a point between gaps gets a marker and a bar. */
static void append_isolated_points(Script *script, unsigned index)
{
    const GArray *curve = get_curve(script->chart, index)->points;
    const ChartPoint *points = (const ChartPoint *)curve->data;

    for (unsigned i = 0; script->chart->x_names->len == 0 && i < curve->len; i++) {
        ChartPoint gap = {NAN, NAN, NAN, NAN};
        ChartPoint previous = i > 0 ? points[i - 1] : gap;
        ChartPoint next = i + 1 < curve->len ? points[i + 1] : gap;

        if (points[i].low < points[i].high && isnan(previous.low) && isnan(next.low)) {
            append_value(script, "set arrow from ", points[i].x, ", ");
            append_value(script, "clamp(", points[i].low, ") to ");
            append_value(script, "", points[i].x, ", ");
            append_value(script, "", points[i].high, " nohead");
            g_string_append_printf(script->out, " linestyle %u\n", index + 1);
        }
        if (script->chart->kind == CHART_LINES && !isnan(points[i].y) && isnan(previous.y) &&
            isnan(next.y)) {
            append_value(script, "set label \"\" at ", points[i].x, ", ");
            append_value(script, "clamp(", points[i].y, ") point");
            g_string_append_printf(script->out, " linestyle %u\n", index + 1);
        }
    }
}

static void append_curves(Script *script)
{
    const GPtrArray *curves = script->chart->curves;
    unsigned measured_count = 0;

    while (measured_count < curves->len && !get_curve(script->chart, measured_count)->is_expected) {
        g_string_append_printf(
            script->out,
            "set style line %u linecolor rgb \"%s\" linewidth 1.8 pointtype %d pointsize 0.7\n",
            measured_count + 1, colours[measured_count], point_types[measured_count]);
        append_isolated_points(script, measured_count++);
    }
    g_string_append(script->out, "set style fill transparent solid 0.2 noborder\nplot \\\n");
    for (unsigned i = 0; i < curves->len; i++) {
        if (i < measured_count) {
            append_measured_curve(script, i, measured_count);
        } else {
            g_string_append_printf(script->out,
                                   "    data index %u using 1:2 with %s linecolor " TEXT_COLOUR
                                   " pointtype %u pointsize 1.2",
                                   i, script->chart->x_names->len > 0 ? "points" : "linespoints",
                                   (i - measured_count + 1) % 4 + 1);
            g_string_append_printf(script->out, " dashtype %u", i - measured_count + 2);
        }
        append_text(script, " title ", get_curve(script->chart, i)->label, MAX_TEXT_WIDTH,
                    i + 1 < curves->len ? ", \\\n" : "\n");
    }
}

/* Uses one label per cell: gnuplot 5.4 can crash on "with labels" if a value is missing. */
static void append_cell_values(Script *script, double middle)
{
    for (unsigned row = 0; row < script->chart->curves->len; row++) {
        const ChartCurve *curve = g_ptr_array_index(script->chart->curves, row);

        for (unsigned column = 0; column < curve->points->len; column++) {
            double value = g_array_index(curve->points, ChartPoint, column).y;
            char text[G_ASCII_DTOSTR_BUF_SIZE];

            if (!isnan(value)) {
                g_string_append_printf(
                    script->out, "set label \"%s\" at %u, %u center front textcolor rgb \"%s\"\n",
                    g_ascii_formatd(text, sizeof text, value < 1000 ? "%.3g" : "%.0f", value),
                    column, row, value > middle ? "black" : "white");
            }
        }
    }
}

/* The palette approximates viridis, whose lightness is uniform. */
static void append_heat_map(Script *script)
{
    const Chart *chart = script->chart;
    g_autoptr(GPtrArray) rows = g_ptr_array_new();
    Extent z = script->y;

    for (unsigned i = 0; i < chart->curves->len; i++) {
        g_ptr_array_add(rows, get_curve(chart, i)->label);
    }
    z.maximum += z.maximum == z.minimum;
    append_names(script, "x", chart->x_names);
    append_names(script, "y", rows);
    append_range(script, "cb", z.minimum, z.maximum);
    append_text(script, "set cblabel ", chart->colour_label, MAX_TEXT_WIDTH, " offset 1\n");
    if (chart->x_names->len <= MAX_LABELLED_COLUMNS && rows->len <= MAX_NAMES) {
        append_cell_values(script, (z.minimum + z.maximum) / 2);
    }
    g_string_append(
        script->out,
        "set palette defined (0 \"#440154\", 1 \"#3b528b\", 2 \"#21918c\", 3 \"#5ec962\", "
        "4 \"#fde725\")\n"
        "set style fill solid noborder\nset rmargin 4\n"
        "plot data using ($2 == $2 ? $1 : NaN):(column(-2)):(0.5):(0.5):2 with boxxyerror "
        "fillcolor palette notitle\n");
}

/* Returns the number of rows that the key needs. */
static unsigned append_key(Script *script)
{
    const Chart *chart = script->chart;
    unsigned width = 0;

    for (unsigned i = 0; chart->kind != CHART_HEAT_MAP && i < chart->curves->len; i++) {
        g_autofree char *line = plot_sanitize_line(get_curve(chart, i)->label, MAX_TEXT_WIDTH);

        width = MAX(width, plot_get_width(line));
    }
    unsigned columns = CLAMP(KEY_WIDTH / (width + KEY_SAMPLE_WIDTH), 1, 4);

    if (width == 0) {
        g_string_append(script->out, "unset key\n");
        return 0;
    }
    g_string_append_printf(
        script->out, "set key below horizontal maxcols %u Left reverse samplen 2.5 height 0.8\n",
        columns);
    return (chart->curves->len + columns - 1) / columns;
}

static char *format_script(const Chart *chart, const char *stem)
{
    Script script = {.out = g_string_new(NULL), .chart = chart};
    g_autoptr(GString) head = g_string_new(NULL);
    int height = HEIGHT + KEY_ROW_HEIGHT * (int)append_key(&script);

    g_string_printf(head,
                    "# format 1\n# Run \"gnuplot %s.gp\" in this directory to draw %s.svg again.\n"
                    "# For PNG or PDF, put -e 'kind=\"png\"' or -e 'kind=\"pdf\"' before the "
                    "script's name.\n",
                    stem, stem);
    gnuplot_append_any_output(head, stem, WIDTH, height);
    g_string_prepend(script.out, head->str);
    g_string_append_printf(script.out,
                           "data = \"%s.dat\"\nset tmargin at screen 1 - 62./%d\n"
                           "set border 3 linecolor " GREY "\n"
                           "set tics out nomirror scale 0.6 textcolor " TEXT_COLOUR "\n",
                           stem, height);
    append_text(&script, "set label ", chart->title, MAX_TITLE_WIDTH, "");
    g_string_append_printf(script.out, " at screen 0.02, 1 - 18./%d font \"Arial Bold,15\"\n",
                           height);
    append_text(&script, "set label ", chart->note, MAX_NOTE_WIDTH, "");
    g_string_append_printf(script.out, " at screen 0.02, 1 - 39./%d textcolor " GREY "\n", height);
    append_text(&script, "set xlabel ", chart->x_label, MAX_TEXT_WIDTH, " offset 0,0.5\n");
    append_text(&script, "set ylabel ", chart->y_label, MAX_TEXT_WIDTH, "\n");
    compute_extents(&script);
    if (chart->kind == CHART_HEAT_MAP) {
        append_heat_map(&script);
    } else {
        append_scales(&script);
        append_curves(&script);
    }
    return g_string_free(script.out, FALSE);
}

static void append_row(GString *data, ChartPoint point)
{
    const double numbers[] = {point.x, point.y, point.low, point.high};

    for (size_t i = 0; i < G_N_ELEMENTS(numbers); i++) {
        append_number(data, numbers[i]);
        g_string_append_c(data, i + 1 < G_N_ELEMENTS(numbers) ? '\t' : '\n');
    }
}

static char *format_data(const Chart *chart)
{
    GString *data = g_string_new("# format 1\n# x\ty\tci95_low\tci95_high\n");

    for (unsigned i = 0; i < chart->curves->len; i++) {
        const ChartCurve *curve = get_curve(chart, i);
        g_autofree char *label = plot_sanitize_line(curve->label, MAX_COMMENT_WIDTH);

        g_string_append_printf(data, "%s# curve %u: %s\n", i > 0 ? "\n\n" : "", i, label);
        for (unsigned j = 0; j < curve->points->len; j++) {
            append_row(data, g_array_index(curve->points, ChartPoint, j));
        }
        /* gnuplot would skip an empty block, and shift the block indices. */
        if (curve->points->len == 0) {
            append_row(data, (ChartPoint){NAN, NAN, NAN, NAN});
        }
    }
    return g_string_free(data, FALSE);
}

bool chart_write(const Chart *chart, const char *directory, const char *stem, GError **error)
{
    g_autofree char *data = format_data(chart);
    g_autofree char *data_path = g_strconcat(directory, "/", stem, ".dat", NULL);
    g_autofree char *script = format_script(chart, stem);
    g_autofree char *script_path = g_strconcat(directory, "/", stem, ".gp", NULL);

    return partial_file_set_contents(data_path, data, -1, error) &&
           partial_file_set_contents(script_path, script, -1, error);
}
