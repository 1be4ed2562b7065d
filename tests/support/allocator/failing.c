/*
 * A preloaded allocator that fails from allocation number $FIRST_FAILED_ALLOCATION on. Without the
 * variable, it prints the number of allocations on stderr at exit.
 */
#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static atomic_long allocation_count;

static bool should_fail(void)
{
    const char *first_failed = getenv("FIRST_FAILED_ALLOCATION");
    long number = ++allocation_count;

    return first_failed != NULL && number >= strtol(first_failed, NULL, 10);
}

[[gnu::destructor]] static void print_allocation_count(void)
{
    if (getenv("FIRST_FAILED_ALLOCATION") == NULL) {
        fprintf(stderr, "%ld\n", (long)allocation_count);
    }
}

void *malloc(size_t size)
{
    return should_fail() ? NULL : __libc_malloc(size);
}

void *calloc(size_t nmemb, size_t size)
{
    return should_fail() ? NULL : __libc_calloc(nmemb, size);
}

void *realloc(void *ptr, size_t size)
{
    return should_fail() ? NULL : __libc_realloc(ptr, size);
}

int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    *memptr = should_fail() ? NULL : __libc_memalign(alignment, size);
    return *memptr == NULL ? ENOMEM : 0;
}
