/* epoll. The real epoll set holds the real descriptors, and `watches` holds the emulated ones. */
#include <stdlib.h>
#include <sys/epoll.h>

#include "sim/process/preload/descriptor.h"

typedef struct Watch Watch;
struct Watch {
    Watch *next;
    const Descriptor *set;
    Descriptor *target;
    int fd;
    struct epoll_event event;
    bool is_disarmed;   /* EPOLLONESHOT */
    uint64_t next_edge; /* EPOLLET: the target's `edge_count` + 1 at the last report */
};

typedef struct {
    Descriptor base;
    int fd;
} Epoll;

typedef struct {
    int fd;
    struct epoll_event *events;
    int capacity;
    int count;
} EpollWait;

/* The watches of all sets, least recently reported first. */
static Watch *watches;

static uint32_t get_ready_events(const Watch *watch)
{
    uint32_t events = (uint32_t)watch->target->type->get_events(watch->target) &
                      (watch->event.events | EPOLLERR | EPOLLHUP);
    bool is_reported =
        (watch->event.events & EPOLLET) && watch->next_edge > watch->target->edge_count;

    return watch->is_disarmed || is_reported ? 0 : events;
}

static int get_set_events(Descriptor *set)
{
    struct pollfd real = {.fd = ((Epoll *)set)->fd, .events = POLLIN};

    for (const Watch *watch = watches; watch != NULL; watch = watch->next) {
        if (watch->set == set && get_ready_events(watch) != 0) {
            return POLLIN;
        }
    }
    return REAL(poll)(&real, 1, 0) > 0 ? POLLIN : 0;
}

static const DescriptorType epoll_type = {.get_events = get_set_events};

static void remove_watch(Watch **link)
{
    Watch *watch = *link;

    *link = watch->next;
    free(watch);
}

void epoll_remove_descriptor(const Descriptor *descriptor)
{
    for (Watch **link = &watches; *link != NULL;) {
        if ((*link)->set == descriptor || (*link)->target == descriptor) {
            remove_watch(link);
        } else {
            link = &(*link)->next;
        }
    }
}

OVERRIDE int epoll_create1(int flags)
{
    Epoll *set = allocate_zeroed(sizeof *set);

    set->fd = REAL(epoll_create1)(flags);
    return descriptor_adopt(set->fd, &set->base, &epoll_type);
}

OVERRIDE int epoll_create(int size)
{
    return size > 0 ? epoll_create1(0) : fail_with_errno(EINVAL);
}

OVERRIDE int epoll_ctl(int set_fd, int operation, int fd, struct epoll_event *event)
{
    const Descriptor *set = descriptor_find(set_fd, &epoll_type);
    Descriptor *target = descriptor_find(fd, NULL);
    Watch **link = &watches;

    if (set == NULL || target == NULL || set == target) {
        return REAL(epoll_ctl)(set_fd, operation, fd, event);
    }
    while (*link != NULL && ((*link)->set != set || (*link)->fd != fd)) {
        link = &(*link)->next;
    }
    if ((*link != NULL) == (operation == EPOLL_CTL_ADD)) {
        return fail_with_errno(*link != NULL ? EEXIST : ENOENT);
    }
    if (operation == EPOLL_CTL_DEL) {
        remove_watch(link);
        return 0;
    }
    if (*link == NULL) {
        *link = allocate_zeroed(sizeof **link);
    }
    **link =
        (Watch){.next = (*link)->next, .set = set, .target = target, .fd = fd, .event = *event};
    return 0;
}

/* Moves reported watches to the end of the list, to prevent starvation. */
static bool collect_events(void *data)
{
    EpollWait *result = data;
    const Descriptor *set = descriptor_find(result->fd, &epoll_type);
    Watch *reported = NULL;
    Watch **reported_end = &reported;
    Watch **link = &watches;

    result->count = REAL(epoll_wait)(result->fd, result->events, result->capacity, 0);
    while (*link != NULL && result->count >= 0) {
        Watch *watch = *link;
        uint32_t events =
            watch->set == set && result->count < result->capacity ? get_ready_events(watch) : 0;

        if (events == 0) {
            link = &watch->next;
            continue;
        }
        result->events[result->count++] = (struct epoll_event){events, watch->event.data};
        watch->is_disarmed = (watch->event.events & EPOLLONESHOT) != 0;
        watch->next_edge = watch->target->edge_count + 1;
        *link = watch->next;
        watch->next = NULL;
        *reported_end = watch;
        reported_end = &watch->next;
    }
    if (reported != NULL) {
        *link = reported;
    }
    return result->count != 0;
}

OVERRIDE int epoll_wait(int fd, struct epoll_event *events, int capacity, int timeout_ms)
{
    EpollWait result = {.fd = fd, .events = events, .capacity = capacity};

    thread_wait(collect_events, &result,
                timeout_ms < 0 ? NEVER : clock_add_ns(timeout_ms * MILLISECOND));
    return result.count;
}

OVERRIDE int epoll_pwait(int fd, struct epoll_event *events, int capacity, int timeout_ms,
                         const sigset_t *)
{
    return epoll_wait(fd, events, capacity, timeout_ms);
}
