#include "experiments/result/progress.h"

#include <stdio.h>
#include <unistd.h>

constexpr int BAR_WIDTH = 24;
constexpr int LINE_WIDTH = 78;
constexpr int REDRAW_INTERVAL_US = 100000;

Progress progress_start(uint64_t total_runs, uint64_t resumed_runs)
{
    return (Progress){total_runs, resumed_runs, g_get_monotonic_time(), 0, isatty(STDERR_FILENO)};
}

static void append_remaining_time(GString *line, const Progress *progress, uint64_t completed_runs,
                                  int64_t now_us)
{
    double run_duration_us = (double)(now_us - progress->start_us) / (double)completed_runs;
    uint64_t remaining_s =
        (uint64_t)(run_duration_us *
                   (double)(progress->total_runs - progress->resumed_runs - completed_runs) /
                   G_USEC_PER_SEC);

    g_string_append_printf(line, ", %" G_GUINT64_FORMAT ":%02u:%02u left", remaining_s / 3600,
                           (unsigned)(remaining_s / 60 % 60), (unsigned)(remaining_s % 60));
}

void progress_update(Progress *progress, uint64_t completed_runs)
{
    int64_t now_us = g_get_monotonic_time();

    if (!progress->is_shown || now_us - progress->last_draw_us < REDRAW_INTERVAL_US) {
        return;
    }
    uint64_t cumulative_runs = progress->resumed_runs + completed_runs;
    g_autoptr(GString) line = g_string_new("[");

    for (uint64_t cell = 0; cell < BAR_WIDTH; cell++) {
        g_string_append_c(line,
                          cell < cumulative_runs * BAR_WIDTH / progress->total_runs ? '#' : '.');
    }
    g_string_append_printf(line, "] %3u%%  %" G_GUINT64_FORMAT " of %" G_GUINT64_FORMAT " runs",
                           (unsigned)(cumulative_runs * 100 / progress->total_runs),
                           cumulative_runs, progress->total_runs);
    if (completed_runs > 0) {
        append_remaining_time(line, progress, completed_runs, now_us);
    }
    fprintf(stderr, "\r%-*.*s", LINE_WIDTH, LINE_WIDTH, line->str);
    progress->last_draw_us = now_us;
}

void progress_end(const Progress *progress)
{
    if (progress->last_draw_us != 0) {
        fprintf(stderr, "\r%*s\r", LINE_WIDTH, "");
    }
}
