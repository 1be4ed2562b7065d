/* One value of the Reason header field (RFC 3326), which may hold a comma-separated list. */
#pragma once

#include "stack/message/writer.h"

typedef struct {
    SipText protocol;
    uint32_t cause; /* 0 when absent */
    SipText text;
} SipReason;

#define SIP_REASON_COMPLETED_ELSEWHERE                                                             \
    ((SipReason){SIP_TEXT("SIP"), SIP_STATUS_OK, SIP_TEXT("Call completed elsewhere")})

/* The parts point into `value`. */
SipReason sip_reason_parse(SipText value);

/* Writes a complete header line, or nothing if `reason.protocol` is empty. */
void sip_write_reason(SipWriter *writer, SipReason reason);
