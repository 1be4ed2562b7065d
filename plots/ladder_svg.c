#include "plots/colours.h"
#include "plots/ladder_rows.h"

/* In pixels. */
constexpr int CELL_WIDTH = 7;
constexpr int BOLD_CELL_WIDTH = 9;
constexpr int DIGIT_WIDTH = 8;
constexpr int BORDER = 16;
constexpr int TITLE_BASELINE = 28;
constexpr int HEADING_TOP = 44;
constexpr int HEADING_HEIGHT = 38;
constexpr int ROW_HEIGHT = 26;
constexpr int LOSS_GAP = 28; /* between a lost message's arrow and its receiver */

typedef struct {
    GString *out;
    const LadderLayout *layout;
    int left; /* x of the first node's lifeline */
    int right;
} Canvas;

#define HALO " stroke=\"#fff\" stroke-width=\"4\" stroke-linejoin=\"round\" paint-order=\"stroke\""
#define TIME_STYLE " text-anchor=\"end\" font-family=\"DejaVu Sans Mono, Consolas, monospace\""

/* Based on the Okabe-Ito palette. A shape or a label also carries each colour's meaning. */
static const char retransmission_colour[] = "#0072b2";
static const char action_colour[] = "#007a5a";

static int get_column_x(const Canvas *canvas, unsigned column)
{
    return canvas->left + CELL_WIDTH * (int)canvas->layout->positions[column];
}

static int get_node_x(const Canvas *canvas, unsigned node)
{
    return get_column_x(canvas, canvas->layout->columns[node]);
}

static int get_row_y(unsigned index)
{
    return HEADING_TOP + HEADING_HEIGHT + ROW_HEIGHT * ((int)index + 1);
}

static int get_time_x(const Canvas *canvas, int column)
{
    return (BORDER + DIGIT_WIDTH * (int)canvas->layout->time_width) * (column + 1);
}

static int get_heading_width(const LadderNode *node)
{
    return (int)MAX(BOLD_CELL_WIDTH * plot_get_width(node->name),
                    CELL_WIDTH * plot_get_width(node->address)) +
           BORDER;
}

static void draw_text(Canvas *canvas, int x, int y, const char *colour, const char *style,
                      const char *text)
{
    if (text[0] == '\0') {
        return;
    }
    g_string_append_printf(canvas->out, "<text x=\"%d\" y=\"%d\" fill=\"%s\"%s>", x, y, colour,
                           style);
    plot_append_markup(canvas->out, text, -1);
    g_string_append(canvas->out, "</text>\n");
}

static void draw_cross(Canvas *canvas, int x, int y)
{
    g_string_append_printf(
        canvas->out, "<path d=\"M%d %dl10 10m0 -10l-10 10\" stroke=\"%s\" stroke-width=\"2\"/>\n",
        x - 5, y - 5, PLOT_LOSS);
}

/* The curve is horizontal at both ends. `direction` is 1 or -1. */
static void draw_shaft(Canvas *canvas, const LadderRow *row, int to_x, int direction,
                       const char *colour)
{
    int from_x = get_node_x(canvas, row->from);
    int middle_x = row->from == row->to ? from_x + 2 * BORDER : (from_x + to_x) / 2;
    int from_y = get_row_y(row->message != NULL ? row->message->index : row->index);
    int to_y = get_row_y(row->index);
    bool is_dashed = row->is_duplicate || (row->kind == LADDER_ROW_MESSAGE && !row->is_delivered);

    g_string_append_printf(canvas->out,
                           "<path d=\"M%d %dC%d %d %d %d %d %d\" fill=\"none\" stroke=\"%s\" "
                           "stroke-width=\"1.4\"%s/>\n",
                           from_x, from_y, middle_x, from_y, middle_x, to_y, to_x - 6 * direction,
                           to_y, colour, is_dashed ? " stroke-dasharray=\"6 3\"" : "");
}

static void draw_arrow(Canvas *canvas, const LadderRow *row, const char *colour)
{
    int y = get_row_y(row->index);
    int x = get_node_x(canvas, row->to);
    int direction = get_node_x(canvas, row->from) < x ? 1 : -1;

    if (row->has_arrival_row) {
        return;
    }
    if (row->kind == LADDER_ROW_MESSAGE && !row->is_delivered) {
        x -= LOSS_GAP * direction;
    } else {
        g_string_append_printf(canvas->out, "<path d=\"M%d %dl%d -4v8z\" fill=\"%s\"/>\n", x, y,
                               -10 * direction, colour);
    }
    draw_shaft(canvas, row, x, direction, colour);
    if (ladder_row_is_lost(row)) {
        draw_cross(canvas, x, y);
    }
}

