#include "experiments/explore/monitor.h"

#include "experiments/result/interrupt.h"
#include "experiments/result/terminal.h"
#include "sim/kernel/kernel.h"

constexpr double MIN_MEASUREMENT_S = 1;
constexpr double LONG_SEARCH_S = 30;
constexpr double MAX_PROGRESS_RUNS = 1e15;

ExploreMonitor explore_monitor_start(int64_t budget_ns)
{
    return (ExploreMonitor){.budget_ns = budget_ns, .bar = progress_start(1, 0)};
}

/* The caller frees the result with g_free(). */
static char *format_duration(double seconds)
{
    static const struct {
        const char *name;
        double seconds;
    } units[] = {{"years", 365 * 86400}, {"days", 86400}, {"hours", 3600}, {"minutes", 60}};

    for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
        if (seconds >= 2 * units[i].seconds) {
            return g_strdup_printf("%.0f %s", seconds / units[i].seconds, units[i].name);
        }
    }
    return g_strdup_printf("%.0f seconds", seconds);
}

/* Warns again only if the estimate has changed by a factor of two or more. */
static void warn_if_long(ExploreMonitor *monitor, uint64_t completed_runs, double runs,
                         double elapsed_s)
{
    double total_s = elapsed_s * runs / (double)MAX(completed_runs, 1);
    double budget_s = (double)monitor->budget_ns / SIM_SECOND;

    if (elapsed_s < MIN(MIN_MEASUREMENT_S, budget_s / 2) ||
        total_s < MIN(LONG_SEARCH_S, budget_s) ||
        (runs < 2 * monitor->announced_runs && 2 * runs > monitor->announced_runs)) {
        return;
    }
    g_autofree char *duration = format_duration(total_s);

    monitor->announced_runs = runs;
    progress_end(&monitor->bar);
    terminal_print_error("this search needs about %.0f runs, or %s at this rate; %s", runs,
                         duration,
                         total_s > budget_s ? "it will not finish within --budget"
                                            : "Ctrl-C stops it and keeps what it has found");
}

bool explore_monitor_update(ExploreMonitor *monitor, uint64_t completed_runs, double expected_runs)
{
    int64_t elapsed_us = g_get_monotonic_time() - monitor->bar.start_us;

    if (monitor->stop_reason != NULL) {
        return false;
    }
    warn_if_long(monitor, completed_runs, expected_runs, (double)elapsed_us / G_USEC_PER_SEC);
    monitor->bar.total_runs = (uint64_t)CLAMP(expected_runs, 1, MAX_PROGRESS_RUNS);
    progress_update(&monitor->bar, completed_runs);
    if (interrupt_is_pending()) {
        monitor->stop_reason = "interrupted";
    } else if (elapsed_us >= monitor->budget_ns / 1000) {
        monitor->stop_reason = "the time budget ran out";
    }
    return monitor->stop_reason == NULL;
}
