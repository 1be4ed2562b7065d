#include "plots/text.h"
#include "plots/timing_lanes.h"

constexpr int MAX_CAPTION_ROWS = 3;
constexpr int CAPTION_HEIGHT = 12;
constexpr int CAPTION_PADDING = 6;
constexpr int MARK_HEIGHT = 16;
constexpr int LANE_PADDING = 4;
constexpr int NAME_CHAR_WIDTH = 8;
constexpr int MIN_HEIGHT = 40;

int64_t timing_get_state_end_ns(const TimingLayout *layout, const TimingLane *lane, unsigned index)
{
    if (index + 1 < lane->states->len) {
        return g_array_index(lane->states, TimingState, index + 1).start_ns;
    }
    return lane->end_cause != NULL ? lane->end_ns : layout->end_ns;
}

/* Adds the instants that the axis must separate, and returns the lane's end time. */
static int64_t collect_instants(const TimingLayout *layout, const TimingLane *lane,
                                GArray *instants)
{
    for (unsigned i = 0; i < lane->states->len; i++) {
        g_array_append_val(instants, g_array_index(lane->states, TimingState, i).start_ns);
    }
    for (unsigned i = 0; i < lane->marks->len; i++) {
        const TimingMark *mark = lane->marks->pdata[i];

        g_array_append_val(instants, mark->sent.time_ns);
        if (mark->sent.has_due_time) {
            g_array_append_val(instants, mark->sent.due_ns);
        }
    }
    if (lane->end_cause == NULL) {
        return lane->states->len > 0 ? layout->end_ns : INT64_MIN;
    }
    /* A timer's expiry needs no separation, because its label states the time. */
    if (!lane->is_ended_by_timer) {
        g_array_append_val(instants, lane->end_ns);
    }
    return lane->end_ns;
}

static void lay_out_axis(TimingLayout *layout, const Timing *timing)
{
    g_autoptr(GArray) instants = g_array_new(FALSE, FALSE, sizeof(int64_t));
    int64_t latest_ns = INT64_MIN;

    for (unsigned i = 0; i < timing->lanes->len; i++) {
        int64_t end_ns = collect_instants(layout, timing->lanes->pdata[i], instants);

        latest_ns = MAX(latest_ns, end_ns);
    }
    if (latest_ns != INT64_MIN) {
        g_array_append_val(instants, latest_ns);
    }
    time_axis_init(&layout->axis, instants, TIMING_AXIS_WIDTH);
}

/* A retransmission's caption is its offset from the first transmission, in whole milliseconds. */
static char *format_caption(const Timing *timing, const TimingMark *mark)
{
    const TimingMark *first = g_hash_table_lookup(timing->marks, &mark->sent.original_id);
    const int64_t millisecond = PLOT_SECOND / 1000;
    char seconds[PLOT_SECONDS_SIZE];

    if (first == NULL || first == mark) {
        return g_strdup(mark->sent.label);
    }
    int64_t offset_ns = mark->sent.time_ns - first->sent.time_ns;

    return g_strconcat("+", plot_format_seconds(offset_ns - offset_ns % millisecond, 0, seconds),
                       NULL);
}

static double get_half_width(const char *text)
{
    return (TIMING_CHAR_WIDTH * plot_get_width(text) + CAPTION_PADDING) / 2.0;
}

/* Returns the left shift that separates the first two captions, or 0 if it would be too large. */
static int compute_first_shift(const TimingLayout *layout, const Timing *timing,
                               const TimingLane *lane, double x, double half_width)
{
    if (lane->marks->len < 2) {
        return 0;
    }
    const TimingMark *next = lane->marks->pdata[1];
    g_autofree char *text = format_caption(timing, next);
    double overlap =
        x + half_width + get_half_width(text) - time_axis_get_x(&layout->axis, next->sent.time_ns);

    return overlap > 0 && overlap < MIN(half_width, TIMING_LEFT_INSET + x - half_width)
               ? (int)overlap + 1
               : 0;
}

