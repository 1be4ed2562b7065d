/*
 * The timing plot: lanes along a time axis, each with states, transmissions and an end. Events must
 * be added in time order. All strings are copied, and may contain any bytes.
 */
#pragma once

#include <glib.h>
#include <stdint.h>

#define TIMING_PICTURE_NAME "timing.svg"
#define TIMING_SCRIPT_NAME "timing.gp"
#define TIMING_DATA_NAME "timing.dat"

/* Lanes and transmissions beyond these limits are counted but not stored. */
constexpr int TIMING_MAX_LANES = 60;
constexpr int TIMING_MAX_TRANSMISSIONS = 2000;

constexpr int TIMING_COLOUR_COUNT = 7;

typedef struct Timing Timing;
typedef struct TimingLane TimingLane;

typedef struct {
    uint64_t id;          /* chosen by the caller, unique per transmission */
    uint64_t original_id; /* `id` of the message's first transmission */
    int64_t time_ns;
    const char *label;
    bool has_due_time;
    int64_t due_ns;
} TimingTransmission;

Timing *timing_new(const char *title);
void timing_free(Timing *timing);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Timing, timing_free)

/* `timing` owns the lane. Returns NULL if the plot is full; the functions below accept NULL. */
TimingLane *timing_add_lane(Timing *timing, const char *node, const char *subject);

/* A state lasts until the next state or the lane's end. The legend shows one name per `colour`. */
void timing_enter_state(TimingLane *lane, int64_t time_ns, const char *name, unsigned colour);

void timing_end_lane(TimingLane *lane, int64_t time_ns, const char *cause, bool is_timer);

void timing_add_transmission(Timing *timing, TimingLane *lane,
                             const TimingTransmission *transmission);

/* A delivery overrides an earlier loss. */
void timing_mark_delivered(Timing *timing, uint64_t id);
void timing_mark_lost(Timing *timing, uint64_t id);

/* Writes the script and its data to `directory`, and runs gnuplot. Open lanes end at `end_ns`. */
bool timing_write(const Timing *timing, int64_t end_ns, const char *directory, GError **error);
