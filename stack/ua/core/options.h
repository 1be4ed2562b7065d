/* Sends and answers OPTIONS (RFC 3261 11). The UA owns the pending queries. */
#pragma once

#include "stack/ua/core/config.h"

/* Answers challenges without involving the caller. */
void sip_ua_send_options(SipUa *ua, SipText uri);
void sip_ua_answer_options(const SipUa *ua, SipServer *server);
void sip_ua_free_queries(SipUa *ua);
