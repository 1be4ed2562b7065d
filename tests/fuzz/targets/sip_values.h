#pragma once

#include "stack/message/text.h"

/* Passes `value` to every header value parser, regardless of its header. */
void fuzz_sip_value(SipText value);
