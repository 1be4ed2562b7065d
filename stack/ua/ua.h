/*
 * A user agent: any number of calls, one registration, and OPTIONS. ua.c assembles it from call/
 * and register/, which include only core/ and media/. The host delivers network input to
 * the transport of its stack.
 */
#pragma once

#include "stack/ua/call/call.h"
#include "stack/ua/core/options.h"
#include "stack/ua/register/registration.h"

SipUa *sip_ua_new(SipEnv *env, const SipUaConfig *config, const SipUaHandler *handler, void *user);

/* Sends nothing. */
void sip_ua_free(SipUa *ua);

SipStack *sip_ua_get_stack(SipUa *ua);
