/* Blocking calls and threads. */
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "tests/support/hosted/guest.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static struct timespec make_deadline(clockid_t clock_id, int seconds)
{
    struct timespec time;

    clock_gettime(clock_id, &time);
    time.tv_sec += seconds;
    return time;
}

static void wait_for_timer(void)
{
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    int set = epoll_create1(0);
    struct epoll_event event = {.events = EPOLLIN | EPOLLET};
    uint64_t count = 0;

    timerfd_settime(timer, 0, &(struct itimerspec){{.tv_sec = 2}, {.tv_sec = 6}}, NULL);
    epoll_ctl(set, EPOLL_CTL_ADD, timer, &event);
    epoll_wait(set, &event, 1, -1);
    guest_print_elapsed("timerfd");
    epoll_wait(set, &event, 1, 700);
    guest_print_elapsed("epoll_wait");
    sleep(4);
    if (read(timer, &count, sizeof count) > 0) {
        printf("expirations %d\n", (int)count);
    }
    close(timer);
    guest_print_elapsed(NULL);
}

void guest_run_waits(const char *)
{
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    struct timespec deadline = make_deadline(CLOCK_MONOTONIC, 100);
    sem_t semaphore;

    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL);
    guest_print_elapsed("clock_nanosleep");
    poll(NULL, 0, 250);
    guest_print_elapsed("poll");
    select(0, NULL, NULL, NULL, &(struct timeval){3, 5000});
    guest_print_elapsed("select");
    wait_for_timer();
    deadline = make_deadline(CLOCK_REALTIME, 8);
    pthread_mutex_lock(&mutex);
    pthread_cond_timedwait(&condition, &mutex, &deadline);
    guest_print_elapsed("pthread_cond_timedwait");
    deadline = make_deadline(CLOCK_REALTIME, 9);
    sem_init(&semaphore, 0, 0);
    sem_timedwait(&semaphore, &deadline);
    guest_print_elapsed("sem_timedwait");
    deadline = make_deadline(CLOCK_MONOTONIC, 0);
    while (make_deadline(CLOCK_MONOTONIC, 0).tv_nsec == deadline.tv_nsec) {
    }
    guest_print_elapsed("the next tick");
}

static void *hold_mutex(void *name)
{
    pthread_mutex_lock(&mutex);
    /* NOLINTNEXTLINE(clang-analyzer-unix.BlockInCriticalSection): the test needs contention. */
    sleep(1);
    guest_print_elapsed(name);
    pthread_mutex_unlock(&mutex);
    return NULL;
}

static void *sleep_forever(void *data)
{
    for (;;) {
        sleep(1000);
    }
    return data;
}

void guest_run_threads(const char *)
{
    static char names[][2] = {"a", "b", "c"};
    pthread_t threads[3];
    pthread_t sleeper;

    pthread_create(&sleeper, NULL, sleep_forever, NULL);
    for (int i = 0; i < 3; i++) {
        pthread_create(&threads[i], NULL, hold_mutex, names[i]);
    }
    guest_print_elapsed("created");
    for (int i = 0; i < 3; i++) {
        pthread_join(threads[i], NULL);
    }
    pthread_cancel(sleeper);
    pthread_join(sleeper, NULL);
    guest_print_elapsed("joined");
}
