/* A free-list allocator for packets and connections, so that steady traffic needs no malloc(). */
#pragma once

#include <glib.h>

typedef struct SimBlock SimBlock;

/* A zero-initialised pool is empty. */
typedef struct {
    SimBlock *blocks;
    SimBlock *free_lists[64]; /* indexed by log2 of the block size */
    size_t allocation_count;
} SimPool;

/* Frees every block, released or not. */
void sim_pool_clear(SimPool *pool);

/* The block is not zeroed. */
void *sim_pool_allocate(SimPool *pool, size_t size);
void sim_pool_release(SimPool *pool, void *memory);
