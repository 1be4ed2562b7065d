/* The UA's registration of its identity (RFC 3261 10.2, TS 24.229 5.1.1). */
#pragma once

#include "stack/ua/core/config.h"

typedef enum {
    SIP_REGISTRATION_UNREGISTERED,
    SIP_REGISTRATION_REGISTERING,
    SIP_REGISTRATION_REGISTERED, /* also during a refresh */
    SIP_REGISTRATION_UNREGISTERING,
    SIP_REGISTRATION_FAILED,
} SipRegistrationState;

typedef struct {
    SipRegistrationState state;
    const char *cause;  /* a static string if it has failed or ended; otherwise NULL */
    unsigned status;    /* of the last final response; 0 before the first */
    uint32_t expires_s; /* as last granted */
    bool is_subscribed; /* to the reg event package */
} SipRegistrationInfo;

/* Registers and keeps refreshing. If the UA is registered already, refreshes immediately. */
void sip_ua_register(SipUa *ua);
void sip_ua_unregister(SipUa *ua);

SipRegistrationInfo sip_ua_get_registration(const SipUa *ua);
const char *sip_registration_state_get_name(SipRegistrationState state);

/* A NOTIFY reports that the registrar has ended or shortened the binding (TS 24.229 5.1.1.7). */
void sip_registration_handle_termination(SipUa *ua, bool must_reregister);
void sip_registration_handle_shortening(SipUa *ua, uint32_t expires_s);

/* TS 24.229 5.1.1.4.1 and 5.1.1.3: the refresh delay of a registration or a subscription. */
int64_t sip_get_refresh_delay_ns(uint32_t expires_s);

void sip_registration_free(SipUa *ua);
