#include "models/tracker/parse_cache.h"

#include <glib.h>

constexpr int SLOT_COUNT = 4;
constexpr int MIN_CAPACITY = 1000;

typedef struct {
    char *bytes;
    size_t length;
    size_t capacity;
    SipMessage parsed;
} Slot;

struct ModelParseCache {
    unsigned used_count;
    unsigned oldest_index;
    Slot slots[SLOT_COUNT];
};

/* The slots are large, so each is initialized on first use. */
ModelParseCache *model_parse_cache_new(void)
{
    ModelParseCache *cache = g_new(ModelParseCache, 1);

    cache->used_count = 0;
    cache->oldest_index = 0;
    return cache;
}

void model_parse_cache_free(ModelParseCache *cache)
{
    for (unsigned i = 0; i < cache->used_count; i++) {
        g_free(cache->slots[i].bytes);
    }
    g_free(cache);
}

static Slot *fill_slot(ModelParseCache *cache, SipText bytes)
{
    Slot *slot = &cache->slots[cache->oldest_index];

    if (cache->used_count < SLOT_COUNT) {
        cache->used_count++;
        slot->bytes = NULL;
        slot->capacity = 0;
    }
    cache->oldest_index = (cache->oldest_index + 1) % SLOT_COUNT;
    if (slot->capacity <= bytes.length) {
        slot->capacity = MAX(bytes.length + 1, MIN_CAPACITY);
        slot->bytes = g_realloc(slot->bytes, slot->capacity);
    }
    slot->length = bytes.length;
    if (bytes.length > 0) {
        memcpy(slot->bytes, bytes.data, bytes.length);
    }
    sip_message_parse((SipText){slot->bytes, slot->length}, &slot->parsed);
    return slot;
}

const SipMessage *model_parse_cache_get(ModelParseCache *cache, SipText *bytes)
{
    const Slot *slot = cache->slots;

    while (slot < cache->slots + cache->used_count &&
           !sip_text_equal(*bytes, (SipText){slot->bytes, slot->length})) {
        slot++;
    }
    if (slot == cache->slots + cache->used_count) {
        slot = fill_slot(cache, *bytes);
    }
    bytes->data = slot->bytes;
    return &slot->parsed;
}
