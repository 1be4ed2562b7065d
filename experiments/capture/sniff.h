/* Distinguishes SIP, even if malformed, from other traffic by its first line. */
#pragma once

#include "stack/message/text.h"

/* Whether `text` starts with a SIP version, or with a token on a line that ends in one. */
bool capture_starts_as_sip(SipText text);

/* The same, for a text that may be truncated within its first line. */
bool capture_may_start_as_sip(SipText text);
