/* The target set of a redirected request (RFC 3261 8.1.3.4). It allocates from the pool. */
#pragma once

#include "stack/message/message.h"
#include "stack/pool.h"

typedef struct SipRedirect SipRedirect;

/* A zeroed struct is an empty set. */
typedef struct {
    SipRedirect *first;
} SipRedirects;

/* Adds the Contacts of a 3xx, except duplicates. `current` is marked as tried. */
void sip_redirects_add(SipRedirects *redirects, SipPool *pool, const SipMessage *response,
                       SipText current);

/* Returns the untried URI with the highest q and marks it as tried; empty if there is none. */
SipText sip_redirects_select_next(SipRedirects *redirects);

void sip_redirects_clear(SipRedirects *redirects, SipPool *pool);
