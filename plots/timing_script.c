/* Generates timing.gp. Both axes are in pixels; the script's x() converts seconds to pixels. */
#include "plots/colours.h"
#include "plots/gnuplot.h"
#include "plots/text.h"
#include "plots/timing_lanes.h"

#include <inttypes.h>

/* In pixels. */
constexpr int BORDER = 16;
constexpr int TOP_MARGIN = 48;
constexpr int BOTTOM_MARGIN = 112;
constexpr int NAME_GAP = 10;
constexpr int NAME_HALF_LEADING = 7;

#define TEXT_COLOUR "textcolor rgb \"" PLOT_TEXT_COLOUR "\""
#define GREY "textcolor rgb \"" PLOT_GREY "\""
#define SMALL "font \",11\" "

/* Paul Tol's "light" scheme, designed for colour-blind readers and as a background for text. */
static const char *const band_colours[TIMING_COLOUR_COUNT] = {
    "#99ddff", "#77aadd", "#eedd88", "#44bb99", "#ffaabb", "#bbcc33", "#dddddd",
};

typedef struct {
    GString *out;
    const Timing *timing;
    const TimingLayout *layout;
} Script;

G_GNUC_PRINTF(3, 4)
static void append_label(Script *script, const char *text, const char *format, ...)
{
    va_list arguments;

    g_string_append(script->out, "set label ");
    gnuplot_append_string(script->out, text);
    g_string_append(script->out, " at ");
    va_start(arguments, format);
    g_string_append_vprintf(script->out, format, arguments);
    va_end(arguments);
    g_string_append(script->out, " front\n");
}

static void append_frame(Script *script)
{
    const TimingLayout *layout = script->layout;
    int left = BORDER + layout->names_width + NAME_GAP;
    int width = left + TIMING_LEFT_INSET + layout->width + BORDER;
    int height = TOP_MARGIN + layout->height + BOTTOM_MARGIN;

    g_string_append(script->out, "# format 1\n# Run \"gnuplot " TIMING_SCRIPT_NAME
                                 "\" in this directory to draw " TIMING_PICTURE_NAME " again.\n");
    gnuplot_append_svg_output(script->out, TIMING_PICTURE_NAME, width, height);
    g_string_append_printf(
        script->out,
        "set lmargin at screen %d./%d\nset rmargin at screen %d./%d\n"
        "set bmargin at screen %d./%d\nset tmargin at screen %d./%d\n"
        "set xrange [%d:%d]\nset yrange [%d:0]\n"
        "set border 1 linecolor rgb \"" PLOT_GREY "\"\nunset ytics\n"
        "set key at screen 0.5, 44./%d center top horizontal Left reverse samplen 1.5 width -3\n",
        left, width, width - BORDER, width, BOTTOM_MARGIN, height, height - TOP_MARGIN, height,
        -TIMING_LEFT_INSET, layout->width, layout->height, height);
    append_label(script, script->timing->title,
                 "screen %d./%d, first -26 font \"Arial Bold,16\" " TEXT_COLOUR, BORDER, width);
}

static void append_axis(Script *script)
{
    const TimeAxis *axis = &script->layout->axis;
    char seconds[PLOT_SECONDS_SIZE];
    char x[G_ASCII_DTOSTR_BUF_SIZE];

    g_string_append_printf(script->out,
                           "\n# The time axis is linear from one knot, T[i] at X[i], to the next.\n"
                           "array T[%u]; array X[%u]\n",
                           axis->knots->len, axis->knots->len);
    for (unsigned i = 0; i < axis->knots->len; i++) {
        const TimeKnot *knot = &g_array_index(axis->knots, TimeKnot, i);

        g_string_append_printf(script->out, "T[%u] = %s; X[%u] = %s\n", i + 1,
                               plot_format_seconds(knot->time_ns, 1, seconds), i + 1,
                               g_ascii_formatd(x, sizeof x, "%.2f", knot->x));
    }
    g_string_append(script->out,
                    "share(t, a, b) = t <= a ? 0 : t >= b ? 1 : (t - a) / (b - a)\n"
                    "x(t) = sum [i=2:|T|] (X[i] - X[i-1]) * share(t, T[i-1], T[i])\n"
                    "set xtics out nomirror scale 0.6 " TEXT_COLOUR " ()\n"
                    "set grid xtics back linetype 1 linecolor rgb \"" PLOT_GRID "\"\n");
    for (unsigned i = 0; i < axis->ticks->len; i++) {
        plot_format_seconds(g_array_index(axis->ticks, int64_t, i), 0, seconds);
        g_string_append_printf(script->out, "set xtics add (\"%s\" x(%s))\n", seconds, seconds);
    }
}

