#include "sim/net/pool.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(memory, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(memory, size) ((void)0)
#endif

struct SimBlock {
    SimBlock *next;
    SimBlock *next_free;
    size_t size_log2;
    guint64 memory[];
};

void sim_pool_clear(SimPool *pool)
{
    while (pool->blocks != NULL) {
        SimBlock *block = pool->blocks;

        pool->blocks = block->next;
        g_free(block);
    }
    *pool = (SimPool){};
}

void *sim_pool_allocate(SimPool *pool, size_t size)
{
    size_t size_log2 = g_bit_storage(size - 1);
    SimBlock *block = pool->free_lists[size_log2];

    if (block != NULL) {
        pool->free_lists[size_log2] = block->next_free;
    } else {
        block = g_malloc(sizeof *block + ((size_t)1 << size_log2));
        block->size_log2 = size_log2;
        block->next = pool->blocks;
        pool->blocks = block;
    }
    ASAN_UNPOISON_MEMORY_REGION(block->memory, size);
    pool->allocation_count++;
    return block->memory;
}

void sim_pool_release(SimPool *pool, void *memory)
{
    SimBlock *block = (SimBlock *)((char *)memory - offsetof(SimBlock, memory));

    ASAN_POISON_MEMORY_REGION(memory, (size_t)1 << block->size_log2);
    block->next_free = pool->free_lists[block->size_log2];
    pool->free_lists[block->size_log2] = block;
    pool->allocation_count--;
}
