/*
 * A cooperative round-robin scheduler. A thread runs until it waits, and then the next runnable
 * thread in creation order runs. If none is runnable, the program is idle and time may advance.
 */
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "sim/process/preload/descriptor.h"

/* A thread that polls this often at one virtual time without success is busy-waiting. */
constexpr int MAX_EMPTY_POLLS = 64;
constexpr int MAX_CLOCK_READS = 10000;

typedef struct Thread Thread;
struct Thread {
    Thread *next; /* circular list */
    int number;
    pthread_t handle;
    void *(*run)(void *argument);
    void *argument;
    atomic_int is_scheduled;
    pthread_mutex_t exit_mutex; /* robust mutex, held until the thread has terminated */
    unsigned destructor_call_count;
    bool is_cancelled;

    ReadyFunc is_ready;
    void *data;
    int64_t deadline_ns;
    bool was_ready;
    const void *parked_on;
    uint64_t park_order;
    int64_t polled_at_ns;
    unsigned empty_poll_count;
    uint64_t clock_read_count; /* since it last waited */
};

static Thread main_thread = {.next = &main_thread};
static Thread *current = &main_thread;
static Thread *last = &main_thread;
static Thread *exiting; /* has yielded, but glibc is still terminating it */
static pthread_key_t exit_key;
static int thread_count = 1;
static uint64_t park_count;

static bool is_runnable(Thread *thread)
{
    thread->was_ready = thread->is_ready != NULL && thread->is_ready(thread->data);
    return thread->was_ready || thread->is_cancelled || thread->deadline_ns <= ipc_get_time_ns();
}

static Thread *select_thread(Thread *start)
{
    for (;;) {
        int64_t alarm_ns = clock_process_alarm();
        int64_t earliest_ns = timerfd_process_all();
        Thread *thread = start;

        do {
            if (is_runnable(thread)) {
                return thread;
            }
            earliest_ns = MIN(earliest_ns, thread->deadline_ns);
            thread = thread->next;
        } while (thread != start);
        ipc_wait(MIN(earliest_ns, alarm_ns));
    }
}

static void resume_thread(Thread *thread)
{
    current = thread;
    thread->is_scheduled = 1;
    REAL(syscall)(SYS_futex, &thread->is_scheduled, FUTEX_WAKE_PRIVATE, 1);
}

static void wait_until_resumed(Thread *self)
{
    while (atomic_exchange(&self->is_scheduled, 0) == 0) {
        REAL(syscall)(SYS_futex, &self->is_scheduled, FUTEX_WAIT_PRIVATE, 0, NULL);
    }
    if (exiting != NULL) {
        REAL(pthread_mutex_lock)(&exiting->exit_mutex);
        REAL(pthread_mutex_unlock)(&exiting->exit_mutex);
        if (exiting != &main_thread) {
            free(exiting);
        }
        exiting = NULL;
    }
}

static bool suspend_thread(ReadyFunc is_ready, void *data, int64_t deadline_ns)
{
    Thread *self = current;
    int saved_errno = errno;

    self->clock_read_count = 0;
    self->is_ready = is_ready;
    self->data = data;
    self->deadline_ns = deadline_ns;

    Thread *next = select_thread(self->next);

    if (next != self) {
        resume_thread(next);
        wait_until_resumed(self);
    }
    errno = saved_errno;
    return self->was_ready;
}

/* Delays a busy-waiting thread, because virtual time would otherwise never advance. */
static int64_t throttle_polling(Thread *self, int64_t deadline_ns)
{
    int64_t now_ns = ipc_get_time_ns();

    if (self->polled_at_ns != now_ns || deadline_ns > now_ns) {
        self->polled_at_ns = now_ns;
        self->empty_poll_count = 0;
    }
    return ++self->empty_poll_count > MAX_EMPTY_POLLS ? now_ns + MILLISECOND : deadline_ns;
}

bool thread_wait(ReadyFunc is_ready, void *data, int64_t deadline_ns)
{
    bool was_ready = is_ready != NULL && is_ready(data);

    if (!was_ready) {
        deadline_ns = throttle_polling(current, deadline_ns);
        do {
            was_ready = suspend_thread(is_ready, data, deadline_ns);
            thread_test_cancel();
        } while (!was_ready && ipc_get_time_ns() < deadline_ns);
    }
    if (was_ready) {
        current->empty_poll_count = 0;
    }
    return was_ready;
}

/*
 * A timer that fires exactly at its deadline may consider it not yet passed and rearm itself
 * immediately. The clock advances only once per wait, so an infinite loop is still detected.
 */
