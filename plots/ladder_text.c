#include "plots/ladder_rows.h"

/* Writes one line from left to right. */
typedef struct {
    GString *out;
    const LadderLayout *layout;
    unsigned position;
    unsigned next_column;
} LineWriter;

static void append_text(LineWriter *writer, const char *text)
{
    g_string_append(writer->out, text);
    writer->position += plot_get_width(text);
}

static void fill_to(LineWriter *writer, unsigned position, char filler)
{
    for (; writer->position < position; writer->position++) {
        g_string_append_c(writer->out, filler);
    }
}

/* Pads with spaces up to `position`, and draws the lifelines on the way. */
static void skip_to(LineWriter *writer, unsigned position)
{
    const LadderLayout *layout = writer->layout;

    for (; writer->next_column < layout->column_count &&
           layout->positions[writer->next_column] < position;
         writer->next_column++) {
        if (layout->positions[writer->next_column] >= writer->position) {
            fill_to(writer, layout->positions[writer->next_column], ' ');
            append_text(writer, "|");
        }
    }
    fill_to(writer, position, ' ');
}

static LineWriter begin_line(GString *out, const LadderLayout *layout, const char *time,
                             const char *arrival)
{
    int width = (int)layout->time_width;

    g_string_append_printf(out, "%*s  %*s  ", width, time, width, arrival);
    return (LineWriter){.out = out, .layout = layout};
}

static void end_line(GString *out)
{
    while (out->str[out->len - 1] == ' ') {
        g_string_truncate(out, out->len - 1);
    }
    g_string_append_c(out, '\n');
}

static const char *get_arrow_head(const LadderRow *row, bool is_rightward)
{
    if (ladder_row_is_lost(row)) {
        return is_rightward ? "x   " : "   x";
    }
    if (row->has_arrival_row || !row->is_delivered) {
        return " ... ";
    }
    return is_rightward ? ">" : "<";
}

static void draw_message(LineWriter *writer, const LadderRow *row, unsigned from, unsigned to)
{
    g_autofree char *label = g_strdup_printf("-- %s --", row->label);
    const char *head = get_arrow_head(row, from < to);
    const char *left = from < to ? label : head;
    const char *right = from < to ? head : label;

    skip_to(writer, MIN(from, to) + 1);
    append_text(writer, left);
    fill_to(writer, MAX(from, to) - plot_get_width(right), '-');
    append_text(writer, right);
}

static void draw_arrival(LineWriter *writer, const LadderRow *row, unsigned from, unsigned to)
{
    g_autofree char *arrow = from < to ? g_strdup_printf("... %s -->", row->label)
                                       : g_strdup_printf("<-- %s ...", row->label);

    skip_to(writer, from < to ? to - plot_get_width(arrow) : to + 1);
    append_text(writer, arrow);
}

static void draw_at_node(LineWriter *writer, const LadderRow *row, unsigned position)
{
    static const char *const symbols[] = {
        [LADDER_NOTE_ACTION] = "* ",
        [LADDER_NOTE_TIMER] = "@ ",
        [LADDER_NOTE_ERROR] = "! ",
    };

    skip_to(writer, position);
    append_text(writer, row->kind == LADDER_ROW_NOTE ? symbols[row->note] : "|< ");
    append_text(writer, row->label);
}

static void draw_banner(LineWriter *writer, const LadderRow *row)
{
    const LadderLayout *layout = writer->layout;

    append_text(writer, "== ");
    append_text(writer, row->label);
    append_text(writer, " ==");
    if (layout->column_count > 0) {
        fill_to(writer, layout->positions[layout->column_count - 1] + 1, '=');
    }
}

static void draw_row(GString *out, const LadderLayout *layout, const LadderRow *row)
{
    char time[PLOT_SECONDS_SIZE];
    char arrival[PLOT_SECONDS_SIZE];
    g_autofree char *margin_text = ladder_format_margin(row, layout);
    unsigned from = layout->positions[layout->columns[row->from]];
    unsigned to = layout->positions[layout->columns[row->to]];
    LineWriter writer =
        begin_line(out, layout, plot_format_seconds(row->time_ns, layout->decimals, time),
                   ladder_format_arrival(row, layout, arrival));

    if (row->kind == LADDER_ROW_BANNER) {
        draw_banner(&writer, row);
    } else if (from == to) {
        draw_at_node(&writer, row, from);
    } else if (row->kind == LADDER_ROW_MESSAGE) {
        draw_message(&writer, row, from, to);
    } else {
        draw_arrival(&writer, row, from, to);
    }
    skip_to(&writer, layout->positions[layout->column_count]);
    append_text(&writer, margin_text);
    end_line(out);
}

static void draw_headings(GString *out, const LadderLayout *layout)
{
    LineWriter names = begin_line(out, layout, "time", layout->shows_frames ? "frame" : "arrives");

    for (unsigned column = 0; column < layout->column_count; column++) {
        fill_to(&names, layout->positions[column], ' ');
        append_text(&names, layout->nodes[column]->name);
    }
    end_line(out);

    LineWriter addresses = begin_line(out, layout, "(s)", layout->shows_frames ? "" : "(s)");

    for (unsigned column = 0; column < layout->column_count; column++) {
        fill_to(&addresses, layout->positions[column], ' ');
        append_text(&addresses, layout->nodes[column]->address);
    }
    end_line(out);
}

char *ladder_to_text(const Ladder *ladder)
{
    g_auto(LadderLayout) layout = {};
    g_autofree char *footnote = ladder_format_footnote(ladder);
    GString *out = g_string_new(ladder->title);

    ladder_layout_init(&layout, ladder);
    g_string_append(out, "\n\n");
    draw_headings(out, &layout);
    for (unsigned i = 0; i < ladder->rows->len; i++) {
        draw_row(out, &layout, ladder->rows->pdata[i]);
    }
    if (footnote != NULL) {
        g_string_append_printf(out, "\n%s\n", footnote);
    }
    return g_string_free(out, FALSE);
}
