/*
 * The emulated file descriptors: sockets, timers, epoll sets and the random devices. A real
 * descriptor reserves the number and stores the flags of each. All others are passed through.
 */
#pragma once

#include <poll.h>
#include <sys/uio.h>

#include "sim/process/preload/preload.h"

typedef struct Descriptor Descriptor;

typedef struct {
    /* Returns the poll() event mask. */
    int (*get_events)(Descriptor *descriptor);

    /* These may be NULL. */
    ssize_t (*read)(int fd, const struct iovec *parts, int count);
    ssize_t (*write)(int fd, const struct iovec *parts, int count);
    size_t (*count_readable)(const Descriptor *descriptor);
    void (*close)(Descriptor *descriptor);
} DescriptorType;

/* The first member of each descriptor type's struct. */
struct Descriptor {
    const DescriptorType *type;
    unsigned references;
    uint64_t edge_count; /* the number of edges, for EPOLLET */
};

/* Takes ownership of the real `fd` and of `descriptor`. Returns `fd`, even if it is -1. */
int descriptor_adopt(int fd, Descriptor *descriptor, const DescriptorType *type);

/* Like descriptor_adopt(), with a new fd. `flags` may have O_NONBLOCK and O_CLOEXEC. */
int descriptor_open(int flags, Descriptor *descriptor, const DescriptorType *type);

/* Returns NULL unless `fd` has `type`. A NULL `type` matches any emulated descriptor. */
void *descriptor_find(int fd, const DescriptorType *type);

/* Returns the `requested` events and errors that any `fd`, emulated or real, has now. */
int descriptor_get_events(int fd, int requested);

/* Waits for an event unless `fd` is non-blocking. Without one, sets errno and returns false. */
bool descriptor_wait(int fd, int requested, bool may_block, int64_t deadline_ns);

/* Counts the expirations of timer descriptors, and returns the time of the next one. */
int64_t timerfd_process_all(void);

/* Removes `descriptor` from every epoll set. */
void epoll_remove_descriptor(const Descriptor *descriptor);
