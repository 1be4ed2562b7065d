/* Clocks, sleeps and alarm(). */
#include <signal.h>
#include <sys/time.h>
#include <unistd.h>

#include "sim/process/preload/preload.h"

/* Virtual time 0 is 2026-01-01T00:00:00Z, as in the captures. */
#define REAL_TIME_AT_START_NS (1767225600 * SECOND)

/* Not 0, which many programs treat as "not set". */
#define UPTIME_AT_START_NS (1000 * SECOND)

static int64_t alarm_ns = NEVER;

static int64_t convert_to_ns(const struct timespec *time)
{
    return time == NULL || time->tv_sec >= NEVER / SECOND - 1
               ? NEVER
               : time->tv_sec * SECOND + time->tv_nsec;
}

int64_t clock_add_ns(int64_t duration_ns)
{
    return duration_ns > NEVER - ipc_get_time_ns() ? NEVER : ipc_get_time_ns() + duration_ns;
}

int64_t clock_add_timespec(const struct timespec *duration)
{
    return clock_add_ns(convert_to_ns(duration));
}

/* The real-time and monotonic clocks are decades apart, so the value identifies the clock. */
int64_t clock_to_virtual_ns(const struct timespec *time)
{
    int64_t time_ns = convert_to_ns(time);

    if (time_ns == NEVER) {
        return NEVER;
    }
    return time_ns -
           (time_ns > REAL_TIME_AT_START_NS / 2 ? REAL_TIME_AT_START_NS : UPTIME_AT_START_NS);
}

struct timespec clock_to_timespec(int64_t time_ns)
{
    return (struct timespec){.tv_sec = time_ns / SECOND, .tv_nsec = time_ns % SECOND};
}

OVERRIDE int clock_gettime(clockid_t clock_id, struct timespec *time)
{
    bool is_real_time = clock_id == CLOCK_REALTIME || clock_id == CLOCK_REALTIME_COARSE ||
                        clock_id == CLOCK_REALTIME_ALARM || clock_id == CLOCK_TAI;

    *time = clock_to_timespec(thread_read_clock_ns() +
                              (is_real_time ? REAL_TIME_AT_START_NS : UPTIME_AT_START_NS));
    return 0;
}

OVERRIDE int gettimeofday(struct timeval *time, void *zone)
{
    struct timespec now = clock_to_timespec(thread_read_clock_ns() + REAL_TIME_AT_START_NS);

    *time = (struct timeval){.tv_sec = now.tv_sec, .tv_usec = now.tv_nsec / MICROSECOND};
    if (zone != NULL) {
        *(struct timezone *)zone = (struct timezone){};
    }
    return 0;
}

OVERRIDE time_t time(time_t *result)
{
    time_t now = (ipc_get_time_ns() + REAL_TIME_AT_START_NS) / SECOND;

    if (result != NULL) {
        *result = now;
    }
    return now;
}

OVERRIDE int timespec_get(struct timespec *time, int base)
{
    clock_gettime(CLOCK_REALTIME, time);
    return base;
}

OVERRIDE clock_t clock(void)
{
    return ipc_get_time_ns() / (SECOND / CLOCKS_PER_SEC);
}

OVERRIDE int clock_nanosleep(clockid_t, int flags, const struct timespec *time, struct timespec *)
{
    if (time->tv_sec < 0 || time->tv_nsec < 0 || time->tv_nsec >= SECOND) {
        return EINVAL;
    }
    thread_wait(NULL, NULL,
                (flags & TIMER_ABSTIME) ? clock_to_virtual_ns(time) : clock_add_timespec(time));
    return 0;
}

OVERRIDE int nanosleep(const struct timespec *duration, struct timespec *remaining)
{
    int error = clock_nanosleep(CLOCK_MONOTONIC, 0, duration, remaining);

    return error != 0 ? fail_with_errno(error) : 0;
}

OVERRIDE int usleep(useconds_t duration_us)
{
    thread_wait(NULL, NULL, clock_add_ns(duration_us * MICROSECOND));
    return 0;
}

OVERRIDE unsigned sleep(unsigned duration_s)
{
    thread_wait(NULL, NULL, clock_add_ns(duration_s * SECOND));
    return 0;
}

OVERRIDE int pause(void)
{
    thread_wait(NULL, NULL, alarm_ns);
    return fail_with_errno(EINTR);
}

OVERRIDE unsigned alarm(unsigned duration_s)
{
    int64_t remaining_ns = alarm_ns == NEVER ? 0 : alarm_ns - ipc_get_time_ns();

    alarm_ns = duration_s == 0 ? NEVER : clock_add_ns(duration_s * SECOND);
    return (unsigned)((remaining_ns + SECOND - 1) / SECOND);
}

int64_t clock_process_alarm(void)
{
    if (alarm_ns <= ipc_get_time_ns()) {
        alarm_ns = NEVER;
        raise(SIGALRM);
    }
    return alarm_ns;
}