/* Shades the stretched intervals. Returns whether there are any. */
static bool append_stretches(Script *script)
{
    const GArray *knots = script->layout->axis.knots;
    bool has_stretch = false;

    for (unsigned start = 0, end = 0; start + 1 < knots->len; start = ++end) {
        while (end + 1 < knots->len && g_array_index(knots, TimeKnot, end + 1).ends_stretch) {
            end++;
        }
        if (end > start) {
            g_string_append_printf(script->out,
                                   "set object rectangle from X[%u], graph 0 to X[%u], graph 1 "
                                   "behind fillcolor rgb \"#edf0f4\" fillstyle solid noborder\n",
                                   start + 1, end + 1);
            has_stretch = true;
        }
    }
    return has_stretch;
}

static void append_state_names(Script *script, const TimingLane *lane, int y)
{
    const TimingLayout *layout = script->layout;
    char seconds[PLOT_SECONDS_SIZE];

    for (unsigned i = 0; i < lane->states->len; i++) {
        const TimingState *state = &g_array_index(lane->states, TimingState, i);
        double band_width =
            time_axis_get_x(&layout->axis, timing_get_state_end_ns(layout, lane, i)) -
            time_axis_get_x(&layout->axis, state->start_ns);

        if (band_width >= TIMING_CHAR_WIDTH * (plot_get_width(state->name) + 1)) {
            append_label(script, state->name, "x(%s) + 5, %d " SMALL TEXT_COLOUR,
                         plot_format_seconds(state->start_ns, 0, seconds), y);
        }
    }
}

static void append_lane(Script *script, unsigned index)
{
    const TimingLane *lane = script->timing->lanes->pdata[index];
    const TimingLaneLayout *lane_layout = &script->layout->lanes[index];
    int name_x = -TIMING_LEFT_INSET - NAME_GAP;
    int middle = (lane_layout->top + lane_layout->bottom) / 2;
    char seconds[PLOT_SECONDS_SIZE];

    g_string_append_printf(script->out,
                           "\n# Lane %u\nset arrow from %d, %d to graph 1, first %d nohead back "
                           "linecolor rgb \"#d0d6dd\"\n",
                           index + 1, name_x - script->layout->names_width, lane_layout->top,
                           lane_layout->top);
    append_label(script, lane->node, "%d, %d right " SMALL GREY, name_x,
                 middle - NAME_HALF_LEADING);
    append_label(script, lane->subject, "%d, %d right " TEXT_COLOUR, name_x,
                 middle + NAME_HALF_LEADING);
    append_state_names(script, lane, lane_layout->band_y);
    if (lane->end_cause != NULL) {
        append_label(script, lane->end_cause, "x(%s) + %d, %d " SMALL TEXT_COLOUR,
                     plot_format_seconds(lane->end_ns, 0, seconds), TIMING_END_LABEL_GAP,
                     lane_layout->band_y);
    }
}

