/* Reads the state of the UA's own binding from a reginfo document (RFC 3680 5). */
#pragma once

#include "stack/ua/core/core.h"

typedef enum {
    SIP_BINDING_UNCHANGED, /* also for a malformed document */
    SIP_BINDING_SHORTENED,
    SIP_BINDING_DEACTIVATED, /* terminated, and the UA must register again */
    SIP_BINDING_TERMINATED,
} SipBindingUpdateKind;

typedef struct {
    SipBindingUpdateKind kind;
    uint32_t expires_s; /* of a shortened binding */
} SipBindingUpdate;

SipBindingUpdate sip_reginfo_read(const SipUa *ua, SipText document);
