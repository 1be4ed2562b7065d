/* Allocation of memory that grows with the load of a run. */
#pragma once

#include <stddef.h>

/*
 * Like g_malloc(); the caller frees the result with g_free(). Large blocks use huge pages if
 * available, because page faults are otherwise a major cost of runs with many calls.
 */
void *sim_pages_new(size_t size);
