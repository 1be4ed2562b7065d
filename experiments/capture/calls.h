/* Groups a capture's messages and findings by Call-ID, for the diagrams and the report. */
#pragma once

#include "experiments/capture/packet.h"
#include "experiments/check/finding.h"

constexpr int CAPTURE_MAX_CALLS = 100; /* whose messages are stored */

typedef struct {
    CapturePacket packet; /* with empty `bytes` */
    SipProtocol protocol;
    GBytes *bytes;
} CaptureCallMessage;

typedef struct {
    GBytes *id;             /* empty for messages without a Call-ID */
    GArray *messages;       /* of CaptureCallMessage; at most LADDER_MAX_ROWS; may be NULL */
    uint64_t message_count; /* including those that are not stored */
    GPtrArray *findings;    /* of borrowed CheckFinding, in time order */
    uint64_t first_frame;
    int64_t first_ns;
    int64_t last_ns;
    bool has_error; /* even if `findings` does not list it */
} CaptureCall;

typedef struct {
    GPtrArray *calls; /* of CaptureCall, in order of first message */
    GHashTable *by_id;
    GHashTable *by_frame;
    uint64_t finding_frame; /* of the latest finding */
    bool counts_all;
    bool has_omitted_calls;
} CaptureCalls;

/* Without `counts_all`, calls beyond CAPTURE_MAX_CALLS take no memory, and are not in `calls`. */
CaptureCalls *capture_calls_new(bool counts_all);
void capture_calls_free(CaptureCalls *calls);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CaptureCalls, capture_calls_free)

void capture_calls_add(CaptureCalls *calls, const CaptureMessage *message);
void capture_calls_count_finding(CaptureCalls *calls, const CheckFinding *finding);

/* Adds each CheckFinding to the call that has a message in the finding's frame. */
void capture_calls_assign_findings(CaptureCalls *calls, const GArray *findings);
