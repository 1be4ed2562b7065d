/*
 * The virtual clock and its event queue. Time advances directly to the next event. Events with
 * equal times run in a total order: deliveries, then timers, each in scheduling order.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define SIM_MILLISECOND INT64_C(1000000)
#define SIM_SECOND INT64_C(1000000000)

typedef struct SimKernel SimKernel;

/* Never 0, and never reused after the event has run or been cancelled. */
typedef uint64_t SimEventId;

typedef enum {
    SIM_EVENT_DELIVERY,
    SIM_EVENT_TIMER,
    SIM_EVENT_PERIODIC, /* a timer that sim_kernel_is_idle() ignores */
} SimEventKind;

typedef void (*SimEventFunc)(void *data);

SimKernel *sim_kernel_new(void);

/* Pending events do not run, and their `data` is not freed. */
void sim_kernel_free(SimKernel *kernel);

int64_t sim_kernel_get_time_ns(const SimKernel *kernel);

/* `delay_ns` must not be negative. The event's time saturates at INT64_MAX. */
SimEventId sim_kernel_schedule(SimKernel *kernel, SimEventKind kind, int64_t delay_ns,
                               SimEventFunc func, void *data);

/* Does nothing if `id` is 0, or if the event has run or been cancelled. */
void sim_kernel_cancel(SimKernel *kernel, SimEventId id);

/* Runs the next event. Returns false, without advancing the time, if none is due by `limit_ns`. */
bool sim_kernel_step(SimKernel *kernel, int64_t limit_ns);

/* Returns whether sim_kernel_step() would run an event. */
bool sim_kernel_is_due_by(const SimKernel *kernel, int64_t limit_ns);

/* Returns the time of the next event, or INT64_MAX if none is pending. */
int64_t sim_kernel_get_next_time_ns(const SimKernel *kernel);

size_t sim_kernel_count_pending(const SimKernel *kernel);
size_t sim_kernel_count_non_periodic(const SimKernel *kernel);
bool sim_kernel_is_idle(const SimKernel *kernel);

/* Returns whether every pending event is periodic or was caused by a periodic event. */
bool sim_kernel_is_periodic_only(const SimKernel *kernel);

/*
 * Skips all further periodic events if sim_kernel_is_periodic_only() is true. Overlapping refreshes
 * could otherwise prevent the kernel from becoming idle.
 */
void sim_kernel_stop_periodic_events(SimKernel *kernel);