/*
 * Puts each caption in the lowest row with space, or omits it. Its `y` is relative to the lowest
 * row until lay_out_lane() adjusts it. Returns the number of rows.
 */
static int stack_captions(TimingLayout *layout, const Timing *timing, const TimingLane *lane)
{
    double row_end_x[MAX_CAPTION_ROWS];
    int row_count = 0;

    for (unsigned i = 0; i < lane->marks->len; i++) {
        const TimingMark *mark = lane->marks->pdata[i];
        g_autofree char *text = format_caption(timing, mark);
        double x = time_axis_get_x(&layout->axis, mark->sent.time_ns);
        double half_width = get_half_width(text);
        int shift = i == 0 ? compute_first_shift(layout, timing, lane, x, half_width) : 0;
        int row = 0;

        while (row < row_count && row_end_x[row] > x - half_width) {
            row++;
        }
        if (row < MAX_CAPTION_ROWS) {
            TimingCaption caption = {g_steal_pointer(&text), mark->sent.time_ns, shift,
                                     -row * CAPTION_HEIGHT};

            g_array_append_val(layout->captions, caption);
            row_end_x[row] = x - shift + half_width;
            row_count = MAX(row_count, row + 1);
        }
    }
    return row_count;
}

static TimingLaneLayout lay_out_lane(TimingLayout *layout, const Timing *timing,
                                     const TimingLane *lane, int top)
{
    unsigned first_caption = layout->captions->len;
    int row_count = stack_captions(layout, timing, lane);
    int captions_bottom = top + LANE_PADDING + MAX(row_count, 1) * CAPTION_HEIGHT;
    int marks_bottom = captions_bottom + MARK_HEIGHT;
    bool has_band = lane->states->len > 0;

    for (unsigned i = first_caption; i < layout->captions->len; i++) {
        g_array_index(layout->captions, TimingCaption, i).y += captions_bottom - CAPTION_HEIGHT / 2;
    }
    return (TimingLaneLayout){
        .top = top,
        .mark_y = marks_bottom - MARK_HEIGHT / 2,
        .band_y = marks_bottom + (has_band ? TIMING_BAND_HEIGHT : -MARK_HEIGHT) / 2,
        .bottom = marks_bottom + (has_band ? TIMING_BAND_HEIGHT : 0) + LANE_PADDING,
    };
}

static void fit_labels(TimingLayout *layout, const TimingLane *lane)
{
    int name_width =
        NAME_CHAR_WIDTH * (int)MAX(plot_get_width(lane->node), plot_get_width(lane->subject));

    layout->names_width = MAX(layout->names_width, name_width);
    if (lane->end_cause != NULL) {
        int right = (int)time_axis_get_x(&layout->axis, lane->end_ns) + TIMING_END_LABEL_GAP +
                    TIMING_CHAR_WIDTH * (int)plot_get_width(lane->end_cause);

        layout->width = MAX(layout->width, right);
    }
}

static void clear_caption(void *data)
{
    g_free(((TimingCaption *)data)->text);
}

void timing_layout_init(TimingLayout *layout, const Timing *timing, int64_t end_ns)
{
    *layout = (TimingLayout){.end_ns = end_ns, .width = TIMING_AXIS_WIDTH};
    layout->captions = g_array_new(FALSE, FALSE, sizeof(TimingCaption));
    g_array_set_clear_func(layout->captions, clear_caption);
    lay_out_axis(layout, timing);
    for (unsigned i = 0; i < timing->lanes->len; i++) {
        layout->lanes[i] = lay_out_lane(layout, timing, timing->lanes->pdata[i], layout->height);
        layout->height = layout->lanes[i].bottom;
        fit_labels(layout, timing->lanes->pdata[i]);
    }
    layout->height = MAX(layout->height, MIN_HEIGHT);
    layout->width += TIMING_RIGHT_INSET;
}

void timing_layout_clear(TimingLayout *layout)
{
    time_axis_clear(&layout->axis);
    g_array_unref(layout->captions);
}
