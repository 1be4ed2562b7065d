/* The table of emulated descriptors, and the calls that apply to every descriptor type. */
#include "sim/process/preload/descriptor.h"

#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <unistd.h>

constexpr int MAX_DESCRIPTORS = 65536;

ssize_t __read_chk(int fd, void *buffer, size_t length, size_t size);

static Descriptor *table[MAX_DESCRIPTORS];

void *descriptor_find(int fd, const DescriptorType *type)
{
    Descriptor *descriptor = fd >= 0 && fd < MAX_DESCRIPTORS ? table[fd] : NULL;

    return descriptor != NULL && (type == NULL || descriptor->type == type) ? descriptor : NULL;
}

static void unref_descriptor(Descriptor *descriptor)
{
    if (descriptor == NULL || --descriptor->references > 0) {
        return;
    }
    epoll_remove_descriptor(descriptor);
    if (descriptor->type->close != NULL) {
        descriptor->type->close(descriptor);
    }
    free(descriptor);
}

/* Maps `fd` to `descriptor`, which may be NULL. Returns `fd`, or -1. */
static int assign_fd(int fd, Descriptor *descriptor)
{
    if (fd >= MAX_DESCRIPTORS && descriptor != NULL) {
        REAL(close)(fd);
        return fail_with_errno(EMFILE);
    }
    if (fd >= 0 && fd < MAX_DESCRIPTORS) {
        Descriptor *previous = table[fd];

        table[fd] = descriptor;
        if (descriptor != NULL) {
            descriptor->references++;
        }
        unref_descriptor(previous);
    }
    return fd;
}

int descriptor_adopt(int fd, Descriptor *descriptor, const DescriptorType *type)
{
    *descriptor = (Descriptor){.type = type, .references = 1};
    fd = assign_fd(fd, descriptor);
    unref_descriptor(descriptor);
    return fd;
}

int descriptor_open(int flags, Descriptor *descriptor, const DescriptorType *type)
{
    return descriptor_adopt(eventfd(0, flags & (O_NONBLOCK | O_CLOEXEC)), descriptor, type);
}

int descriptor_get_events(int fd, int requested)
{
    Descriptor *descriptor = descriptor_find(fd, NULL);
    struct pollfd entry = {.fd = fd, .events = (short)requested};

    if (descriptor == NULL) {
        return REAL(poll)(&entry, 1, 0) > 0 ? entry.revents : 0;
    }
    int events = descriptor->type->get_events(descriptor);

    events |= ((events & POLLIN) ? POLLRDNORM : 0) | ((events & POLLOUT) ? POLLWRNORM : 0);
    return events & (requested | POLLERR | POLLHUP);
}

static bool has_event(void *data)
{
    const struct pollfd *entry = data;

    return entry->fd < 0 || descriptor_get_events(entry->fd, entry->events) != 0;
}

bool descriptor_wait(int fd, int requested, bool may_block, int64_t deadline_ns)
{
    struct pollfd entry = {.fd = fd, .events = (short)requested};
    const Descriptor *descriptor = descriptor_find(fd, NULL);

    if (has_event(&entry)) {
        return true;
    }
    bool is_blocking = may_block && (REAL(fcntl)(fd, F_GETFL) & O_NONBLOCK) == 0;

    if (!is_blocking || !thread_wait(has_event, &entry, deadline_ns)) {
        errno = EAGAIN;
        return false;
    }
    /* Another thread may have closed `fd` during the wait. */
    if (descriptor_find(fd, NULL) != descriptor) {
        errno = EBADF;
        return false;
    }
    return true;
}

OVERRIDE ssize_t readv(int fd, const struct iovec *parts, int count)
{
    const Descriptor *descriptor = descriptor_find(fd, NULL);

    if (descriptor == NULL) {
        return descriptor_wait(fd, POLLIN, true, NEVER) ? REAL(readv)(fd, parts, count) : -1;
    }
    return descriptor->type->read != NULL ? descriptor->type->read(fd, parts, count)
                                          : fail_with_errno(EINVAL);
}

OVERRIDE ssize_t read(int fd, void *buffer, size_t length)
{
    return readv(fd, &(struct iovec){buffer, length}, 1);
}

OVERRIDE ssize_t __read_chk(int fd, void *buffer, size_t length, size_t size)
{
    return length > size ? REAL(__read_chk)(fd, buffer, length, size) : read(fd, buffer, length);
}

OVERRIDE ssize_t writev(int fd, const struct iovec *parts, int count)
{
    const Descriptor *descriptor = descriptor_find(fd, NULL);

    if (descriptor == NULL) {
        return descriptor_wait(fd, POLLOUT, true, NEVER) ? REAL(writev)(fd, parts, count) : -1;
    }
    return descriptor->type->write != NULL ? descriptor->type->write(fd, parts, count)
                                           : fail_with_errno(EINVAL);
}

OVERRIDE ssize_t write(int fd, const void *bytes, size_t length)
{
    return writev(fd, &(struct iovec){(void *)bytes, length}, 1);
}

/* Protects the IPC socket, because many programs close all inherited descriptors at startup. */
OVERRIDE int close(int fd)
{
    return fd == SIM_IPC_DESCRIPTOR ? fail_with_errno(EBADF) : REAL(close)(assign_fd(fd, NULL));
}

OVERRIDE int dup(int fd)
{
    return assign_fd(REAL(dup)(fd), descriptor_find(fd, NULL));
}

OVERRIDE int dup2(int fd, int new_fd)
{
    return assign_fd(REAL(dup2)(fd, new_fd), descriptor_find(fd, NULL));
}

OVERRIDE int dup3(int fd, int new_fd, int flags)
{
    return assign_fd(REAL(dup3)(fd, new_fd, flags), descriptor_find(fd, NULL));
}

OVERRIDE int fcntl(int fd, int command, ...)
{
    va_list arguments;

    va_start(arguments, command);

    int result = REAL(fcntl)(fd, command, va_arg(arguments, void *));

    va_end(arguments);
    return command == F_DUPFD || command == F_DUPFD_CLOEXEC
               ? assign_fd(result, descriptor_find(fd, NULL))
               : result;
}

OVERRIDE int fcntl64(int fd, int command, ...) __attribute__((alias("fcntl")));

OVERRIDE int ioctl(int fd, unsigned long request, ...)
{
    const Descriptor *descriptor = descriptor_find(fd, NULL);
    va_list arguments;

    va_start(arguments, request);

    void *argument = va_arg(arguments, void *);

    va_end(arguments);
    if (request == FIONREAD && descriptor != NULL && descriptor->type->count_readable != NULL) {
        *(int *)argument = (int)descriptor->type->count_readable(descriptor);
        return 0;
    }
    return REAL(ioctl)(fd, request, argument);
}
