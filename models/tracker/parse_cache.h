/*
 * A cache of the most recently parsed messages. The fault injector and the observers inspect a
 * message when it is sent, delivered and retransmitted, and share one parse. Nodes parse their own
 * input.
 */
#pragma once

#include "stack/message/message.h"

typedef struct ModelParseCache ModelParseCache;

ModelParseCache *model_parse_cache_new(void);
void model_parse_cache_free(ModelParseCache *cache);

/* Redirects `bytes` to the cached copy that the result refers to. Both are valid until the next
 * call. */
const SipMessage *model_parse_cache_get(ModelParseCache *cache, SipText *bytes);
