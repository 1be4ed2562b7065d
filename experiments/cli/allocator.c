/*
 * Interposes the C library's allocation functions, so that a failure in any library or thread ends
 * the process with STATUS_ENVIRONMENT. Otherwise GLib aborts, cJSON omits members, and PCRE and
 * libpcap report what looks like bad input. Only the executable links this file.
 */
#include <alloca.h>
#include <dlfcn.h>
#include <errno.h>
#include <glib.h>
#include <stdckdint.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "experiments/result/interrupt.h"

constexpr rlim_t MAX_RESERVED_STACK_SIZE = 2 << 20;

/* Defines `next` as the interposed function: that of the C library, or of a preloaded allocator. */
#define RESOLVE_NEXT(name)                                                                         \
    static typeof(name) *_Atomic next;                                                             \
    if (next == NULL) {                                                                            \
        next = (typeof(name) *)dlsym(RTLD_NEXT, #name);                                            \
    }

/* A `size` above PTRDIFF_MAX is a bug in the caller, which must not be reported as exhaustion. */
static void *check_allocation(void *block, size_t size)
{
    if (block == NULL && size > 0 && size <= PTRDIFF_MAX) {
        interrupt_exit_out_of_memory();
    }
    return block;
}

void *malloc(size_t size)
{
    RESOLVE_NEXT(malloc)
    return check_allocation(next(size), size);
}

void *calloc(size_t nmemb, size_t size)
{
    size_t total_size;

    RESOLVE_NEXT(calloc)
    return check_allocation(next(nmemb, size),
                            ckd_mul(&total_size, nmemb, size) ? SIZE_MAX : total_size);
}

void *realloc(void *ptr, size_t size)
{
    RESOLVE_NEXT(realloc)
    return check_allocation(next(ptr, size), size);
}

int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    RESOLVE_NEXT(posix_memalign)
    int error_number = next(memptr, alignment, size);

    if (error_number == ENOMEM) {
        check_allocation(NULL, size);
    }
    return error_number;
}

static void grow_stack(size_t size)
{
    *(volatile char *)alloca(size) = 0;
}

/* The main thread's stack grows on demand, and at RLIMIT_AS the kernel would raise SIGSEGV. */
[[gnu::constructor]] static void reserve_stack(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY ||
        getrlimit(RLIMIT_STACK, &limit) != 0) {
        return;
    }
    size_t size = MIN(limit.rlim_cur / 2, MAX_RESERVED_STACK_SIZE);

    /* This exits unless the address space has room. */
    g_free(g_malloc(size));
    grow_stack(size);
}
