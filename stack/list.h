/*
 * An intrusive doubly linked list for per-call objects. It owns no object. Unlike GQueue, it
 * removes a link without reading its neighbours, which would miss the cache under load.
 */
#pragma once

#include <stddef.h>

#define SIP_CONTAINER_OF(pointer, type, member)                                                    \
    ((type *)((char *)(pointer) - offsetof(type, member)))

typedef struct SipListLink {
    struct SipListLink *next;
    struct SipListLink *previous;
} SipListLink;

/* Zero-initialize for an empty list. */
typedef struct {
    SipListLink *first;
    SipListLink *last;
} SipList;

static inline void sip_list_append(SipList *list, SipListLink *link)
{
    *link = (SipListLink){.previous = list->last};
    *(list->last != NULL ? &list->last->next : &list->first) = link;
    list->last = link;
}

static inline void sip_list_remove(SipList *list, const SipListLink *link)
{
    *(link->previous != NULL ? &link->previous->next : &list->first) = link->next;
    *(link->next != NULL ? &link->next->previous : &list->last) = link->previous;
}

/* Removes `node` from a singly linked list that starts at `head` and is chained through `next`. */
#define SIP_UNLINK(head, node)                                                                     \
    do {                                                                                           \
        auto link = &(head);                                                                       \
        while (*link != (node)) {                                                                  \
            link = &(*link)->next;                                                                 \
        }                                                                                          \
        *link = (node)->next;                                                                      \
    } while (false)