static void append_captions(Script *script)
{
    const GArray *captions = script->layout->captions;
    char seconds[PLOT_SECONDS_SIZE];

    g_string_append(script->out, "\n# Transmission captions\n");
    for (unsigned i = 0; i < captions->len; i++) {
        const TimingCaption *caption = &g_array_index(captions, TimingCaption, i);

        append_label(script, caption->text, "x(%s) - %d, %d center " SMALL TEXT_COLOUR,
                     plot_format_seconds(caption->time_ns, 0, seconds), caption->shift, caption->y);
    }
}

static void append_omissions(Script *script)
{
    const Timing *timing = script->timing;

    if (timing->has_omitted_lanes || timing->omitted_mark_count > 0) {
        g_autofree char *text = g_strdup_printf(
            "Truncated after %u lanes and %u transmissions; %" PRIu64 " more were sent.",
            timing->lanes->len, timing->mark_count, timing->omitted_mark_count);

        append_label(script, text, "graph 1, first -10 right textcolor rgb \"" PLOT_LOSS "\"");
    }
}

/* Returns NULL if no state has `colour`. */
static const char *find_state_name(const Timing *timing, unsigned colour)
{
    for (unsigned i = 0; i < timing->lanes->len; i++) {
        const GArray *states = ((const TimingLane *)timing->lanes->pdata[i])->states;

        for (unsigned j = 0; j < states->len; j++) {
            if (g_array_index(states, TimingState, j).colour == colour) {
                return g_array_index(states, TimingState, j).name;
            }
        }
    }
    return NULL;
}

static void append_plot(Script *script)
{
    g_string_append_printf(
        script->out,
        "\ndata = \"" TIMING_DATA_NAME "\"\n"
        "y(kind) = strcol(1) eq kind ? column(3) : NaN\n"
        "half = %d\n"
        "set style fill solid noborder\n"
        "plot data using (x($4)):(strcol(1) eq \"axis\" ? -1 : NaN) with dots notitle",
        TIMING_BAND_HEIGHT / 2);
    for (unsigned colour = 0; colour < TIMING_COLOUR_COUNT; colour++) {
        const char *name = find_state_name(script->timing, colour);

        if (name != NULL) {
            g_string_append_printf(
                script->out,
                ", \\\n  data using (x($4)):(y(\"state%u\")):(x($4)):(x($5)):"
                "($3-half):($3+half) with boxxyerror linecolor rgb \"%s\" title ",
                colour, band_colours[colour]);
            gnuplot_append_string(script->out, name);
        }
    }
    g_string_append(
        script->out,
        ", \\\n  data using (x($4)):(y(\"due\")) with points pointtype 6 pointsize 1.35"
        " linecolor rgb \"" PLOT_GREY "\" title \"due\""
        ", \\\n  data using (x($4)):(y(\"sent\")) with points pointtype 7 pointsize 0.7"
        " linecolor rgb \"" PLOT_TEXT_COLOUR "\" title \"sent\""
        ", \\\n  data using (x($4)):(y(\"lost\")) with points pointtype 11 pointsize 0.95"
        " linecolor rgb \"" PLOT_LOSS "\" title \"sent, lost\""
        ", \\\n  data using (x($4)):(y(\"timer\")) with points pointtype 13"
        " pointsize 1.2 linecolor rgb \"" PLOT_TIMER "\" title \"ended by a timer\"\n");
}

char *timing_format_script(const Timing *timing, const TimingLayout *layout)
{
    Script script = {g_string_new(NULL), timing, layout};

    append_frame(&script);
    append_axis(&script);

    bool has_stretch = append_stretches(&script);

    g_string_append_printf(
        script.out, "set xlabel \"time (s)%s\" " TEXT_COLOUR "\n",
        has_stretch ? ", stretched where shaded; +n: seconds since the first transmission"
                    : "; +n: seconds since the first transmission");
    for (unsigned i = 0; i < timing->lanes->len; i++) {
        append_lane(&script, i);
    }
    append_captions(&script);
    append_omissions(&script);
    append_plot(&script);
    return g_string_free(script.out, FALSE);
}
