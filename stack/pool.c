#include "stack/pool.h"

#include <glib.h>

#include "stack/message/writer.h"

/* Lets AddressSanitizer detect use after release. In other builds the macros do nothing. */
#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(block, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(block, size) ((void)0)
#endif

/* Poisoned padding after each block, so that AddressSanitizer detects overruns. */
constexpr int GUARD_SIZE = __has_feature(address_sanitizer) * 16;

constexpr int CACHE_LINE_SIZE = 64;
constexpr int ALIGNMENT = 16;
constexpr int CLASS_COUNT = 256;
constexpr int MIN_CHUNK_SIZE = 16 * 1024;
constexpr int MAX_CHUNK_SIZE = 16 * 1024 * 1024;

/* The header of a free block or of a chunk. */
typedef struct Link {
    struct Link *next;
} Link;

struct SipPool {
    char *unused; /* the unallocated part of the newest chunk */
    size_t unused_size;
    size_t chunk_size;
    Link *chunks;
    void *(*allocate)(size_t size);
    size_t used_block_count;
    Link *free_blocks[CLASS_COUNT];
};

static size_t get_size_class(size_t size)
{
    return (size + GUARD_SIZE + ALIGNMENT - 1) / ALIGNMENT;
}

G_GNUC_NO_INLINE static void *allocate_from_chunk(SipPool *pool, size_t size)
{
    if (pool->unused_size < size) {
        pool->chunk_size = CLAMP(2 * pool->chunk_size, MIN_CHUNK_SIZE, MAX_CHUNK_SIZE);
        Link *chunk = pool->allocate(pool->chunk_size);

        chunk->next = pool->chunks;
        pool->chunks = chunk;
        pool->unused = (char *)chunk + ALIGNMENT;
        pool->unused_size = pool->chunk_size - ALIGNMENT;
        ASAN_POISON_MEMORY_REGION(pool->unused, pool->unused_size);
    }
    pool->unused += size;
    pool->unused_size -= size;
    return pool->unused - size;
}

static void *allocate_uninitialized(SipPool *pool, size_t size)
{
    size_t size_class = get_size_class(size);

    pool->used_block_count++;
    if (size_class >= CLASS_COUNT) {
        return g_malloc(size);
    }
    Link *block = pool->free_blocks[size_class];

    if (block != NULL) {
        ASAN_UNPOISON_MEMORY_REGION(block, sizeof *block);
        pool->free_blocks[size_class] = block->next;
        ASAN_POISON_MEMORY_REGION(block, sizeof *block);
    } else {
        block = allocate_from_chunk(pool, size_class * ALIGNMENT);
    }
    ASAN_UNPOISON_MEMORY_REGION(block, size);
    return block;
}

SipPool *sip_pool_new(void)
{
    SipPool *pool = g_new0(SipPool, 1);

    pool->allocate = g_malloc;
    return pool;
}

void sip_pool_set_allocator(SipPool *pool, void *(*allocate)(size_t size))
{
    pool->allocate = allocate;
}

void sip_pool_free(SipPool *pool)
{
    g_assert(pool->used_block_count == 0);
    for (Link *chunk = pool->chunks, *next = NULL; chunk != NULL; chunk = next) {
        next = chunk->next;
        g_free(chunk);
    }
    g_free(pool);
}

void *sip_pool_alloc(SipPool *pool, size_t size)
{
    return memset(allocate_uninitialized(pool, size), 0, size);
}

void sip_pool_release(SipPool *pool, void *block, size_t size)
{
    size_t size_class = get_size_class(size);
    Link *link = block;

    pool->used_block_count--;
    if (size_class >= CLASS_COUNT) {
        g_free(block);
        return;
    }
    /* This block is the next to be allocated, and most of it has probably left the cache. */
    for (size_t offset = CACHE_LINE_SIZE; offset < size; offset += CACHE_LINE_SIZE) {
        __builtin_prefetch((char *)block + offset);
    }
    ASAN_UNPOISON_MEMORY_REGION(link, sizeof *link);
    link->next = pool->free_blocks[size_class];
    pool->free_blocks[size_class] = link;
    ASAN_POISON_MEMORY_REGION(block, size_class * ALIGNMENT);
}

size_t sip_pool_count_used_blocks(const SipPool *pool)
{
    return pool->used_block_count;
}

void sip_pool_set_text(SipPool *pool, SipText *owned, SipText text)
{
    SipText old = *owned;

    *owned = (SipText){NULL, text.length};
    if (text.length > 0) {
        owned->data = memcpy(allocate_uninitialized(pool, text.length), text.data, text.length);
    }
    sip_pool_clear_text(pool, &old);
}

void sip_pool_set_list(SipPool *pool, SipText *owned, const SipMessage *message, SipHeaderId id)
{
    SipWriter list;

    if (!sip_message_has_header(message, id)) {
        sip_pool_clear_text(pool, owned);
        return;
    }
    sip_writer_init(&list);
    sip_write_header_values(&list, message, id);
    sip_pool_set_text(pool, owned, sip_writer_get_text(&list));
}
