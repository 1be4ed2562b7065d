/* Runs the checker on a capture, or on a file with one message. */
#pragma once

#include "experiments/capture/calls.h"
#include "experiments/capture/verdict.h"

typedef struct {
    bool has_timers; /* if false, they are inferred */
    CheckTimers timers;
    int64_t tolerance_ns;
    unsigned drift_ppm;
    const SipAddress *capture_hosts; /* the hosts at which the capture was taken */
    size_t capture_host_count;
    CaptureCalls *calls; /* receives every checked message; may be NULL */
} CaptureOptions;

/* A `path` of "-" is standard input. Every error is an input error. */
CaptureVerdict *capture_analyze(const char *path, const CaptureOptions *options, GError **error);
