#include "plots/ladder_rows.h"

#include <inttypes.h>
#include <string.h>

constexpr int MIN_GAP = 30;
constexpr int ARROW_ENDS_WIDTH = 12;
constexpr int PADDING = 4;
constexpr int MIN_TIME_WIDTH = sizeof "arrives" - 1;

static void raise_to_minimum(unsigned *value, unsigned minimum)
{
    *value = MAX(*value, minimum);
}

/* gaps[i] is to the right of column i. A label is placed next to the node of its event. */
static void fit_row(const LadderLayout *layout, const LadderRow *row, unsigned *gaps)
{
    if (row->kind == LADDER_ROW_BANNER) {
        return;
    }
    unsigned column = layout->columns[row->kind == LADDER_ROW_ARRIVAL ? row->to : row->from];
    unsigned peer_column = layout->columns[row->kind == LADDER_ROW_ARRIVAL ? row->from : row->to];

    raise_to_minimum(&gaps[peer_column < column ? column - 1 : column],
                     plot_get_width(row->label) +
                         (column == peer_column ? PADDING : ARROW_ENDS_WIDTH));
}

static void fit_heading(const LadderLayout *layout, unsigned column, unsigned *gaps)
{
    const LadderNode *node = layout->nodes[column];
    /* Names are bold, which is about a third wider. */
    unsigned width =
        MAX(plot_get_width(node->name) * 4 / 3, plot_get_width(node->address)) + PADDING;

    raise_to_minimum(&gaps[column],
                     column + 1 < layout->column_count ? MAX(width, MIN_GAP) : PADDING);
    if (column > 0) {
        raise_to_minimum(&gaps[column - 1], width);
    }
}

static void fit_time(LadderLayout *layout, int64_t time_ns)
{
    if (time_ns % 1000 != 0) {
        raise_to_minimum(&layout->decimals, 9);
    } else if (time_ns % 1000000 != 0) {
        raise_to_minimum(&layout->decimals, 6);
    }
}

static void fit_times(LadderLayout *layout, const Ladder *ladder)
{
    char seconds[PLOT_SECONDS_SIZE];
    int64_t latest_ns = 0;

    layout->decimals = 3;
    for (unsigned i = 0; i < ladder->rows->len; i++) {
        const LadderRow *row = ladder->rows->pdata[i];

        fit_time(layout, row->time_ns);
        fit_time(layout, row->arrival_ns);
        latest_ns = MAX(latest_ns, MAX(row->time_ns, row->arrival_ns));
    }
    layout->time_width = MIN_TIME_WIDTH;
    raise_to_minimum(&layout->time_width,
                     (unsigned)strlen(plot_format_seconds(latest_ns, layout->decimals, seconds)));
}

void ladder_layout_init(LadderLayout *layout, const Ladder *ladder)
{
    *layout = (LadderLayout){
        .nodes = g_new0(const LadderNode *, ladder->visible_node_count + 1),
        .positions = g_new0(unsigned, ladder->visible_node_count + 1),
        .columns = g_new0(unsigned, ladder->nodes->len + 1),
        .shows_frames = ladder->shows_frames,
    };
    for (unsigned node_index = 0; node_index < ladder->nodes->len; node_index++) {
        const LadderNode *node = &g_array_index(ladder->nodes, LadderNode, node_index);

        if (node->is_visible) {
            layout->columns[node_index] = layout->column_count;
            layout->nodes[layout->column_count++] = node;
        }
    }
    unsigned *gaps = layout->positions + 1;

    for (unsigned column = 0; column < layout->column_count; column++) {
        fit_heading(layout, column, gaps);
    }
    for (unsigned i = 0; i < ladder->rows->len; i++) {
        fit_row(layout, ladder->rows->pdata[i], gaps);
    }
    for (unsigned column = 0; column < layout->column_count; column++) {
        layout->positions[column + 1] += layout->positions[column];
    }
    fit_times(layout, ladder);
}

void ladder_layout_clear(LadderLayout *layout)
{
    g_free(layout->nodes);
    g_free(layout->positions);
    g_free(layout->columns);
}

const char *ladder_format_arrival(const LadderRow *row, const LadderLayout *layout,
                                  char buffer[PLOT_SECONDS_SIZE])
{
    if (row->is_delivered && layout->shows_frames) {
        g_snprintf(buffer, PLOT_SECONDS_SIZE, "%" PRIu64, row->id);
        return buffer;
    }
    if (row->is_delivered) {
        return plot_format_seconds(row->arrival_ns, layout->decimals, buffer);
    }
    return ladder_row_is_lost(row) ? "lost" : "";
}

char *ladder_format_margin(const LadderRow *row, const LadderLayout *layout)
{
    char seconds[PLOT_SECONDS_SIZE];

    if (row->kind == LADDER_ROW_ARRIVAL) {
        return g_strdup_printf(
            "%s%s arrives, sent at %s", row->is_duplicate ? "a duplicate of " : "", row->label,
            plot_format_seconds(row->message->time_ns, layout->decimals, seconds));
    }
    if (row->kind == LADDER_ROW_NOTE || row->kind == LADDER_ROW_BANNER) {
        return g_strdup(row->margin_text != NULL ? row->margin_text : "");
    }
    if (row->margin_text != NULL) {
        return g_strconcat(
            row->is_delivered ? "one of its packets was lost: " : "lost: ", row->margin_text, NULL);
    }
    return g_strdup(row->is_delivered ? "" : "no delivery observed");
}

char *ladder_format_footnote(const Ladder *ladder)
{
    if (ladder->omitted_row_count > 0) {
        return g_strdup_printf("Truncated after %u rows; at least %" PRIu64 " more would follow.",
                               ladder->rows->len, ladder->omitted_row_count);
    }
    return ladder->rows->len == 0 ? g_strdup("No events.") : NULL;
}
