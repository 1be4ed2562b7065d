#include "plots/ladder_rows.h"

constexpr int MAX_NAME_WIDTH = 48;
constexpr int MAX_LABEL_WIDTH = 56;
constexpr int MAX_ANNOTATION_WIDTH = 80;

static void clear_node(void *data)
{
    LadderNode *node = data;

    g_free(node->name);
    g_free(node->address);
}

static void free_row(void *data)
{
    LadderRow *row = data;

    if (row->content != NULL) {
        g_string_free(row->content, TRUE);
    }
    g_free(row->label);
    g_free(row->margin_text);
    g_free(row);
}

Ladder *ladder_new(const char *title)
{
    Ladder *ladder = g_new0(Ladder, 1);

    ladder->title = plot_sanitize_line(title, MAX_ANNOTATION_WIDTH);
    ladder->nodes = g_array_new(FALSE, FALSE, sizeof(LadderNode));
    g_array_set_clear_func(ladder->nodes, clear_node);
    ladder->rows = g_ptr_array_new_with_free_func(free_row);
    ladder->messages = g_hash_table_new(g_int64_hash, g_int64_equal);
    return ladder;
}

void ladder_free(Ladder *ladder)
{
    g_hash_table_unref(ladder->messages);
    g_ptr_array_unref(ladder->rows);
    g_array_unref(ladder->nodes);
    g_free(ladder->title);
    g_free(ladder);
}

void ladder_show_frames(Ladder *ladder)
{
    ladder->shows_frames = true;
}

unsigned ladder_add_node(Ladder *ladder, const char *name, const char *address)
{
    LadderNode node = {
        .name = plot_sanitize_line(name, MAX_NAME_WIDTH),
        .address = plot_sanitize_line(address, MAX_NAME_WIDTH),
    };

    g_array_append_val(ladder->nodes, node);
    return ladder->nodes->len - 1;
}

static LadderNode *get_node(const Ladder *ladder, unsigned node_index)
{
    g_assert(node_index < ladder->nodes->len);
    return &g_array_index(ladder->nodes, LadderNode, node_index);
}

bool ladder_is_node_visible(const Ladder *ladder, unsigned node_index)
{
    return get_node(ladder, node_index)->is_visible;
}

static void show_node(Ladder *ladder, unsigned node_index)
{
    LadderNode *node = get_node(ladder, node_index);

    ladder->visible_node_count += !node->is_visible;
    node->is_visible = true;
}

/* Returns NULL if the ladder is full. */
static LadderRow *add_row(Ladder *ladder, LadderRowKind kind, int64_t time_ns, unsigned from,
                          unsigned to)
{
    if (ladder->rows->len == LADDER_MAX_ROWS ||
        ladder->rows->len * ladder->visible_node_count >= LADDER_MAX_CELLS) {
        ladder->omitted_row_count++;
        return NULL;
    }
    LadderRow *row = g_new(LadderRow, 1);

    *row = (LadderRow){
        .kind = kind, .index = ladder->rows->len, .time_ns = time_ns, .from = from, .to = to};
    g_ptr_array_add(ladder->rows, row);
    if (kind == LADDER_ROW_BANNER) {
        return row;
    }
    show_node(ladder, from);
    show_node(ladder, to);
    get_node(ladder, kind == LADDER_ROW_ARRIVAL ? to : from)->next_row = ladder->rows->len;
    return row;
}

static char *format_label(const LadderMessage *message)
{
    g_autofree char *name = plot_sanitize_line(message->label, MAX_LABEL_WIDTH);
    GString *label = g_string_new(name);

    if (message->transmission_number > 1) {
        g_string_append_printf(label, " #%u", message->transmission_number);
    }
    if (message->timer != NULL) {
        g_autofree char *timer = plot_sanitize_line(message->timer, MAX_NAME_WIDTH);

        g_string_append_printf(label, ", %s", timer);
    }
    if (message->transport != NULL) {
        g_string_append_printf(label, " [%s]", message->transport);
    }
    g_string_append(label, message->is_esp ? " [ESP]" : "");
    g_string_append(label, message->from == message->to ? " to itself" : "");
    return g_string_free(label, FALSE);
}

void ladder_add_message(Ladder *ladder, const LadderMessage *message)
{
    LadderRow *row =
        add_row(ladder, LADDER_ROW_MESSAGE, message->time_ns, message->from, message->to);

    if (row == NULL) {
        return;
    }
    row->id = message->id;
    row->label = format_label(message);
    row->is_retransmission = message->transmission_number > 1;
    if (message->content != NULL) {
        size_t stored_length = MIN(message->content_length, LADDER_MAX_CONTENT);

        row->content = g_string_new_len(message->content, (gssize)stored_length);
        if (stored_length < message->content_length) {
            g_string_append_printf(row->content, "\n[%zu more bytes]",
                                   message->content_length - stored_length);
        }
    }
    g_hash_table_replace(ladder->messages, &row->id, row);
}

void ladder_mark_delivered(Ladder *ladder, uint64_t id, int64_t time_ns)
{
    LadderRow *message = g_hash_table_lookup(ladder->messages, &id);

    if (message == NULL) {
        return;
    }
    LadderNode *receiver = get_node(ladder, message->to);
    bool is_duplicate = message->is_delivered;

    if (!is_duplicate) {
        message->is_delivered = true;
        message->arrival_ns = time_ns;
        /* A horizontal arrow is correct if it preserves the order of events at the receiver. */
        if (receiver->next_row <= message->index + 1) {
            receiver->next_row = message->index + 1;
            return;
        }
        message->has_arrival_row = true;
    }
    LadderRow *row = add_row(ladder, LADDER_ROW_ARRIVAL, time_ns, message->from, message->to);

    if (row != NULL) {
        row->label = g_strdup(message->label);
        row->message = message;
        row->is_duplicate = is_duplicate;
    } else if (!is_duplicate) {
        message->has_arrival_row = false;
    }
}

void ladder_mark_lost(Ladder *ladder, uint64_t id, const char *cause)
{
    LadderRow *message = g_hash_table_lookup(ladder->messages, &id);

    if (message != NULL && message->margin_text == NULL) {
        message->margin_text = plot_sanitize_line(cause, MAX_ANNOTATION_WIDTH);
    }
}

void ladder_add_note(Ladder *ladder, const LadderNote *note)
{
    LadderRow *row = add_row(ladder, LADDER_ROW_NOTE, note->time_ns, note->node, note->node);

    if (row == NULL) {
        return;
    }
    row->note = note->kind;
    row->label = plot_sanitize_line(note->label, MAX_LABEL_WIDTH);
    row->margin_text = note->annotation != NULL
                           ? plot_sanitize_line(note->annotation, MAX_ANNOTATION_WIDTH)
                           : NULL;
}

void ladder_add_banner(Ladder *ladder, int64_t time_ns, const char *label)
{
    LadderRow *row = add_row(ladder, LADDER_ROW_BANNER, time_ns, 0, 0);

    if (row != NULL) {
        row->label = plot_sanitize_line(label, MAX_ANNOTATION_WIDTH);
    }
}
