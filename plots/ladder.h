/*
 * A ladder diagram (message sequence chart), rendered as text or SVG. Events must be added in time
 * order. All strings are copied, and may contain any bytes.
 */
#pragma once

#include <glib.h>
#include <stdint.h>

#define LADDER_TEXT_NAME "ladder.txt"
#define LADDER_PICTURE_NAME "ladder.svg"

/* Rows beyond LADDER_MAX_ROWS or LADDER_MAX_CELLS are counted but not stored. */
constexpr int LADDER_MAX_ROWS = 2000;
constexpr int LADDER_MAX_CELLS = 200000; /* rows times visible nodes */
constexpr int LADDER_MAX_CONTENT = 8192; /* bytes stored per message */

typedef struct Ladder Ladder;

typedef struct {
    uint64_t id; /* chosen by the caller, unique per transmission */
    int64_t time_ns;
    unsigned from;
    unsigned to;
    const char *label;
    unsigned transmission_number; /* above 1 for a retransmission */
    const char *timer;            /* the timer that caused the retransmission, or NULL */
    const char *transport; /* shown in brackets after the label, such as "TCP"; may be NULL */
    bool is_esp;
    const char *content; /* the arrow's tooltip; may be NULL */
    size_t content_length;
} LadderMessage;

typedef enum {
    LADDER_NOTE_ACTION,
    LADDER_NOTE_TIMER,
    LADDER_NOTE_ERROR,
} LadderNoteKind;

typedef struct {
    LadderNoteKind kind;
    int64_t time_ns;
    unsigned node;
    const char *label;
    const char *annotation; /* shown in the right margin; may be NULL */
} LadderNote;

Ladder *ladder_new(const char *title);
void ladder_free(Ladder *ladder);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Ladder, ladder_free)

/* For captures: shows each message's `id` as a frame number instead of its arrival time. */
void ladder_show_frames(Ladder *ladder);

/* Returns the node's index, which orders the columns. Nodes without a row are not drawn. */
unsigned ladder_add_node(Ladder *ladder, const char *name, const char *address);

/* Returns whether any row so far refers to the node. */
bool ladder_is_node_visible(const Ladder *ladder, unsigned node_index);

void ladder_add_message(Ladder *ladder, const LadderMessage *message);

/* A second delivery is shown as a duplicate. A delivery overrides an earlier loss. */
void ladder_mark_delivered(Ladder *ladder, uint64_t id, int64_t time_ns);
void ladder_mark_lost(Ladder *ladder, uint64_t id, const char *cause);

void ladder_add_note(Ladder *ladder, const LadderNote *note);

/* Adds a row that spans all columns, for an event that belongs to no node. */
void ladder_add_banner(Ladder *ladder, int64_t time_ns, const char *label);

/* The caller frees the result with g_free(). The SVG has no ids or CSS, so it can be inlined. */
char *ladder_to_text(const Ladder *ladder);
char *ladder_to_svg(const Ladder *ladder);
