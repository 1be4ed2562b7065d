/*
 * Client-side overload control. It throttles initial requests to a server that has sent 503 with
 * Retry-After (RFC 3261 21.5.4) or feedback (RFC 7339, RFC 7415). In-dialog requests count towards
 * the limit but are always admitted, because they complete work in progress.
 */
#pragma once

#include "stack/env.h"
#include "stack/message/message.h"

typedef struct SipThrottle SipThrottle;

SipThrottle *sip_throttle_new(SipEnv *env);
void sip_throttle_free(SipThrottle *throttle);

/* `response` has matched a transaction with the server at `address`. */
void sip_throttle_on_response(SipThrottle *throttle, const SipAddress *address,
                              const SipMessage *response);

/* Call it once for each request, and not for retransmissions. */
bool sip_throttle_admit_request(SipThrottle *throttle, const SipAddress *address, bool is_initial);

uint64_t sip_throttle_get_throttled_count(const SipThrottle *throttle);
