/* The expiration interval that a 2xx to a REGISTER grants to a contact (RFC 3261 10.2.4). */
#pragma once

#include "stack/message/message.h"

/* Returns `requested_s` if `response` has no interval, and 0 if it lists only other contacts. */
uint32_t sip_get_granted_expiry_s(const SipMessage *response, const SipUri *contact,
                                  uint32_t requested_s);
