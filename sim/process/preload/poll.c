/* poll() and select(). There are no external signals, so signal masks are ignored. */
#include <signal.h>
#include <sys/select.h>

#include "sim/process/preload/descriptor.h"

int __poll_chk(struct pollfd *entries, nfds_t count, int timeout_ms, size_t size);
int __ppoll_chk(struct pollfd *entries, nfds_t count, const struct timespec *timeout,
                const sigset_t *mask, size_t size);

typedef struct {
    struct pollfd *entries;
    nfds_t count;
    int ready_count;
} Poll;

static bool poll_entries(void *data)
{
    Poll *set = data;

    set->ready_count = 0;
    for (struct pollfd *entry = set->entries; entry < set->entries + set->count; entry++) {
        entry->revents = (short)descriptor_get_events(entry->fd, entry->events);
        set->ready_count += entry->revents != 0;
    }
    return set->ready_count > 0;
}

static int poll_until(struct pollfd *entries, nfds_t count, int64_t deadline_ns)
{
    Poll set = {.entries = entries, .count = count};

    thread_wait(poll_entries, &set, deadline_ns);
    return set.ready_count;
}

OVERRIDE int poll(struct pollfd *entries, nfds_t count, int timeout_ms)
{
    return poll_until(entries, count,
                      timeout_ms < 0 ? NEVER : clock_add_ns(timeout_ms * MILLISECOND));
}

OVERRIDE int ppoll(struct pollfd *entries, nfds_t count, const struct timespec *timeout,
                   const sigset_t *)
{
    return poll_until(entries, count, clock_add_timespec(timeout));
}

OVERRIDE int __poll_chk(struct pollfd *entries, nfds_t count, int timeout_ms, size_t size)
{
    return count > size / sizeof *entries ? REAL(__poll_chk)(entries, count, timeout_ms, size)
                                          : poll(entries, count, timeout_ms);
}

OVERRIDE int __ppoll_chk(struct pollfd *entries, nfds_t count, const struct timespec *timeout,
                         const sigset_t *mask, size_t size)
{
    return count > size / sizeof *entries ? REAL(__ppoll_chk)(entries, count, timeout, mask, size)
                                          : ppoll(entries, count, timeout, mask);
}

constexpr int SET_COUNT = 3;

/* For reading, writing and exceptions. */
static const int set_events[SET_COUNT] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};

typedef struct {
    int limit;
    fd_set *requested[SET_COUNT];
    fd_set ready[SET_COUNT];
    int ready_count;
    bool has_bad_descriptor;
} Selection;

static bool poll_sets(void *data)
{
    Selection *selection = data;

    selection->ready_count = 0;
    for (int set = 0; set < SET_COUNT; set++) {
        FD_ZERO(&selection->ready[set]);
        for (int fd = 0; selection->requested[set] != NULL && fd < selection->limit; fd++) {
            int events = FD_ISSET(fd, selection->requested[set])
                             ? descriptor_get_events(fd, set_events[set])
                             : 0;

            selection->has_bad_descriptor |= (events & POLLNVAL) != 0;
            if ((events & set_events[set]) != 0) {
                FD_SET(fd, &selection->ready[set]);
                selection->ready_count++;
            }
        }
    }
    return selection->ready_count > 0 || selection->has_bad_descriptor;
}

OVERRIDE int pselect(int limit, fd_set *readable, fd_set *writable, fd_set *exceptional,
                     const struct timespec *timeout, const sigset_t *)
{
    Selection selection = {.limit = limit < FD_SETSIZE ? limit : FD_SETSIZE,
                           .requested = {readable, writable, exceptional}};

    thread_wait(poll_sets, &selection, clock_add_timespec(timeout));
    if (selection.has_bad_descriptor) {
        return fail_with_errno(EBADF);
    }
    for (int set = 0; set < SET_COUNT; set++) {
        for (int fd = 0; selection.requested[set] != NULL && fd < selection.limit; fd++) {
            if (!FD_ISSET(fd, &selection.ready[set])) {
                FD_CLR(fd, selection.requested[set]);
            }
        }
    }
    return selection.ready_count;
}

OVERRIDE int select(int limit, fd_set *readable, fd_set *writable, fd_set *exceptional,
                    struct timeval *timeout)
{
    if (timeout == NULL) {
        return pselect(limit, readable, writable, exceptional, NULL, NULL);
    }
    struct timespec duration = {timeout->tv_sec, timeout->tv_usec * MICROSECOND};
    int64_t deadline_ns = clock_add_timespec(&duration);
    int count = pselect(limit, readable, writable, exceptional, &duration, NULL);
    struct timespec remaining =
        clock_to_timespec(deadline_ns > ipc_get_time_ns() ? deadline_ns - ipc_get_time_ns() : 0);

    *timeout = (struct timeval){remaining.tv_sec, remaining.tv_nsec / MICROSECOND};
    return count;
}
