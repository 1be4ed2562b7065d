/*
 * Allocates blocks from large chunks and recycles them by size class, which avoids malloc() in
 * steady state and keeps the objects of a call adjacent. Only sip_pool_free() returns memory.
 */
#pragma once

#include "stack/message/message.h"

typedef struct SipPool SipPool;

SipPool *sip_pool_new(void);

/* Allocates future chunks with `allocate` instead of g_malloc(). g_free() releases them. */
void sip_pool_set_allocator(SipPool *pool, void *(*allocate)(size_t size));

/* Every block must have been released. */
void sip_pool_free(SipPool *pool);

/* Returns a zeroed block. Release it with the same `size`. */
void *sip_pool_alloc(SipPool *pool, size_t size);
void sip_pool_release(SipPool *pool, void *block, size_t size);

size_t sip_pool_count_used_blocks(const SipPool *pool);

/* Replaces `*owned`, which is empty or was set by this function, with a copy of `text`. */
void sip_pool_set_text(SipPool *pool, SipText *owned, SipText text);

static inline void sip_pool_clear_text(SipPool *pool, SipText *owned)
{
    if (owned->length > 0) {
        sip_pool_release(pool, (void *)owned->data, owned->length);
    }
    *owned = (SipText){NULL, 0};
}

/* Sets `*owned` to all values of header `id`, as one comma-separated list. */
void sip_pool_set_list(SipPool *pool, SipText *owned, const SipMessage *message, SipHeaderId id);
