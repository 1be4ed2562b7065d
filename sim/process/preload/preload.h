/*
 * The library that is preloaded into a hosted program. It replaces the C library functions that
 * expose the real clock, network or scheduler. Only one thread runs at a time, so it needs no
 * locks.
 */
#pragma once

#include <dlfcn.h>
#include <errno.h>
#include <stddef.h>
#include <sys/param.h>
#include <time.h>

#include "sim/process/protocol.h"

/* Exports a function that overrides the C library's. */
#define OVERRIDE __attribute__((visibility("default")))

/* Resolves the C library's implementation of `name`. */
#define REAL(name)                                                                                 \
    ({                                                                                             \
        static typeof(&(name)) function;                                                           \
        if (function == NULL) {                                                                    \
            function = (typeof(&(name)))dlsym(RTLD_NEXT, #name);                                   \
        }                                                                                          \
        function;                                                                                  \
    })

#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)
#define NEVER SIM_IPC_NEVER

static inline int fail_with_errno(int error)
{
    errno = error;
    return -1;
}

/* ipc.c: communication with sipsim. */

int64_t ipc_get_time_ns(void);
void ipc_send(SimIpcMessageKind kind, uint16_t local_port, const SimAddress *remote,
              const void *bytes, size_t length);

/* Returns at `deadline_ns`, or earlier if a message arrives. */
void ipc_wait(int64_t deadline_ns);

/* Returns an environment variable of protocol.h. Exits if it is not set. */
const char *ipc_get_variable(const char *name);
const SimAddress *ipc_get_address(void);

/* Returns zeroed memory. Exits if the allocation fails. */
void *allocate_zeroed(size_t size);

/* clock.c: a NULL timespec means NEVER. */

int64_t clock_add_ns(int64_t duration_ns);
int64_t clock_add_timespec(const struct timespec *duration);

/* Converts an absolute time of any clock to virtual time. */
int64_t clock_to_virtual_ns(const struct timespec *time);
struct timespec clock_to_timespec(int64_t time_ns);

/* Raises SIGALRM if it is due. Returns the time of the next alarm. */
int64_t clock_process_alarm(void);

/* threads.c: the cooperative scheduler. */

/* May be called in any thread. If it returns true, the waiting thread runs next. */
typedef bool (*ReadyFunc)(void *data);

/* Yields until `is_ready`, which may be NULL, returns true. Returns false at `deadline_ns`. */
bool thread_wait(ReadyFunc is_ready, void *data, int64_t deadline_ns);

/* Returns the time for the program's own clock calls, and detects busy waiting. */
int64_t thread_read_clock_ns(void);

/* Waits for thread_unpark() on `object`; may wake spuriously. Returns false at `deadline_ns`. */
bool thread_park(const void *object, int64_t deadline_ns);

/* Wakes up to `count` threads in FIFO order, and returns their number. */
int thread_unpark(const void *object, int count);

/* Terminates this thread if it has been cancelled and cancellation is enabled. */
void thread_test_cancel(void);

/* Returns 0 for the main thread. */
int thread_get_number(void);

/* names.c */

bool address_is_any(const SimAddress *address);
bool address_is_loopback(const SimAddress *address);
