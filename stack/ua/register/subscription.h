/* The UA's subscription to its own registration state (RFC 6665, RFC 3680, TS 24.229 5.1.1.3). */
#pragma once

#include "stack/ua/core/core.h"

/* Subscribes, unless a subscription exists that is still being refreshed. */
void sip_subscription_start(SipUa *ua);

/* Call when the registration ends. The final NOTIFY is still accepted. */
void sip_subscription_stop_refreshing(SipUa *ua);

void sip_subscription_handle_notify(SipUa *ua, SipServer *server, const SipMessage *notify);
bool sip_subscription_is_active(const SipUa *ua);
void sip_subscription_free(SipUa *ua);
