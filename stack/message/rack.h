/* The value of the RAck header field (RFC 3262 7.2). */
#pragma once

#include "stack/message/text.h"

typedef struct {
    uint32_t rseq;
    uint32_t cseq;
    SipText method; /* points into the parsed value */
} SipRack;

bool sip_rack_parse(SipText value, SipRack *rack);
