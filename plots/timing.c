#include "plots/gnuplot.h"
#include "plots/partial_file.h"
#include "plots/text.h"
#include "plots/timing_lanes.h"

constexpr int MAX_TITLE_WIDTH = 100;
constexpr int MAX_NAME_WIDTH = 32;
constexpr int MAX_NODE_WIDTH = 48; /* fits an IPv6 address with a port */

static void clear_state(void *data)
{
    g_free(((TimingState *)data)->name);
}

static void free_mark(void *data)
{
    TimingMark *mark = data;

    g_free((char *)mark->sent.label);
    g_free(mark);
}

static void free_lane(void *data)
{
    TimingLane *lane = data;

    g_free(lane->node);
    g_free(lane->subject);
    g_array_unref(lane->states);
    g_ptr_array_unref(lane->marks);
    g_free(lane->end_cause);
    g_free(lane);
}

Timing *timing_new(const char *title)
{
    Timing *timing = g_new0(Timing, 1);

    timing->title = plot_sanitize_line(title, MAX_TITLE_WIDTH);
    timing->lanes = g_ptr_array_new_with_free_func(free_lane);
    timing->marks = g_hash_table_new(g_int64_hash, g_int64_equal);
    return timing;
}

void timing_free(Timing *timing)
{
    g_hash_table_unref(timing->marks);
    g_ptr_array_unref(timing->lanes);
    g_free(timing->title);
    g_free(timing);
}

TimingLane *timing_add_lane(Timing *timing, const char *node, const char *subject)
{
    if (timing->lanes->len == TIMING_MAX_LANES) {
        timing->has_omitted_lanes = true;
        return NULL;
    }
    TimingLane *lane = g_new0(TimingLane, 1);

    lane->node = plot_sanitize_line(node, MAX_NODE_WIDTH);
    lane->subject = plot_sanitize_line(subject, MAX_NAME_WIDTH);
    lane->states = g_array_new(FALSE, FALSE, sizeof(TimingState));
    g_array_set_clear_func(lane->states, clear_state);
    lane->marks = g_ptr_array_new_with_free_func(free_mark);
    g_ptr_array_add(timing->lanes, lane);
    return lane;
}

void timing_enter_state(TimingLane *lane, int64_t time_ns, const char *name, unsigned colour)
{
    g_assert(colour < TIMING_COLOUR_COUNT);
    if (lane != NULL) {
        TimingState state = {time_ns, plot_sanitize_line(name, MAX_NAME_WIDTH), colour};

        g_array_append_val(lane->states, state);
    }
}

void timing_end_lane(TimingLane *lane, int64_t time_ns, const char *cause, bool is_timer)
{
    if (lane != NULL && lane->end_cause == NULL) {
        lane->end_cause = plot_sanitize_line(cause, MAX_NAME_WIDTH);
        lane->end_ns = time_ns;
        lane->is_ended_by_timer = is_timer;
    }
}

void timing_add_transmission(Timing *timing, TimingLane *lane,
                             const TimingTransmission *transmission)
{
    if (lane == NULL || timing->mark_count == TIMING_MAX_TRANSMISSIONS) {
        timing->omitted_mark_count++;
        return;
    }
    TimingMark *mark = g_new0(TimingMark, 1);

    mark->sent = *transmission;
    mark->sent.label = plot_sanitize_line(transmission->label, MAX_NAME_WIDTH);
    g_ptr_array_add(lane->marks, mark);
    g_hash_table_replace(timing->marks, &mark->sent.id, mark);
    timing->mark_count++;
}

void timing_mark_delivered(Timing *timing, uint64_t id)
{
    TimingMark *mark = g_hash_table_lookup(timing->marks, &id);

    if (mark != NULL) {
        mark->is_delivered = true;
    }
}

void timing_mark_lost(Timing *timing, uint64_t id)
{
    TimingMark *mark = g_hash_table_lookup(timing->marks, &id);

    if (mark != NULL) {
        mark->has_loss = true;
    }
}

static void append_row(GString *data, const char *kind, unsigned lane, int y, int64_t start_ns,
                       int64_t end_ns)
{
    char start[PLOT_SECONDS_SIZE];
    char end[PLOT_SECONDS_SIZE];

    g_string_append_printf(data, "%s\t%u\t%d\t%s\t%s\n", kind, lane, y,
                           plot_format_seconds(start_ns, 0, start),
                           plot_format_seconds(end_ns, 0, end));
}

static void append_lane(GString *data, const TimingLayout *layout, const TimingLane *lane,
                        unsigned index)
{
    const TimingLaneLayout *lane_layout = &layout->lanes[index];
    unsigned number = index + 1;

    for (unsigned i = 0; i < lane->states->len; i++) {
        const TimingState *state = &g_array_index(lane->states, TimingState, i);
        g_autofree char *kind = g_strdup_printf("state%u", state->colour);

        append_row(data, kind, number, lane_layout->band_y, state->start_ns,
                   timing_get_state_end_ns(layout, lane, i));
    }
    for (unsigned i = 0; i < lane->marks->len; i++) {
        const TimingMark *mark = lane->marks->pdata[i];

        if (mark->sent.has_due_time) {
            append_row(data, "due", number, lane_layout->mark_y, mark->sent.due_ns,
                       mark->sent.time_ns);
        }
        append_row(data, mark->has_loss && !mark->is_delivered ? "lost" : "sent", number,
                   lane_layout->mark_y, mark->sent.time_ns, mark->sent.time_ns);
    }
    if (lane->end_cause != NULL) {
        append_row(data, lane->is_ended_by_timer ? "timer" : "end", number, lane_layout->band_y,
                   lane->end_ns, lane->end_ns);
    }
}

/* timing.dat contains only numbers and keywords; user-supplied strings are in the script. */
static char *format_data(const Timing *timing, const TimingLayout *layout)
{
    GString *data = g_string_new("# format 1\n# kind\tlane\ty\tstart_s\tend_s\n");
    const GArray *knots = layout->axis.knots;

    /* gnuplot rejects a file without data, so even an empty plot has this row. */
    append_row(data, "axis", 0, 0, g_array_index(knots, TimeKnot, 0).time_ns,
               g_array_index(knots, TimeKnot, knots->len - 1).time_ns);
    for (unsigned i = 0; i < timing->lanes->len; i++) {
        append_lane(data, layout, timing->lanes->pdata[i], i);
    }
    return g_string_free(data, FALSE);
}

bool timing_write(const Timing *timing, int64_t end_ns, const char *directory, GError **error)
{
    g_auto(TimingLayout) layout = {};

    timing_layout_init(&layout, timing, end_ns);

    g_autofree char *data = format_data(timing, &layout);
    g_autofree char *data_path = g_build_filename(directory, TIMING_DATA_NAME, NULL);
    g_autofree char *script = timing_format_script(timing, &layout);
    g_autofree char *script_path = g_build_filename(directory, TIMING_SCRIPT_NAME, NULL);

    return partial_file_set_contents(data_path, data, -1, error) &&
           partial_file_set_contents(script_path, script, -1, error) &&
           gnuplot_draw(directory, TIMING_SCRIPT_NAME, TIMING_PICTURE_NAME, error);
}
