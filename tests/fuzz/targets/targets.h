/*
 * The entry points of libFuzzer and the replay test. Each accepts any bytes, aborts if a property
 * is violated, and returns whether all of its stages accepted the input.
 */
#pragma once

#include "stack/message/text.h"

#include <glib.h>

bool fuzz_sip(SipText input);
bool fuzz_sdp(SipText input);
bool fuzz_dns(SipText input);
bool fuzz_dhcp(SipText input);
bool fuzz_packets(SipText input);
bool fuzz_scenario(SipText input);
bool fuzz_ue(SipText input);
bool fuzz_proxy(SipText input);
