/*
 * Assigns each transmission of a SIP message, in a run or a capture, its transaction and its
 * transmission number. Memory is bounded: a message expires once both `retention_ns` and
 * MODEL_TRACKER_MIN_RETAINED transmissions have passed without a retransmission of it.
 */
#pragma once

#include "stack/message/address.h"
#include "stack/message/message.h"

constexpr int MODEL_TRACKER_MIN_RETAINED = 16384;

typedef struct ModelTracker ModelTracker;

/* A message on one hop. Use one address for each node, whichever port the message used. */
typedef struct {
    SipAddress sender;
    SipAddress receiver;
    SipText bytes;
    const SipMessage *parsed;
} ModelTrackerInput;

typedef struct {
    uint64_t transaction_id; /* shared by a request and its responses */
    uint64_t original_id;    /* the id of the message's first transmission */
    unsigned number;         /* 1 for the first transmission */
} ModelTransmission;

ModelTracker *model_tracker_new(int64_t retention_ns);
void model_tracker_free(ModelTracker *tracker);

/*
 * A hash that is equal for all transmissions of one message. It covers the transaction, sender,
 * receiver, status, Request-URI, tags, RSeq and the number of Via values.
 */
uint64_t model_tracker_compute_key(const ModelTracker *tracker, const ModelTrackerInput *input);

/* Records a transmission. `id` must increase from call to call, starting at 1. */
ModelTransmission model_tracker_add(ModelTracker *tracker, const ModelTrackerInput *input,
                                    uint64_t id, int64_t now_ns);

/* The result of model_tracker_add() for `id`. An expired transmission is its own original. */
ModelTransmission model_tracker_find(const ModelTracker *tracker, uint64_t id);
