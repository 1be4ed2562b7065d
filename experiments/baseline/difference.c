/*
 * Shows the first difference from a baseline: both lines, and their context as two ladders. The
 * ladders of plots/ need exact times, which a baseline may lack, and cannot share their columns.
 */
#include "experiments/baseline/baseline.h"

#include <math.h>

constexpr int CONTEXT_SIZE = 3; /* messages before and after the first that differs */
constexpr int TIME_WIDTH = 9;
constexpr int MAX_NAME_WIDTH = 32;
constexpr int MIN_SPACING = 24;
constexpr int ARROW_MARGIN = 8;
constexpr double HALF_NANOSECOND_S = 0.5e-9;

/* Both ladders use the same columns, so that they can be compared. */
typedef struct {
    GPtrArray *nodes;
    unsigned spacing;
    unsigned first;
    unsigned differing;
} Layout;

static const char *get_line(const GPtrArray *lines, unsigned index)
{
    return index < lines->len ? g_ptr_array_index(lines, index) : NULL;
}

static unsigned get_column(Layout *layout, const char *node)
{
    unsigned index = layout->nodes->len;

    if (!g_ptr_array_find_with_equal_func(layout->nodes, node, g_str_equal, &index)) {
        g_ptr_array_add(layout->nodes, g_strdup(node));
    }
    return index;
}

static void extend_layout(Layout *layout, const GPtrArray *lines)
{
    for (unsigned i = layout->first; i <= layout->differing + CONTEXT_SIZE && i < lines->len; i++) {
        g_auto(BehaviourLine) line = {};

        if (behaviour_line_split(get_line(lines, i), &line)) {
            get_column(layout, line.from);
            get_column(layout, line.to);
            layout->spacing =
                MAX(layout->spacing, MIN(strlen(line.message), MAX_NAME_WIDTH) + ARROW_MARGIN);
        }
    }
}

static void append_arrow(GString *text, Layout *layout, const BehaviourLine *line)
{
    unsigned from = get_column(layout, line->from) * layout->spacing;
    unsigned to = get_column(layout, line->to) * layout->spacing;
    g_autofree char *label = g_strdup_printf(" %.*s ", MAX_NAME_WIDTH, line->message);
    g_autofree char *row = g_strnfill(layout->nodes->len * layout->spacing, ' ');

    for (unsigned i = 0; i < layout->nodes->len; i++) {
        row[i * layout->spacing] = '|';
    }
    if (from != to) {
        memset(row + MIN(from, to) + 1, '-', MAX(from, to) - MIN(from, to) - 1);
        row[from < to ? to - 1 : to + 1] = from < to ? '>' : '<';
    }
    for (size_t i = 0; label[i] != '\0'; i++) {
        row[MIN(from, to) + 3 + i] = label[i];
    }
    g_string_append(text, g_strchomp(row));
}

static void append_ladder(GString *text, Layout *layout, const char *title, const GPtrArray *lines)
{
    g_string_append_printf(text, "\n\n%-*s  ", TIME_WIDTH + 2, title);
    for (unsigned i = 0; i < layout->nodes->len; i++) {
        int width = (int)layout->spacing;

        g_string_append_printf(text, "%-*.*s", i + 1 < layout->nodes->len ? width : 0, width - 1,
                               (const char *)g_ptr_array_index(layout->nodes, i));
    }
    for (unsigned i = layout->first; i <= layout->differing + CONTEXT_SIZE && i < lines->len; i++) {
        g_auto(BehaviourLine) line = {};

        g_string_append(text, i == layout->differing ? "\n> " : "\n  ");
        if (behaviour_line_split(get_line(lines, i), &line)) {
            g_string_append_printf(text, "%*s  ", TIME_WIDTH, line.time);
            append_arrow(text, layout, &line);
        } else {
            g_string_append_printf(text, "%*s  %s", TIME_WIDTH, "", get_line(lines, i));
        }
    }
}

static const char *get_trimmed_line(const GPtrArray *lines, unsigned index)
{
    const char *line = get_line(lines, index);

    return line != NULL ? line + strspn(line, " ") : "nothing more";
}

/* Splits a line into its time, its text, and the range of the random wait that it ends, or NULL. */
static double parse_line(const char *line, SipText *text, const char **wait_range)
{
    size_t start = g_str_has_prefix(line, BEHAVIOUR_END_PREFIX) ? strlen(BEHAVIOUR_END_PREFIX) : 0;
    char *rest = NULL;
    double time_s = g_ascii_strtod(line + start, &rest);

    *wait_range = strstr(rest, BEHAVIOUR_WAIT_PREFIX);
    *text = (SipText){rest, *wait_range != NULL ? (size_t)(*wait_range - rest) : strlen(rest)};
    return time_s;
}

/*
 * A random wait shifts its retry, and everything that depends on it, by one offset. `offsets_s` has
 * those of the earlier retries. The run ends with the last of several timers, so its end may have
 * any offset from 0 to one of those.
 */
static bool match_line(const char *stored, const char *actual, GArray *offsets_s)
{
    if (strcmp(stored, actual) == 0) {
        return true;
    }
    SipText texts[2];
    const char *ranges[2];
    double offset_s =
        parse_line(actual, &texts[0], &ranges[0]) - parse_line(stored, &texts[1], &ranges[1]);

    if (!sip_text_equal(texts[0], texts[1])) {
        return false;
    }
    if (ranges[0] != NULL && g_strcmp0(ranges[0], ranges[1]) == 0) {
        g_array_append_val(offsets_s, offset_s);
    }
    bool is_end = g_str_has_prefix(actual, BEHAVIOUR_END_PREFIX);
    bool is_match = offset_s == 0;

    for (unsigned i = 0; i < offsets_s->len; i++) {
        double known_s = g_array_index(offsets_s, double, i);

        is_match |= fabs(offset_s - known_s) < HALF_NANOSECOND_S ||
                    (is_end && offset_s > MIN(known_s, 0) && offset_s < MAX(known_s, 0));
    }
    return is_match;
}

char *baseline_describe_difference(const GPtrArray *stored, const GPtrArray *actual)
{
    g_autoptr(GArray) offsets_s = g_array_new(FALSE, FALSE, sizeof(double));
    unsigned index = 0;

    while (index < MIN(stored->len, actual->len) &&
           match_line(get_line(stored, index), get_line(actual, index), offsets_s)) {
        index++;
    }
    if (index == stored->len && index == actual->len) {
        return NULL;
    }
    g_autoptr(GPtrArray) nodes = g_ptr_array_new_with_free_func(g_free);
    Layout layout = {nodes, MIN_SPACING, index > CONTEXT_SIZE ? index - CONTEXT_SIZE : 0, index};
    GString *text = g_string_new(NULL);

    g_string_printf(text, "entry %u is the first that differs\nbaseline  %s\nthis run  %s",
                    index + 1, get_trimmed_line(stored, index), get_trimmed_line(actual, index));
    extend_layout(&layout, stored);
    extend_layout(&layout, actual);
    append_ladder(text, &layout, "baseline", stored);
    append_ladder(text, &layout, "this run", actual);
    return g_string_free(text, FALSE);
}
