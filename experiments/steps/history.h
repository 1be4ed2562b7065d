/*
 * The executor's record of the traffic: the messages that steps may still need, and a backlog of
 * their transmissions and deliveries. Both are bounded; the oldest entries are discarded first.
 */
#pragma once

#include "models/tracker/message_name.h"
#include "models/world/node.h"

constexpr int HISTORY_BACKLOG_LIMIT = 1024;
constexpr int HISTORY_RECENT_COUNT = 6;

/* One message with all its transmissions. */
typedef struct {
    uint64_t original_id;
    /* of ModelMessage: the first transmission, and each that differs from it */
    GPtrArray *versions;
    GArray *sent_ns;
    GArray *delivered_ns;
    /* the ID of the last message sent before the first delivery */
    uint64_t last_id_before_delivery;
    GSList *steps; /* the steps that are bound to it */

    /* The message is not discarded while one of these is above 0. */
    unsigned ref_count;
    int in_flight_count;
} TrackedMessage;

/* A transmission or a delivery. */
typedef struct {
    TrackedMessage *tracked;
    const ModelMessage *message;
    bool is_delivery;
    unsigned ordinal; /* among the message's transmissions, or among its deliveries; from 1 */
    int64_t time_ns;
} Observation;

typedef struct {
    uint64_t id;
    int64_t time_ns;
    const ModelNode *from;
    const ModelNode *to;
    unsigned transmission_number;
    bool is_lost;
    char name[MODEL_MESSAGE_NAME_SIZE];
} Transmission;

typedef struct {
    GQueue tracked_messages; /* of TrackedMessage, oldest first */
    GHashTable *messages_by_id;
    GArray *backlog; /* of Observation */
    uint64_t
        begin; /* backlog positions count from 0 over the whole run, and it holds [begin, end) */
    uint64_t end;
    uint64_t last_id;
    uint64_t sent_count;
    Transmission recent[HISTORY_RECENT_COUNT];
} History;

History *history_new(void);
void history_free(History *history);

/*
 * Call this for every SENT, LOST and DELIVERED event. A new message is tracked only if
 * `should_track`. Returns whether `observation` was set; it is valid until the next call unless the
 * caller increments the `ref_count` of its message.
 */
bool history_observe(History *history, const ModelEvent *event, bool should_track,
                     Observation *observation);

void history_append(History *history, const Observation *observation);
Observation history_get_observation(const History *history, uint64_t position);
void history_discard_before(History *history, uint64_t position);

/* Appends a line for each of the most recent transmissions. */
void history_describe_recent(const History *history, GString *lines);

/* Appends a line and returns true if `original` was sent again later, with another branch. */
bool history_describe_new_branch(const History *history, const TrackedMessage *original,
                                 GString *lines);
