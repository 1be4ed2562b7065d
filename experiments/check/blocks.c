/* A pool allocator with a free list for each record type, so steady traffic needs no malloc(). */
#include "experiments/check/records.h"

constexpr int CACHE_LINE_SIZE = 64;
constexpr int MIN_CHUNK_SIZE = 16 * 1024;
constexpr int MAX_CHUNK_SIZE = 16 * 1024 * 1024;

static const size_t block_sizes[BLOCK_KIND_COUNT] = {
    [BLOCK_HOST] = sizeof(Host),
    [BLOCK_PAIR] = sizeof(Pair),
    [BLOCK_CALL] = sizeof(HostCallState),
    [BLOCK_TRANSACTION] = sizeof(Transaction),
    [BLOCK_LEG] = sizeof(Leg),
    [BLOCK_DIALOG] = sizeof(Dialog),
    [BLOCK_REQUIREMENT] = sizeof(RequiredMessage),
};

static void *allocate_from_chunk(Checker *checker, size_t size)
{
    Blocks *blocks = &checker->blocks;

    if (blocks->free_size < size) {
        void *(*allocate)(size_t size) = checker->options.allocate;

        blocks->chunk_size = CLAMP(2 * blocks->chunk_size, MIN_CHUNK_SIZE, MAX_CHUNK_SIZE);
        void **chunk = (allocate != NULL ? allocate : g_malloc)(blocks->chunk_size);

        *chunk = blocks->chunks;
        blocks->chunks = chunk;
        blocks->free_space = (char *)chunk + sizeof(uint64_t);
        blocks->free_size = blocks->chunk_size - sizeof(uint64_t);
    }
    blocks->free_space += size;
    blocks->free_size -= size;
    return blocks->free_space - size;
}

void check_block_prefetch(const void *block, BlockKind kind)
{
    for (size_t offset = 0; block != NULL && offset < block_sizes[kind];
         offset += CACHE_LINE_SIZE) {
        __builtin_prefetch((const char *)block + offset);
    }
}

void *check_block_alloc(Checker *checker, BlockKind kind)
{
    Blocks *blocks = &checker->blocks;
    void *block = blocks->free_lists[kind];

    if (block != NULL) {
        memcpy(&blocks->free_lists[kind], block, sizeof block);
        check_block_prefetch(blocks->free_lists[kind], kind);
    } else {
        block = allocate_from_chunk(checker, block_sizes[kind]);
    }
    return memset(block, 0, block_sizes[kind]);
}

void check_block_release(Checker *checker, BlockKind kind, void *block)
{
    memcpy(block, &checker->blocks.free_lists[kind], sizeof block);
    checker->blocks.free_lists[kind] = block;
}

void check_blocks_free(Checker *checker)
{
    for (void **chunk = checker->blocks.chunks, **next = NULL; chunk != NULL; chunk = next) {
        next = *chunk;
        g_free(chunk);
    }
}
