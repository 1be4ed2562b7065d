/* The internal lanes of a timing plot, and their layout. */
#pragma once

#include "plots/time_axis.h"
#include "plots/timing.h"

typedef struct {
    int64_t start_ns;
    char *name;
    unsigned colour;
} TimingState;

typedef struct {
    TimingTransmission sent; /* owns its `label` */
    bool has_loss;
    bool is_delivered;
} TimingMark;

struct TimingLane {
    char *node;
    char *subject;
    GArray *states;   /* of TimingState */
    GPtrArray *marks; /* of TimingMark */
    char *end_cause;  /* NULL until the lane ends */
    int64_t end_ns;
    bool is_ended_by_timer;
};

struct Timing {
    char *title;
    GPtrArray *lanes;
    GHashTable *marks; /* by id */
    unsigned mark_count;
    uint64_t omitted_mark_count;
    bool has_omitted_lanes;
};

/* In pixels. The origin is the top left corner of the lanes, and y increases downwards. */
constexpr int TIMING_AXIS_WIDTH = 1060;
constexpr int TIMING_LEFT_INSET = 32;  /* left of the axis */
constexpr int TIMING_RIGHT_INSET = 16; /* right of the axis and of all end labels */
constexpr int TIMING_CHAR_WIDTH = 7;   /* an upper estimate of the mean */
constexpr int TIMING_BAND_HEIGHT = 16;
constexpr int TIMING_END_LABEL_GAP = 12;

typedef struct {
    char *text;
    int64_t time_ns;
    int shift; /* of its centre, to the left of `time_ns` */
    int y;
} TimingCaption;

typedef struct {
    int top;
    int mark_y;
    int band_y; /* the centre of the state band */
    int bottom;
} TimingLaneLayout;

typedef struct {
    int64_t end_ns; /* the end of lanes that are still open */
    TimeAxis axis;
    TimingLaneLayout lanes[TIMING_MAX_LANES];
    GArray *captions; /* of TimingCaption, above the marks */
    int names_width;
    int width;
    int height;
} TimingLayout;

void timing_layout_init(TimingLayout *layout, const Timing *timing, int64_t end_ns);
void timing_layout_clear(TimingLayout *layout);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TimingLayout, timing_layout_clear)

int64_t timing_get_state_end_ns(const TimingLayout *layout, const TimingLane *lane, unsigned index);

/* The caller frees the result with g_free(). */
char *timing_format_script(const Timing *timing, const TimingLayout *layout);
