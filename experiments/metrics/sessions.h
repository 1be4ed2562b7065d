/* Follows established sessions to their end, and measures sdt and scr (RFC 6076 4.5 and 4.9). */
#pragma once

#include "experiments/metrics/meter.h"
#include "stack/hash_table.h"

/* Initialize `meter`, and zero the rest. */
typedef struct {
    Meter *meter;
    SipHashTable by_key;
    GQueue all;
} Sessions;

/* `answer` is the delivered 2xx. The samples count for `attempt_ns`, the time of the INVITE. */
void sessions_add(Sessions *sessions, const ModelMessage *answer, int64_t attempt_ns,
                  int64_t now_ns);

/*
 * Handles a BYE or its response on any hop. If the event starts or prolongs the wait for a 2xx,
 * `timeout_ns` is the length of that wait, and otherwise 0.
 */
void sessions_on_bye(Sessions *sessions, const ModelEvent *event, int64_t timeout_ns);

/* Frees all sessions. One whose outcome is still open at `silent_until_ns` is not counted. */
void sessions_finish(Sessions *sessions, int64_t silent_until_ns);
