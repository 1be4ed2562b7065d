/* The internal rows of a ladder, and the layout shared by the text and SVG renderers. */
#pragma once

#include "plots/ladder.h"
#include "plots/text.h"

typedef struct {
    char *name;
    char *address;
    unsigned next_row; /* 1 + the index of the last row with an event at this node */
    bool is_visible;
} LadderNode;

typedef enum {
    LADDER_ROW_MESSAGE,
    LADDER_ROW_ARRIVAL, /* of a duplicate, or of a reordered or crossing message */
    LADDER_ROW_NOTE,
    LADDER_ROW_BANNER, /* has no nodes */
} LadderRowKind;

typedef struct LadderRow LadderRow;

struct LadderRow {
    LadderRowKind kind;
    unsigned index;
    int64_t time_ns;
    unsigned from;
    unsigned to; /* equal to `from` in a note */
    char *label;
    char *margin_text; /* a note's annotation or a message's loss cause; may be NULL */

    /* MESSAGE */
    uint64_t id;
    GString *content;
    bool is_retransmission;
    bool is_delivered;
    bool has_arrival_row;
    int64_t arrival_ns;

    /* ARRIVAL */
    const LadderRow *message;
    bool is_duplicate;

    /* NOTE */
    LadderNoteKind note;
};

struct Ladder {
    char *title;
    GArray *nodes;        /* of LadderNode */
    GPtrArray *rows;      /* of LadderRow */
    GHashTable *messages; /* of LadderRow, by `id` */
    unsigned visible_node_count;
    uint64_t omitted_row_count;
    bool shows_frames;
};

/* Distances are in character cells from the first node's lifeline. */
typedef struct {
    unsigned column_count;
    const LadderNode **nodes; /* the visible nodes, from left to right */
    unsigned *positions;      /* of each visible node, and then of the right margin */
    unsigned *columns;        /* maps a node's index to its index in `nodes` and `positions` */
    unsigned decimals;        /* enough to show every time exactly */
    unsigned time_width;
    bool shows_frames;
} LadderLayout;

void ladder_layout_init(LadderLayout *layout, const Ladder *ladder);
void ladder_layout_clear(LadderLayout *layout);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(LadderLayout, ladder_layout_clear)

static inline bool ladder_row_is_lost(const LadderRow *row)
{
    return row->kind == LADDER_ROW_MESSAGE && row->margin_text != NULL && !row->is_delivered;
}

/* Format the arrival column and the right margin. The caller frees the latter with g_free(). */
const char *ladder_format_arrival(const LadderRow *row, const LadderLayout *layout,
                                  char buffer[PLOT_SECONDS_SIZE]);
char *ladder_format_margin(const LadderRow *row, const LadderLayout *layout);

/* Returns the text below the last row, or NULL. The caller frees it with g_free(). */
char *ladder_format_footnote(const Ladder *ladder);
