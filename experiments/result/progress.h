/* A progress bar with the remaining time. It is shown on stderr only if that is a terminal. */
#pragma once

#include <glib.h>
#include <stdint.h>

typedef struct {
    uint64_t total_runs;
    uint64_t resumed_runs; /* completed before `start_us`, so excluded from the rate */
    int64_t start_us;
    int64_t last_draw_us;
    bool is_shown;
} Progress;

Progress progress_start(uint64_t total_runs, uint64_t resumed_runs);

/* `completed_runs` excludes `resumed_runs`. Redraws at most every 100 ms. */
void progress_update(Progress *progress, uint64_t completed_runs);

/* Erases the bar. */
void progress_end(const Progress *progress);