int64_t thread_read_clock_ns(void)
{
    if (++current->clock_read_count == MAX_CLOCK_READS) {
        suspend_thread(NULL, NULL, ipc_get_time_ns() + MILLISECOND);
        current->clock_read_count = MAX_CLOCK_READS;
    }
    return ipc_get_time_ns();
}

static bool is_unparked(void *thread)
{
    return ((Thread *)thread)->parked_on == NULL;
}

bool thread_park(const void *object, int64_t deadline_ns)
{
    Thread *self = current;

    self->parked_on = object;
    self->park_order = park_count++;
    deadline_ns = throttle_polling(self, deadline_ns);

    /* Not every caller is a cancellation point, so callers test for cancellation themselves. */
    bool was_cancelled = self->is_cancelled;

    self->is_cancelled = false;

    bool was_unparked = suspend_thread(is_unparked, self, deadline_ns);

    self->is_cancelled |= was_cancelled;
    self->parked_on = NULL;
    return was_unparked || ipc_get_time_ns() < deadline_ns;
}

int thread_unpark(const void *object, int count)
{
    for (int woken_count = 0; woken_count < count; woken_count++) {
        Thread *oldest = NULL;

        for (Thread *thread = current->next; thread != current; thread = thread->next) {
            if (thread->parked_on == object &&
                (oldest == NULL || thread->park_order < oldest->park_order)) {
                oldest = thread;
            }
        }
        if (current->parked_on == object && oldest == NULL) {
            oldest = current; /* from a signal handler */
        }
        if (oldest == NULL) {
            return woken_count;
        }
        oldest->parked_on = NULL;
    }
    return count;
}

void thread_test_cancel(void)
{
    if (current->is_cancelled) {
        current->is_cancelled = false;
        REAL(pthread_cancel)(pthread_self());
    }
    pthread_testcancel();
}

int thread_get_number(void)
{
    return current->number;
}

/* A thread-specific data destructor. It re-registers itself to run after the program's. */
static void on_thread_exit(void *data)
{
    Thread *self = data;
    Thread *previous = self;

    if (++self->destructor_call_count < PTHREAD_DESTRUCTOR_ITERATIONS) {
        pthread_setspecific(exit_key, self);
        return;
    }
    if (self->next == self) {
        return;
    }
    thread_unpark(self, INT_MAX);
    while (previous->next != self) {
        previous = previous->next;
    }
    previous->next = self->next;
    last = last == self ? previous : last;
    current = previous;

    Thread *next = select_thread(previous->next);

    exiting = self;
    resume_thread(next);
}

static void register_exit_handler(Thread *self)
{
    pthread_mutexattr_t attributes;

    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&self->exit_mutex, &attributes);
    REAL(pthread_mutex_lock)(&self->exit_mutex);
    pthread_setspecific(exit_key, self);
}

static void *run_thread(void *data)
{
    Thread *self = data;

    wait_until_resumed(self);
    register_exit_handler(self);
    return self->run(self->argument);
}

OVERRIDE int pthread_create(pthread_t *handle, const pthread_attr_t *attributes,
                            void *(*run)(void *), void *argument)
{
    Thread *thread = allocate_zeroed(sizeof *thread);

    if (thread_count == 1) {
        main_thread.handle = pthread_self();
        pthread_key_create(&exit_key, on_thread_exit);
        register_exit_handler(&main_thread);
    }
    *thread = (Thread){.number = thread_count++, .run = run, .argument = argument};

    int error = REAL(pthread_create)(handle, attributes, run_thread, thread);

    if (error != 0) {
        free(thread);
        return error;
    }
    thread->handle = *handle;
    thread->next = last->next;
    last->next = thread;
    last = thread;
    return 0;
}

/* Returns NULL if the thread has exited or is the current one. */
static Thread *find_other_thread(pthread_t handle)
{
    for (Thread *thread = current->next; thread != current; thread = thread->next) {
        if (pthread_equal(thread->handle, handle)) {
            return thread;
        }
    }
    return NULL;
}

OVERRIDE int pthread_join(pthread_t handle, void **result)
{
    for (const Thread *thread; (thread = find_other_thread(handle)) != NULL;) {
        thread_test_cancel();
        thread_park(thread, NEVER);
    }
    return REAL(pthread_join)(handle, result);
}

OVERRIDE int pthread_cancel(pthread_t handle)
{
    Thread *thread = find_other_thread(handle);

    if (thread == NULL) {
        return REAL(pthread_cancel)(handle);
    }
    thread->is_cancelled = true;
    return 0;
}

OVERRIDE int sched_yield(void)
{
    thread_wait(NULL, NULL, ipc_get_time_ns());
    return 0;
}
