/* Feeds a ladder and a timing plot with the messages of a run or a capture, and writes them. */
#pragma once

#include "experiments/record/origin.h"
#include "models/tracker/tracker.h"
#include "plots/ladder.h"
#include "plots/timing.h"
#include "stack/message/protocol.h"

/* A regular expression for the names of the files that pictures_write() creates. */
#define PICTURES_FILE_PATTERN "ladder\\.(txt|svg)|timing\\.(svg|gp|dat)"

typedef struct {
    Ladder *ladder;
    Timing *timing;   /* NULL without plots */
    int64_t start_ns; /* the zero of the timing plot's axis */
    GPtrArray *node_names;
    GHashTable *lanes; /* from PictureLaneKey to TimingLane */
} Pictures;

typedef struct {
    uint64_t transaction_id; /* 0 for the messages that a node sends outside transactions */
    unsigned node;
    char subject[];
} PictureLaneKey;

typedef struct {
    uint64_t id;
    uint64_t frame; /* in a capture; 0 in a run, which reports the delivery separately */
    int64_t time_ns;
    unsigned from; /* results of pictures_add_node() */
    unsigned to;
    SipText bytes;
    const SipMessage *parsed;
    SipProtocol protocol;
    bool is_protected;
    ModelTransmission
        transmission; /* its transaction_id selects the lane, unless `origin` has one */
    Origin origin;
} PictureMessage;

Pictures *pictures_new(const char *title, bool with_plots);
void pictures_free(Pictures *pictures);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Pictures, pictures_free)

/* Returns the node's index, which counts from 0. */
unsigned pictures_add_node(Pictures *pictures, const char *name, const char *address);

void pictures_add_message(Pictures *pictures, const PictureMessage *message);

/* Creates the lane on first use. Returns NULL if the timing plot is full or absent. */
TimingLane *pictures_get_transaction_lane(Pictures *pictures, unsigned node,
                                          const SipTraceSubject *transaction);

/* "Timer F", or "'no-ack' timer" if no RFC gives it a letter. The caller frees it with g_free(). */
char *pictures_format_timer(const SipTimerInfo *timer);

/*
 * Writes the files into an existing directory. Lanes that have not ended extend to `end_ns`. An
 * error in G_SPAWN_ERROR means that gnuplot is missing or failed, and all other files were written.
 */
bool pictures_write(const Pictures *pictures, int64_t end_ns, const char *directory,
                    GError **error);
