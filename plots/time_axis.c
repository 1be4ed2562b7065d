#include "plots/time_axis.h"

#include "plots/text.h"

#include <string.h>

/* In pixels. */
#define MAX_STEP 13.0
#define MIN_STEP 5.0
#define TICK_DIGIT_WIDTH 7.0
#define TICK_PADDING 12.0
#define ROUND_TICK_SPACING 60.0

/* The maximum fraction of the axis that may be stretched. */
#define MAX_STRETCH_FRACTION 0.7

static int compare_times(gconstpointer a, gconstpointer b)
{
    int64_t first_ns = *(const int64_t *)a;
    int64_t second_ns = *(const int64_t *)b;

    return (first_ns > second_ns) - (first_ns < second_ns);
}

/* Sorts and deduplicates `instants`, and ensures that there are at least two. */
static void normalise_instants(GArray *instants)
{
    unsigned count = 0;

    g_array_sort(instants, compare_times);
    for (unsigned i = 0; i < instants->len; i++) {
        int64_t time_ns = g_array_index(instants, int64_t, i);

        if (count == 0 || time_ns != g_array_index(instants, int64_t, count - 1)) {
            g_array_index(instants, int64_t, count++) = time_ns;
        }
    }
    g_array_set_size(instants, count);
    if (count < 2) {
        int64_t only_ns = count == 1 ? g_array_index(instants, int64_t, 0) : 0;
        int64_t start_ns = MIN(only_ns, INT64_MAX - PLOT_SECOND);
        int64_t span[] = {start_ns, start_ns + PLOT_SECOND};

        g_array_append_vals(g_array_set_size(instants, 0), span, G_N_ELEMENTS(span));
    }
}

static double get_gap_ns(const GArray *instants, unsigned i)
{
    return (double)(g_array_index(instants, int64_t, i) - g_array_index(instants, int64_t, i - 1));
}

/* Returns the pixels per nanosecond that fill `width` if every gap is at least `step` wide. */
static double fit_scale(const GArray *instants, double width, double step)
{
    double scale = G_MAXFLOAT;

    for (;;) {
        double free_width = width;
        double free_time = 0;

        for (unsigned i = 1; i < instants->len; i++) {
            if (get_gap_ns(instants, i) * scale < step) {
                free_width -= step;
            } else {
                free_time += get_gap_ns(instants, i);
            }
        }
        if (free_width / free_time >= scale) {
            return scale;
        }
        scale = free_width / free_time;
    }
}

static void add_knots(TimeAxis *axis, const GArray *instants, double scale, double step)
{
    TimeKnot knot = {.time_ns = g_array_index(instants, int64_t, 0)};

    g_array_append_val(axis->knots, knot);
    for (unsigned i = 1; i < instants->len; i++) {
        double width = get_gap_ns(instants, i) * scale;

        if (i > 1 && !knot.ends_stretch && width >= step) {
            g_array_set_size(axis->knots, axis->knots->len - 1);
        }
        knot.time_ns = g_array_index(instants, int64_t, i);
        knot.x += MAX(width, step);
        knot.ends_stretch = width < step;
        g_array_append_val(axis->knots, knot);
    }
}

static double get_label_width(int64_t time_ns)
{
    char seconds[PLOT_SECONDS_SIZE];

    return TICK_DIGIT_WIDTH * (double)strlen(plot_format_seconds(time_ns, 0, seconds)) +
           TICK_PADDING;
}

static void try_add_tick(TimeAxis *axis, int64_t time_ns)
{
    for (unsigned i = 0; i < axis->ticks->len; i++) {
        int64_t other_ns = g_array_index(axis->ticks, int64_t, i);
        double distance = time_axis_get_x(axis, time_ns) - time_axis_get_x(axis, other_ns);

        if (2 * ABS(distance) < get_label_width(time_ns) + get_label_width(other_ns)) {
            return;
        }
    }
    g_array_append_val(axis->ticks, time_ns);
}

/* Rounds up to 1, 2 or 5 times a power of ten. */
static int64_t round_interval_ns(double minimum_ns)
{
    int64_t power_ns = 1;

    while ((double)power_ns * 5 < minimum_ns && power_ns <= INT64_MAX / 50) {
        power_ns *= 10;
    }
    if ((double)power_ns >= minimum_ns) {
        return power_ns;
    }
    return (double)power_ns * 2 >= minimum_ns ? power_ns * 2 : power_ns * 5;
}

/* Round times take priority over the instants in stretched intervals. */
static void add_ticks(TimeAxis *axis, double scale)
{
    const TimeKnot *knots = &g_array_index(axis->knots, TimeKnot, 0);
    unsigned last = axis->knots->len - 1;
    int64_t interval_ns = round_interval_ns(ROUND_TICK_SPACING / scale);
    int64_t first = knots[0].time_ns / interval_ns + (knots[0].time_ns % interval_ns > 0);

    for (int64_t count = first; count <= knots[last].time_ns / interval_ns; count++) {
        try_add_tick(axis, count * interval_ns);
    }
    for (unsigned i = 0; i <= last; i++) {
        if (knots[i].ends_stretch || (i < last && knots[i + 1].ends_stretch)) {
            try_add_tick(axis, knots[i].time_ns);
        }
    }
    g_array_sort(axis->ticks, compare_times);
}

void time_axis_init(TimeAxis *axis, GArray *instants, double width)
{
    normalise_instants(instants);

    double step = MIN(MAX_STEP, MAX_STRETCH_FRACTION * width / (instants->len - 1));

    /* With this many instants, stretching would distort the scale without separating them. */
    if (step < MIN_STEP) {
        step = 0;
    }
    double scale = fit_scale(instants, width, step);

    axis->knots = g_array_new(FALSE, FALSE, sizeof(TimeKnot));
    axis->ticks = g_array_new(FALSE, FALSE, sizeof(int64_t));
    add_knots(axis, instants, scale, step);
    add_ticks(axis, scale);
}

void time_axis_clear(TimeAxis *axis)
{
    g_array_unref(axis->knots);
    g_array_unref(axis->ticks);
}

double time_axis_get_x(const TimeAxis *axis, int64_t time_ns)
{
    const TimeKnot *next = &g_array_index(axis->knots, TimeKnot, 1);
    const TimeKnot *last = &g_array_index(axis->knots, TimeKnot, axis->knots->len - 1);

    while (next < last && next->time_ns < time_ns) {
        next++;
    }
    const TimeKnot *previous = next - 1;

    return previous->x + (next->x - previous->x) * (double)(time_ns - previous->time_ns) /
                             (double)(next->time_ns - previous->time_ns);
}
