/*
 * Open addressing over groups of seven slots. Each group has a metadata word: one tag byte for each
 * slot, and an overflow byte that counts the hashes that probed past the full group. The metadata
 * stays in the cache and resolves most lookups without reading an object. A slot holds the newest
 * link of one hash; older links are chained from it. To hide cache misses, a change only prefetches
 * its target, and is written when the next change is made.
 */
#include "stack/hash_table.h"

#include <glib.h>

constexpr int GROUP_SIZE = 7;
constexpr int MAX_GROUP_LOAD = 5; /* on average */
constexpr int PREFETCH_DISTANCE = 4;
constexpr int TAG_BITS = 8;
constexpr int TAG_OCCUPIED = 0x80;
constexpr int OVERFLOW_SHIFT = GROUP_SIZE * TAG_BITS;
constexpr int OVERFLOW_SATURATED = 0xff;

#define EACH_TAG UINT64_C(0x0001010101010101)
#define HASH_MULTIPLIER UINT64_C(0x9e3779b97f4a7c15) /* 2^64 divided by the golden ratio */
#define NO_SLOT SIZE_MAX
#define ONE_OVERFLOW (UINT64_C(1) << OVERFLOW_SHIFT)

static uint64_t compute_tag(uint64_t hash)
{
    return (hash * HASH_MULTIPLIER) >> (64 - TAG_BITS) | TAG_OCCUPIED;
}

static size_t get_home_group(const SipHashTable *table, uint64_t hash)
{
    return hash & (table->group_count - 1);
}

static size_t get_next_group(const SipHashTable *table, size_t group)
{
    return (group + 1) & (table->group_count - 1);
}

static unsigned find_first_slot(uint64_t bits)
{
    return (unsigned)__builtin_ctzll(bits) / TAG_BITS;
}

/* Sets the top bit of each tag equal to `tag`. May yield false positives among occupied slots. */
static uint64_t match_tag(uint64_t metadata, uint64_t tag)
{
    uint64_t difference = metadata ^ (tag * EACH_TAG);

    return (difference - EACH_TAG) & ~difference & (TAG_OCCUPIED * EACH_TAG);
}

static uint64_t find_free_slots(uint64_t metadata)
{
    return ~metadata & (TAG_OCCUPIED * EACH_TAG);
}

static SipHashLink *get_link(const SipHashTable *table, size_t slot_index)
{
    return table->has_change && slot_index == table->changed_slot ? table->changed_link
                                                                  : table->slots[slot_index];
}

SipHashLink *sip_hash_table_find(const SipHashTable *table, uint64_t hash)
{
    size_t group = get_home_group(table, hash);

    for (size_t remaining = table->group_count; remaining > 0;
         remaining--, group = get_next_group(table, group)) {
        uint64_t metadata = table->metadata[group];

        for (uint64_t bits = match_tag(metadata, compute_tag(hash)); bits != 0; bits &= bits - 1) {
            SipHashLink *link = get_link(table, group * GROUP_SIZE + find_first_slot(bits));

            if (link != NULL && link->hash == hash) {
                return link;
            }
        }
        if (metadata < ONE_OVERFLOW) {
            break;
        }
    }
    return NULL;
}

/* A saturated overflow count stays saturated, because its true value is unknown. */
static void update_overflow_count(uint64_t *metadata, uint64_t delta)
{
    if (*metadata >> OVERFLOW_SHIFT != OVERFLOW_SATURATED) {
        *metadata += delta;
    }
}

static size_t allocate_slot(SipHashTable *table, uint64_t hash)
{
    size_t group = get_home_group(table, hash);

    for (; find_free_slots(table->metadata[group]) == 0; group = get_next_group(table, group)) {
        update_overflow_count(&table->metadata[group], ONE_OVERFLOW);
    }
    unsigned slot_index = find_first_slot(find_free_slots(table->metadata[group]));

    table->metadata[group] |= compute_tag(hash) << (slot_index * TAG_BITS);
    return group * GROUP_SIZE + slot_index;
}

static void release_slot(SipHashTable *table, size_t slot_index, size_t home)
{
    size_t group = home;

    for (; group != slot_index / GROUP_SIZE; group = get_next_group(table, group)) {
        update_overflow_count(&table->metadata[group], -ONE_OVERFLOW);
    }
    table->metadata[group] &= ~((uint64_t)UINT8_MAX << (slot_index % GROUP_SIZE * TAG_BITS));
}

static void flush_change(SipHashTable *table)
{
    if (!table->has_change) {
        return;
    }
    if (table->changed_link != NULL) {
        table->slots[table->changed_slot] = table->changed_link;
    } else {
        release_slot(table, table->changed_slot, table->changed_home);
    }
    table->has_change = false;
}

/* A NULL `link` frees the slot. */
static void defer_change(SipHashTable *table, size_t slot_index, uint64_t hash, SipHashLink *link)
{
    flush_change(table);
    table->has_change = true;
    table->changed_link = link;
    table->changed_slot = slot_index;
    table->changed_home = get_home_group(table, hash);
    if (link != NULL) {
        link->slot_index = slot_index;
        __builtin_prefetch(&table->slots[slot_index]);
    } else {
        __builtin_prefetch(&table->metadata[table->changed_home]);
    }
}

static void grow_table(SipHashTable *table)
{
    flush_change(table);

    SipHashTable old = *table;

    table->group_count = MAX(2 * old.group_count, 1);
    table->metadata =
        g_malloc0_n(table->group_count, sizeof(uint64_t) + GROUP_SIZE * sizeof(SipHashLink *));
    table->slots = (SipHashLink **)(table->metadata + table->group_count);
    for (size_t group = 0; group < old.group_count; group++) {
        size_t prefetch_group = (group + PREFETCH_DISTANCE) & (old.group_count - 1);

        for (unsigned i = 0; i < GROUP_SIZE; i++) {
            __builtin_prefetch(old.slots[prefetch_group * GROUP_SIZE + i]);
        }
        for (uint64_t used = find_free_slots(~old.metadata[group]); used != 0; used &= used - 1) {
            SipHashLink *link = old.slots[group * GROUP_SIZE + find_first_slot(used)];

            link->slot_index = allocate_slot(table, link->hash);
            table->slots[link->slot_index] = link;
        }
    }
    g_free(old.metadata);
}

void sip_hash_table_clear(SipHashTable *table)
{
    g_free(table->metadata);
    *table = (SipHashTable){};
}

void sip_hash_table_prefetch(const SipHashTable *table, uint64_t hash)
{
    if (table->group_count > 0) {
        __builtin_prefetch(&table->metadata[get_home_group(table, hash)]);
    }
}

void sip_hash_table_add(SipHashTable *table, SipHashLink *link, uint64_t hash)
{
    if (table->count++ == MAX_GROUP_LOAD * table->group_count) {
        grow_table(table);
    }
    SipHashLink *older = sip_hash_table_find(table, hash);

    *link = (SipHashLink){.next = older, .hash = hash};
    if (older == NULL) {
        defer_change(table, allocate_slot(table, hash), hash, link);
        return;
    }
    defer_change(table, older->slot_index, hash, link);
    older->slot_index = NO_SLOT;
}

void sip_hash_table_remove(SipHashTable *table, SipHashLink *link)
{
    table->count--;
    if (link->slot_index != NO_SLOT) {
        defer_change(table, link->slot_index, link->hash, link->next);
        return;
    }
    SipHashLink *newer = sip_hash_table_find(table, link->hash);

    while (newer->next != link) {
        newer = newer->next;
    }
    newer->next = link->next;
}