static const char *get_colour(const LadderRow *message)
{
    if (ladder_row_is_lost(message)) {
        return PLOT_LOSS;
    }
    return message->is_retransmission ? retransmission_colour : PLOT_TEXT_COLOUR;
}

/* A browser shows the group's <title> as a tooltip. */
static void draw_message(Canvas *canvas, const LadderRow *row)
{
    int from_x = get_node_x(canvas, row->from);
    int to_x = get_node_x(canvas, row->to);
    int y = get_row_y(row->index);

    g_string_append(canvas->out, "<g class=\"message\" tabindex=\"0\"><title>");
    if (row->content != NULL) {
        plot_append_markup(canvas->out, row->content->str, (gssize)row->content->len);
    } else {
        plot_append_markup(canvas->out, row->label, -1);
    }
    g_string_append_printf(canvas->out,
                           "</title>\n<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" "
                           "fill=\"none\" pointer-events=\"all\"/>\n",
                           MIN(from_x, to_x), y - ROW_HEIGHT + 6, ABS(to_x - from_x), ROW_HEIGHT);
    if (to_x < from_x) {
        draw_text(canvas, from_x - 12, y - 5, get_colour(row), HALO " text-anchor=\"end\"",
                  row->label);
    } else {
        draw_text(canvas, from_x + 12, y - 5, get_colour(row), HALO, row->label);
    }
    g_string_append(canvas->out, "</g>\n");
}

static void draw_note(Canvas *canvas, const LadderRow *row)
{
    int x = get_node_x(canvas, row->from);
    int y = get_row_y(row->index);
    const char *colour = PLOT_LOSS;

    switch (row->note) {
    case LADDER_NOTE_ACTION:
        colour = action_colour;
        g_string_append_printf(canvas->out, "<circle cx=\"%d\" cy=\"%d\" r=\"5\" fill=\"%s\"/>\n",
                               x, y, colour);
        break;
    case LADDER_NOTE_TIMER:
        colour = PLOT_TIMER;
        g_string_append_printf(canvas->out, "<path d=\"M%d %dl6 6l-6 6l-6 -6z\" fill=\"%s\"/>\n", x,
                               y - 6, colour);
        break;
    case LADDER_NOTE_ERROR:
        draw_cross(canvas, x, y);
        break;
    }
    draw_text(canvas, x + 12, y + 4, colour, HALO, row->label);
}

static void draw_banner(Canvas *canvas, const LadderRow *row)
{
    unsigned count = canvas->layout->column_count;
    int left = canvas->left - CELL_WIDTH;
    int right = MAX(count > 0 ? get_column_x(canvas, count - 1) + CELL_WIDTH : left,
                    left + CELL_WIDTH * (int)plot_get_width(row->label) + 2 * BORDER);
    int y = get_row_y(row->index);

    g_string_append_printf(canvas->out,
                           "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"16\" rx=\"3\" "
                           "fill=\"#fdeee3\"/>\n",
                           left, y - 8, right - left);
    draw_text(canvas, canvas->left + 12, y + 4, PLOT_LOSS, "", row->label);
    canvas->right = MAX(canvas->right, right);
}

static void draw_row_text(Canvas *canvas, const LadderRow *row)
{
    const LadderLayout *layout = canvas->layout;
    char seconds[PLOT_SECONDS_SIZE];
    g_autofree char *margin_text = ladder_format_margin(row, layout);
    int margin_x = get_column_x(canvas, layout->column_count);
    int y = get_row_y(row->index) + 4;

    draw_text(canvas, get_time_x(canvas, 0), y, PLOT_TEXT_COLOUR, TIME_STYLE,
              plot_format_seconds(row->time_ns, layout->decimals, seconds));
    draw_text(canvas, get_time_x(canvas, 1), y, ladder_row_is_lost(row) ? PLOT_LOSS : PLOT_GREY,
              TIME_STYLE, ladder_format_arrival(row, layout, seconds));
    draw_text(canvas, margin_x, y, PLOT_GREY, "", margin_text);
    canvas->right = MAX(canvas->right, margin_x + CELL_WIDTH * (int)plot_get_width(margin_text));
    if (row->kind == LADDER_ROW_MESSAGE) {
        draw_message(canvas, row);
    } else if (row->kind == LADDER_ROW_NOTE) {
        draw_note(canvas, row);
    } else if (row->kind == LADDER_ROW_BANNER) {
        draw_banner(canvas, row);
    }
}

