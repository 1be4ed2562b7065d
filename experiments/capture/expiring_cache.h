/*
 * A cache that evicts an entry once it is unused for `lifetime_ns`, or when it is the oldest in a
 * full cache. Keys are 64-bit hashes, and collisions are ignored.
 */
#pragma once

#include "stack/hash_table.h"

#include <glib.h>

/* The first member of each entry. */
typedef struct {
    SipHashLink link;
    GList age_link;
    int64_t used_ns;
} CaptureCacheEntry;

/* Set the first five members, and leave the others zero. */
typedef struct {
    size_t entry_size;
    int64_t lifetime_ns;
    unsigned capacity;
    void (*on_evict)(void *data, void *entry); /* called before `entry` is freed; may be NULL */
    void *data;

    SipHashTable index;
    GQueue by_age;
} CaptureCache;

/* Evicts every entry, the oldest first. */
void capture_cache_clear(CaptureCache *cache);

/*
 * Evicts the expired entries, then returns the entry of `key`. If there is none, adds a zeroed one
 * and sets `*is_new`. `now_ns` must never decrease.
 */
void *capture_cache_get(CaptureCache *cache, uint64_t key, int64_t now_ns, bool *is_new);

/* Restarts the lifetime of `entry`. */
void capture_cache_renew(CaptureCache *cache, CaptureCacheEntry *entry, int64_t now_ns);
