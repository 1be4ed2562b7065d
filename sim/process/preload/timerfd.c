/* Timer descriptors. */
#include <string.h>
#include <sys/timerfd.h>

#include "sim/process/preload/descriptor.h"

typedef struct Timer Timer;
struct Timer {
    Descriptor base;
    Timer *next;
    int64_t due_ns;
    int64_t interval_ns;
    uint64_t expiration_count;
};

static Timer *timers;

int64_t timerfd_process_all(void)
{
    int64_t earliest_ns = NEVER;

    for (Timer *timer = timers; timer != NULL; timer = timer->next) {
        if (timer->due_ns <= ipc_get_time_ns()) {
            bool is_periodic = timer->interval_ns > 0;
            int64_t count =
                is_periodic ? (ipc_get_time_ns() - timer->due_ns) / timer->interval_ns + 1 : 1;

            timer->expiration_count += (uint64_t)count;
            timer->due_ns = is_periodic ? timer->due_ns + count * timer->interval_ns : NEVER;
            timer->base.edge_count++;
        }
        earliest_ns = MIN(earliest_ns, timer->due_ns);
    }
    return earliest_ns;
}

static int get_timer_events(Descriptor *descriptor)
{
    return ((Timer *)descriptor)->expiration_count > 0 ? POLLIN : 0;
}

static ssize_t read_timer(int fd, const struct iovec *parts, int count)
{
    Timer *timer = descriptor_find(fd, NULL);

    if (count < 1 || parts[0].iov_len < sizeof timer->expiration_count) {
        return fail_with_errno(EINVAL);
    }
    if (!descriptor_wait(fd, POLLIN, true, NEVER)) {
        return -1;
    }
    memcpy(parts[0].iov_base, &timer->expiration_count, sizeof timer->expiration_count);
    timer->expiration_count = 0;
    return sizeof timer->expiration_count;
}

static void close_timer(Descriptor *descriptor)
{
    Timer **link = &timers;

    while (&(*link)->base != descriptor) {
        link = &(*link)->next;
    }
    *link = (*link)->next;
}

static const DescriptorType timer_type = {
    .get_events = get_timer_events, .read = read_timer, .close = close_timer};

OVERRIDE int timerfd_create(int, int flags)
{
    Timer *timer = allocate_zeroed(sizeof *timer);

    *timer = (Timer){.next = timers, .due_ns = NEVER};
    timers = timer;
    return descriptor_open(flags, &timer->base, &timer_type);
}

OVERRIDE int timerfd_gettime(int fd, struct itimerspec *setting)
{
    const Timer *timer = descriptor_find(fd, &timer_type);

    if (timer == NULL) {
        return fail_with_errno(EINVAL);
    }
    setting->it_value =
        clock_to_timespec(timer->due_ns == NEVER ? 0 : timer->due_ns - ipc_get_time_ns());
    setting->it_interval = clock_to_timespec(timer->interval_ns);
    return 0;
}

OVERRIDE int timerfd_settime(int fd, int flags, const struct itimerspec *setting,
                             struct itimerspec *previous)
{
    Timer *timer = descriptor_find(fd, &timer_type);
    const struct timespec *value = &setting->it_value;

    if (timer == NULL) {
        return fail_with_errno(EINVAL);
    }
    if (previous != NULL) {
        timerfd_gettime(fd, previous);
    }
    timer->expiration_count = 0;
    timer->interval_ns = clock_add_timespec(&setting->it_interval) - ipc_get_time_ns();
    timer->due_ns =
        (flags & TFD_TIMER_ABSTIME) ? clock_to_virtual_ns(value) : clock_add_timespec(value);
    if (value->tv_sec == 0 && value->tv_nsec == 0) {
        timer->due_ns = NEVER;
    }
    timerfd_process_all();
    return 0;
}
