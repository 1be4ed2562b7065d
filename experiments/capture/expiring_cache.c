#include "experiments/capture/expiring_cache.h"

static void evict_oldest(CaptureCache *cache)
{
    CaptureCacheEntry *entry = g_queue_pop_head_link(&cache->by_age)->data;

    sip_hash_table_remove(&cache->index, &entry->link);
    if (cache->on_evict != NULL) {
        cache->on_evict(cache->data, entry);
    }
    g_free(entry);
}

void capture_cache_clear(CaptureCache *cache)
{
    while (cache->by_age.length > 0) {
        evict_oldest(cache);
    }
    sip_hash_table_clear(&cache->index);
}

void *capture_cache_get(CaptureCache *cache, uint64_t key, int64_t now_ns, bool *is_new)
{
    CaptureCacheEntry *entry;

    while ((entry = g_queue_peek_head(&cache->by_age)) != NULL &&
           now_ns - entry->used_ns > cache->lifetime_ns) {
        evict_oldest(cache);
    }
    void *existing = sip_hash_table_find(&cache->index, key);

    *is_new = existing == NULL;
    if (existing != NULL) {
        return existing;
    }
    if (cache->by_age.length == cache->capacity) {
        evict_oldest(cache);
    }
    entry = g_malloc0(cache->entry_size);
    entry->age_link.data = entry;
    entry->used_ns = now_ns;
    g_queue_push_tail_link(&cache->by_age, &entry->age_link);
    sip_hash_table_add(&cache->index, &entry->link, key);
    return entry;
}

void capture_cache_renew(CaptureCache *cache, CaptureCacheEntry *entry, int64_t now_ns)
{
    entry->used_ns = now_ns;
    g_queue_unlink(&cache->by_age, &entry->age_link);
    g_queue_push_tail_link(&cache->by_age, &entry->age_link);
}
