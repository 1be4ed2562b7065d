/*
 * Finds the timer and the transaction that caused an event. The stack reports timer expiries and
 * transmissions, and the network reports messages; they are correlated by their order.
 */
#pragma once

#include "models/world/node.h"

typedef struct {
    const SipTraceSubject *transaction; /* the one that sent this message, or NULL */
    const SipTimerInfo *timer;          /* the one whose expiry the node is handling, or NULL */
    int64_t timer_set_ns;
    int64_t timer_due_ns;
} Origin;

typedef struct OriginTracker OriginTracker;

OriginTracker *origin_tracker_new(void);
void origin_tracker_free(OriginTracker *tracker);

/* Call it for every event, in order. The result is valid until the next call. */
Origin origin_tracker_update(OriginTracker *tracker, const ModelEvent *event);
