/* Locks, condition variables and semaphores. A thread yields instead of blocking. */
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>

#include "sim/process/preload/preload.h"

static const struct timespec never = {.tv_sec = LONG_MAX};

OVERRIDE int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline)
{
    /* Unlike trylock, timedlock with an expired deadline reports a self-deadlock. */
    static const struct timespec expired;
    int error = pthread_mutex_trylock(mutex);

    if (error != EBUSY) {
        return error;
    }
    while ((error = REAL(pthread_mutex_timedlock)(mutex, &expired)) == ETIMEDOUT &&
           thread_park(mutex, clock_to_virtual_ns(deadline))) {
    }
    return error;
}

OVERRIDE int pthread_mutex_lock(pthread_mutex_t *mutex)
{

    return pthread_mutex_timedlock(mutex, &never);
}

OVERRIDE int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    thread_unpark(mutex, INT_MAX);
    return REAL(pthread_mutex_unlock)(mutex);
}

static int acquire_rwlock(pthread_rwlock_t *lock, int (*try_lock)(pthread_rwlock_t *))
{
    int error;

    while ((error = try_lock(lock)) == EBUSY) {
        thread_park(lock, NEVER);
    }
    return error;
}

OVERRIDE int pthread_rwlock_rdlock(pthread_rwlock_t *lock)
{
    return acquire_rwlock(lock, pthread_rwlock_tryrdlock);
}

OVERRIDE int pthread_rwlock_wrlock(pthread_rwlock_t *lock)
{
    return acquire_rwlock(lock, pthread_rwlock_trywrlock);
}

OVERRIDE int pthread_rwlock_unlock(pthread_rwlock_t *lock)
{
    thread_unpark(lock, INT_MAX);
    return REAL(pthread_rwlock_unlock)(lock);
}

OVERRIDE int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                    const struct timespec *deadline)
{
    thread_test_cancel();

    int error = pthread_mutex_unlock(mutex);

    if (error != 0) {
        return error;
    }
    bool is_before_deadline = thread_park(condition, clock_to_virtual_ns(deadline));

    pthread_mutex_lock(mutex);
    thread_test_cancel();
    return is_before_deadline ? 0 : ETIMEDOUT;
}

OVERRIDE int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex)
{
    return pthread_cond_timedwait(condition, mutex, &never);
}

OVERRIDE int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t,
                                    const struct timespec *deadline)
{
    return pthread_cond_timedwait(condition, mutex, deadline);
}

OVERRIDE int pthread_cond_signal(pthread_cond_t *condition)
{
    thread_unpark(condition, 1);
    return 0;
}

OVERRIDE int pthread_cond_broadcast(pthread_cond_t *condition)
{
    thread_unpark(condition, INT_MAX);
    return 0;
}

static bool try_semaphore(void *semaphore)
{
    return sem_trywait(semaphore) == 0;
}

OVERRIDE int sem_wait(sem_t *semaphore)
{
    return sem_timedwait(semaphore, &never);
}

OVERRIDE int sem_timedwait(sem_t *semaphore, const struct timespec *deadline)
{
    return thread_wait(try_semaphore, semaphore, clock_to_virtual_ns(deadline))
               ? 0
               : fail_with_errno(ETIMEDOUT);
}

OVERRIDE int sem_clockwait(sem_t *semaphore, clockid_t, const struct timespec *deadline)
{
    return sem_timedwait(semaphore, deadline);
}
