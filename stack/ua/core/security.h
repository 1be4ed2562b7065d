/*
 * IMS AKA and security associations in the UE (TS 24.229 5.1.1.5, TS 33.203 7, RFC 3310, RFC 3329),
 * driven by the registration. Every function does nothing for a UA without AKA.
 */
#pragma once

#include "stack/ua/core/core.h"

typedef enum {
    SIP_SECURITY_ANSWERED, /* resend the REGISTER */
    SIP_SECURITY_UNANSWERABLE,
    SIP_SECURITY_MAC_FAILURE,
    SIP_SECURITY_SYNC_FAILURE,
    SIP_SECURITY_REJECTED,
    SIP_SECURITY_NO_AGREEMENT,
} SipSecurityResult;

/* Call before the first attempt of each registration, refresh and de-registration. */
void sip_security_begin(SipUa *ua);

SipSecurityResult sip_security_process_challenge(SipUa *ua, const SipOutcome *outcome);

bool sip_security_has_answered(const SipUa *ua);

/* The cause of a 403, given the last challenge response. */
SipSecurityResult sip_security_get_failure(const SipUa *ua);

/* Call after the last attempt. On success the temporary associations become established. */
void sip_security_finish(SipUa *ua, bool has_succeeded);

/* Call when the registration ends. The associations still accept packets in transit. */
void sip_security_deactivate(SipUa *ua);

void sip_security_free(SipUa *ua);

/* Returns false if there is no challenge to answer. */
bool sip_security_write_authorization(SipUa *ua, SipWriter *writer);

/* Writes Security-Client, Security-Verify and the sec-agree option tag, as `method` requires. */
void sip_security_write_agreement(const SipUa *ua, SipWriter *writer, SipMethod method);

/* The destination of protected requests; an empty text and port 0 without associations. */
SipText sip_security_get_next_hop(const SipUa *ua);
uint16_t sip_security_get_peer_port(const SipUa *ua);
