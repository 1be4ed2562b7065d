/* Other sources of nondeterminism: random numbers, process ids and raw system calls. */
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "sim/process/preload/descriptor.h"

/* Above Linux's maximum pid, so that no real process has such an id. */
constexpr int FIRST_PROCESS_ID = 5000000;
constexpr int PROCESS_ID_COUNT = 4000000;
constexpr int SYSCALL_ARGUMENTS = 6;

static uint64_t get_seed(void)
{
    static uint64_t value;

    if (value == 0) {
        value = strtoull(ipc_get_variable(SIM_VARIABLE_SEED), NULL, 16);
    }
    return value;
}

/* SplitMix64. */
static void fill_random(void *buffer, size_t length)
{
    static uint64_t count;

    for (size_t offset = 0; offset < length; offset += sizeof count) {
        uint64_t bits = get_seed() + ++count * UINT64_C(0x9e3779b97f4a7c15);

        bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
        bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
        bits ^= bits >> 31;
        memcpy((char *)buffer + offset, &bits, MIN(sizeof bits, length - offset));
    }
}

OVERRIDE ssize_t getrandom(void *buffer, size_t length, unsigned)
{
    fill_random(buffer, length);
    return (ssize_t)length;
}

OVERRIDE int getentropy(void *buffer, size_t length)
{
    fill_random(buffer, length);
    return 0;
}

OVERRIDE void arc4random_buf(void *buffer, size_t length)
{
    fill_random(buffer, length);
}

OVERRIDE uint32_t arc4random(void)
{
    uint32_t bits;

    fill_random(&bits, sizeof bits);
    return bits;
}

OVERRIDE uint32_t arc4random_uniform(uint32_t bound)
{
    uint64_t bits;

    fill_random(&bits, sizeof bits);
    return bound > 0 ? (uint32_t)(bits % bound) : 0;
}

static int get_device_events(Descriptor *)
{
    return POLLIN;
}

static ssize_t read_device(int, const struct iovec *parts, int count)
{
    ssize_t total = 0;

    for (int i = 0; i < count; i++) {
        total += getrandom(parts[i].iov_base, parts[i].iov_len, 0);
    }
    return total;
}

static const DescriptorType device_type = {.get_events = get_device_events, .read = read_device};

static bool is_random_device(const char *path)
{
    return strcmp(path, "/dev/urandom") == 0 || strcmp(path, "/dev/random") == 0;
}

static int open_file(int directory, const char *path, int flags, va_list arguments)
{
    bool has_mode = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
    int fd = REAL(openat64)(directory, path, flags, has_mode ? va_arg(arguments, mode_t) : 0);

    return fd >= 0 && is_random_device(path)
               ? descriptor_adopt(fd, allocate_zeroed(sizeof(Descriptor)), &device_type)
               : fd;
}

OVERRIDE int openat(int directory, const char *path, int flags, ...)
{
    va_list arguments;

    va_start(arguments, flags);

    int fd = open_file(directory, path, flags, arguments);

    va_end(arguments);
    return fd;
}

OVERRIDE int open(const char *path, int flags, ...)
{
    va_list arguments;

    va_start(arguments, flags);

    int fd = open_file(AT_FDCWD, path, flags, arguments);

    va_end(arguments);
    return fd;
}

int __open_2(const char *path, int flags);

OVERRIDE int __open_2(const char *path, int flags)
{
    return open(path, flags, 0);
}

OVERRIDE int openat64(int directory, const char *path, int flags, ...)
    __attribute__((alias("openat")));
OVERRIDE int open64(const char *path, int flags, ...) __attribute__((alias("open")));
OVERRIDE int __open64_2(const char *path, int flags) __attribute__((alias("__open_2")));

static ssize_t read_stream(void *, char *buffer, size_t length)
{
    return getrandom(buffer, length, 0);
}

OVERRIDE FILE *fopen(const char *path, const char *mode)
{
    FILE *file = REAL(fopen64)(path, mode);

    if (file == NULL || !is_random_device(path)) {
        return file;
    }
    fclose(file);
    return fopencookie(NULL, mode, (cookie_io_functions_t){.read = read_stream});
}

OVERRIDE FILE *fopen64(const char *path, const char *mode) __attribute__((alias("fopen")));

OVERRIDE pid_t getpid(void)
{
    return FIRST_PROCESS_ID + (pid_t)(get_seed() % PROCESS_ID_COUNT);
}

OVERRIDE pid_t getppid(void)
{
    return getpid() - 1;
}

OVERRIDE pid_t gettid(void)
{
    return getpid() + thread_get_number();
}

OVERRIDE int kill(pid_t process, int signal_number)
{
    return process == getpid() ? raise(signal_number) : REAL(kill)(process, signal_number);
}

/* GLib, Rust and libstdc++ implement their locks with futexes. */
static long emulate_futex(const int *word, int operation, int value, const struct timespec *time)
{
    if (operation == FUTEX_WAKE || operation == FUTEX_WAKE_BITSET) {
        return thread_unpark(word, value);
    }
    if (operation != FUTEX_WAIT && operation != FUTEX_WAIT_BITSET) {
        return fail_with_errno(ENOSYS);
    }
    if (*word != value) {
        return fail_with_errno(EAGAIN);
    }
    return thread_park(word, operation == FUTEX_WAIT ? clock_add_timespec(time)
                                                     : clock_to_virtual_ns(time))
               ? 0
               : fail_with_errno(ETIMEDOUT);
}

OVERRIDE long syscall(long number, ...)
{
    void *values[SYSCALL_ARGUMENTS];
    va_list arguments;

    va_start(arguments, number);
    for (int i = 0; i < SYSCALL_ARGUMENTS; i++) {
        values[i] = va_arg(arguments, void *);
    }
    va_end(arguments);
    switch (number) {
    case SYS_getrandom:
        return getrandom(values[0], (size_t)values[1], 0);
    case SYS_getpid:
        return getpid();
    case SYS_gettid:
        return gettid();
    case SYS_clock_gettime:
        return clock_gettime((clockid_t)(intptr_t)values[0], values[1]);
    case SYS_futex:
        return emulate_futex(values[0], (int)(intptr_t)values[1] & FUTEX_CMD_MASK,
                             (int)(intptr_t)values[2], values[3]);
    default:
        return REAL(syscall)(number, values[0], values[1], values[2], values[3], values[4],
                             values[5]);
    }
}