static void draw_node(Canvas *canvas, unsigned column, int bottom)
{
    const LadderNode *node = canvas->layout->nodes[column];
    int x = get_column_x(canvas, column);
    int width = get_heading_width(node);

    g_string_append_printf(canvas->out,
                           "<path d=\"M%d %dV%d\" stroke=\"#b6bfca\" stroke-width=\"2\"/>\n"
                           "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" rx=\"5\" "
                           "fill=\"#eef2f6\" stroke=\"#b6bfca\"/>\n",
                           x, HEADING_TOP, bottom, x - width / 2, HEADING_TOP, width,
                           HEADING_HEIGHT);
    draw_text(canvas, x, HEADING_TOP + 16, PLOT_TEXT_COLOUR,
              " text-anchor=\"middle\" font-weight=\"bold\"", node->name);
    draw_text(canvas, x, HEADING_TOP + 31, PLOT_GREY, " text-anchor=\"middle\" font-size=\"10\"",
              node->address);
    canvas->right = MAX(canvas->right, x + width / 2);
}

/* Draws lines before text, so that no arrow covers a label. Returns the height. */
static int draw_ladder(Canvas *canvas, const Ladder *ladder)
{
    g_autofree char *footnote = ladder_format_footnote(ladder);
    int bottom = get_row_y(ladder->rows->len);

    draw_text(canvas, BORDER, TITLE_BASELINE, PLOT_TEXT_COLOUR,
              " font-size=\"15\" font-weight=\"bold\"", ladder->title);
    draw_text(canvas, get_time_x(canvas, 0), HEADING_TOP + 31, PLOT_GREY, " text-anchor=\"end\"",
              "time (s)");
    draw_text(canvas, get_time_x(canvas, 1), HEADING_TOP + 31, PLOT_GREY, " text-anchor=\"end\"",
              ladder->shows_frames ? "frame" : "arrives (s)");
    for (unsigned column = 0; column < canvas->layout->column_count; column++) {
        draw_node(canvas, column, bottom - ROW_HEIGHT / 2);
    }
    for (unsigned i = 0; i < ladder->rows->len; i++) {
        const LadderRow *row = ladder->rows->pdata[i];

        if (row->kind == LADDER_ROW_MESSAGE || row->kind == LADDER_ROW_ARRIVAL) {
            draw_arrow(canvas, row, get_colour(row->message != NULL ? row->message : row));
        }
    }
    for (unsigned i = 0; i < ladder->rows->len; i++) {
        draw_row_text(canvas, ladder->rows->pdata[i]);
    }
    if (footnote == NULL) {
        return bottom;
    }
    draw_text(canvas, BORDER, bottom + 8, PLOT_LOSS, "", footnote);
    canvas->right = MAX(canvas->right, BORDER + CELL_WIDTH * (int)plot_get_width(footnote));
    return bottom + ROW_HEIGHT;
}

char *ladder_to_svg(const Ladder *ladder)
{
    g_auto(LadderLayout) layout = {};
    g_autoptr(GString) body = g_string_new(NULL);
    Canvas canvas = {.out = body, .layout = &layout};

    ladder_layout_init(&layout, ladder);
    canvas.left = get_time_x(&canvas, 1) + BORDER;
    canvas.left += layout.column_count > 0 ? get_heading_width(layout.nodes[0]) / 2 : 0;
    canvas.right =
        MAX(canvas.left, BORDER + (BOLD_CELL_WIDTH + 2) * (int)plot_get_width(ladder->title));

    int height = draw_ladder(&canvas, ladder);
    int width = canvas.right + BORDER;

    return g_strdup_printf("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
                           "viewBox=\"0 0 %d %d\" font-size=\"12\" "
                           "font-family=\"Helvetica, Arial, DejaVu Sans, sans-serif\">\n"
                           "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n%s</svg>\n",
                           width, height, width, height, body->str);
}
