/*
 * A SipStack on a scripted environment, with a core that acts only when the test tells it to. The
 * timeline logs the core's callbacks: "TU:INVITE", "TU:180", "TU:timeout", "TU:error", "TU:done".
 */
#pragma once

#include "stack/transaction/request.h"
#include "stack/transaction/server.h"
#include "tests/support/scripted_env.h"

/* The header lines of the peer's requests, except Via and CSeq. */
#define PEER_DIALOG_HEADERS                                                                        \
    "From: <sip:peer@example.com>;tag=peer\nTo: <sip:us@example.com>\nCall-ID: c\n"

typedef struct {
    TestEnv env;
    SipStackConfig config; /* RFC 3261 timers, UDP and the default size limit */
    SipStack stack;
    SipServer *server;   /* the newest, until it terminates */
    SipRequest *request; /* the newest, until its last outcome */
    GString *requests;   /* the text of all requests that reached the core */
} TestStack;

TestStack *test_stack_new(void);
void test_stack_free(TestStack *test);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(TestStack, test_stack_free)

/* The core sends a request with CSeq 7. `rest` is more headers, and a body. */
void test_stack_send(TestStack *test, const char *method, const char *next_hop, const char *rest);

/* The peer sends a request with CSeq 1 and this Via value. */
void test_stack_receive(TestStack *test, const char *method, const char *via);

/* The core responds to the newest request. Logs "TU:unsent" if the response is not sent. */
void test_stack_reply(TestStack *test, unsigned status);
