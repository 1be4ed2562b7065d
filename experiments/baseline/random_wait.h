/*
 * Recognizes the re-INVITE or UPDATE that ends a random wait (RFC 3261 14.1 and 14.2). It reads
 * only messages, so it also works for hosted programs.
 */
#pragma once

#include "models/world/node.h"

/* Returns the state for random_waits_observe(). The caller frees it with g_hash_table_unref(). */
GHashTable *random_waits_new(void);

/*
 * Call for each SENT and DELIVERED event. For a retry whose wait is in a permitted range, returns
 * the static name of that range, such as "2.1-4s". Otherwise returns NULL.
 */
const char *random_waits_observe(GHashTable *waits, const ModelEvent *event);
