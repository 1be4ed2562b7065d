/*
 * An intrusive hash table: links are embedded in the objects, so adding one allocates no node. It
 * owns no object and has no iterator, because its order must not affect any output.
 */
#pragma once

#include "stack/list.h"

#include <stdint.h>

typedef struct SipHashLink {
    struct SipHashLink *next;
    uint64_t hash;
    size_t slot_index; /* valid while this is the newest link with its hash */
} SipHashLink;

/* Zero-initialize for an empty table. */
typedef struct {
    uint64_t *metadata;
    SipHashLink **slots;
    size_t group_count;
    size_t count;

    /* The last change, if it is still deferred. `changed_link` is NULL for a removal. */
    bool has_change;
    SipHashLink *changed_link;
    size_t changed_slot;
    size_t changed_home;
} SipHashTable;

void sip_hash_table_clear(SipHashTable *table);

/* A hint that `hash` will soon be added or looked up. */
void sip_hash_table_prefetch(const SipHashTable *table, uint64_t hash);

void sip_hash_table_add(SipHashTable *table, SipHashLink *link, uint64_t hash);
void sip_hash_table_remove(SipHashTable *table, SipHashLink *link);

/* Returns the newest link with `hash`; older ones follow it. The caller compares the keys. */
SipHashLink *sip_hash_table_find(const SipHashTable *table, uint64_t hash);

static inline void *sip_hash_link_get_object(SipHashLink *link, size_t offset)
{
    return link != NULL ? (char *)link - offset : NULL;
}

/* Declares `Type *object` and visits the objects with that hash. `member` is their link. */
#define SIP_HASH_TABLE_FOR_EACH(Type, object, member, table, hash)                                 \
    for (typeof(Type) *(object) =                                                                  \
             sip_hash_link_get_object(sip_hash_table_find(table, hash), offsetof(Type, member));   \
         (object) != NULL;                                                                         \
         (object) = sip_hash_link_get_object((object)->member.next, offsetof(Type, member)))
