/*
 * Sorts frames by timestamp, and makes times relative to the first frame. A capture of several
 * interfaces is often slightly out of order. A larger step back means a clock adjustment or a
 * concatenated capture: time then continues from its last value, and the frame is marked.
 */
#pragma once

#include "experiments/capture/packet.h"

constexpr int CAPTURE_REORDER_WINDOW_S = 2;

typedef struct {
    uint64_t number; /* from 1, in file order */
    int64_t time_ns;
    bool follows_clock_step;
    CaptureBytes bytes;
} CaptureFrame;

typedef struct CaptureTimeline CaptureTimeline;

CaptureTimeline *capture_timeline_new(void (*on_frame)(void *data, const CaptureFrame *frame),
                                      void *data);

/* First delivers the frames that are still buffered. */
void capture_timeline_free(CaptureTimeline *timeline);

/* `seconds` and `nanoseconds` may have any values. */
void capture_timeline_add(CaptureTimeline *timeline, int64_t seconds, int64_t nanoseconds,
                          CaptureBytes bytes);
