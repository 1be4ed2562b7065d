/* The QoS precondition status table of one stream (RFC 3312, RFC 4032). Part of a media session. */
#pragma once

#include "stack/message/sdp.h"
#include "stack/message/writer.h"

typedef enum {
    SIP_QOS_LOCAL,
    SIP_QOS_REMOTE,
    SIP_QOS_END_TO_END,
    SIP_QOS_SEGMENT_COUNT,
} SipQosSegment;

/* Each member is a SipDirection, relative to the local side. */
typedef struct {
    uint8_t current; /* as of the last SDP sent or received */
    uint8_t desired; /* optional or mandatory */
    uint8_t mandatory;
    uint8_t confirm; /* the peer requests an offer when these are reserved */
} SipQosStatus;

/* A zeroed struct is a stream without preconditions. */
typedef struct {
    SipQosStatus status[SIP_QOS_SEGMENT_COUNT];
    bool is_segmented;
    bool is_end_to_end;
} SipQos;

typedef enum {
    SIP_QOS_OK,
    SIP_QOS_MALFORMED,
    SIP_QOS_REJECTED, /* the SDP reports a failure, or requires a type other than qos */
} SipQosResult;

static inline bool sip_qos_is_used(const SipQos *qos)
{
    return qos->is_segmented || qos->is_end_to_end;
}

/* The table for a UE's initial offer: the local segment mandatory, the remote one optional. */
SipQos sip_qos_create_initial(void);

/* These update `qos` from the attribute `lines` of the peer's stream. */
SipQosResult sip_qos_process_offer(SipQos *qos, SipText lines);
SipQosResult sip_qos_process_answer(SipQos *qos, SipText lines);

/* Writes a=curr, a=des and a=conf, and stores the written current status in `qos`. */
void sip_qos_write(SipWriter *writer, SipQos *qos, bool has_bearer, bool requests_confirmation);

/* Writes a=des lines for the rejected preconditions among the peer's `lines` (RFC 3312 8, 9). */
void sip_qos_write_rejection(SipWriter *writer, SipText lines);

bool sip_qos_is_met(const SipQos *qos, bool has_bearer);
bool sip_qos_needs_offer(const SipQos *qos, bool has_bearer);
