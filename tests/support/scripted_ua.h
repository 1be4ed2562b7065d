/*
 * A SipUa on a scripted environment. It logs call states to the timeline: "ringing", "established",
 * "ended:CAUSE" and "released".
 */
#pragma once

#include "stack/ua/ua.h"
#include "tests/support/scripted_env.h"

/* The end of a message from the peer: its Contact, and SDP for PCMU audio. */
#define PEER_CONTACT "Contact: <sip:peer@192.0.2.2>\n"
#define PEER_AUDIO                                                                                 \
    "Content-Type: application/sdp\n\nv=0\no=- 1 1 IN IP4 192.0.2.2\ns=-\nc=IN IP4 192.0.2.2\n"    \
    "t=0 0\nm=audio 4000 RTP/AVP 0\n"

typedef struct {
    TestEnv env;
    SipUaConfig config;
    SipUa *ua;
    SipCall *call; /* the latest call, until it is released */
    unsigned branch_count;
} TestUa;

/* A basic UA with the timers of RFC 3261. The result owns no memory. */
SipUaConfig test_ua_create_config(uint16_t port, const char *codecs, bool uses_preconditions);

TestUa *test_ua_new(bool uses_preconditions);
void test_ua_free(TestUa *test);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(TestUa, test_ua_free)

/* Calls the peer. Returns the INVITE. */
const TestSent *test_ua_start_call(TestUa *test);

/*
 * Delivers a request from the peer with a new branch, in the dialog of the UA's last sent message,
 * if any. `headers_and_body` follows the mandatory headers.
 */
void test_ua_receive(TestUa *test, const char *method, unsigned cseq, const char *headers_and_body);
