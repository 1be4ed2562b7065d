/*
 * Distinguishes a retransmission from a duplicate: the same datagram, captured again on another
 * interface or tunnel leg. TCP sequence numbers make this unnecessary for TCP.
 */
#pragma once

#include "experiments/capture/expiring_cache.h"
#include "experiments/capture/packet.h"

/* A cache for capture_is_duplicate(). A duplicate follows its original within `window_ns`. */
CaptureCache capture_make_duplicate_cache(int64_t window_ns);

/* Also adds the UDP `packet` to `cache`. */
bool capture_is_duplicate(CaptureCache *cache, const CapturePacket *packet);
