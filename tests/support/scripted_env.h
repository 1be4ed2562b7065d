/*
 * A SipEnv with a virtual clock, through which a test acts as the network and the peer. The stack
 * under test is at 192.0.2.1, and the peer at 192.0.2.2, also named "peer.example". Tests write
 * messages with "\n" line endings; a Content-Length is added on delivery.
 */
#pragma once

#include "sim/kernel/kernel.h"
#include "sim/kernel/random.h"
#include "stack/transport/transport.h"

typedef struct {
    char *text;
    SipMessage message;
    SipFlow flow;
} TestSent;

typedef struct TestEnv TestEnv;

struct TestEnv {
    SipEnv env;
    SimKernel *kernel;
    SimRandom random;
    SipTransport *transport; /* set by the test after it creates the stack */
    SipFlow peer;            /* the source for test_env_deliver(); on TCP it connects once */

    bool fails_sends;
    bool fails_connects;
    bool logs_states; /* of transactions */

    /* If set, it receives every datagram, and none is recorded. */
    void (*on_datagram)(TestEnv *env, uint16_t local_port, const SipAddress *remote, SipText bytes);

    GPtrArray *sent;     /* of TestSent, including failed sends */
    GArray *connections; /* of SipFlow, indexed by connection id minus 1 */
    GArray *instants;
    char *timeline;
};

void test_env_init(TestEnv *env, uint64_t seed);

/* Asserts that no pool block is in use and no timer is running. */
void test_env_clear(TestEnv *env);

SipAddress test_parse_address(const char *host, uint16_t port);

/* Runs all events due by `time_s`, and advances the clock to it. */
void test_env_run_until(TestEnv *env, double time_s);

/* Runs until no timer is pending. */
void test_env_run_to_end(TestEnv *env);

/* Adds a word to the timeline. */
void test_env_log(TestEnv *env, const char *format, ...) G_GNUC_PRINTF(2, 3);

/*
 * Returns the events since the last call, in seconds: "0: INVITE | 0.5 1.5: INVITE | 2: ACK close".
 * A message appears as its method or status, with "!" if sending failed.
 */
const char *test_env_flush_timeline(TestEnv *env);

#define assert_timeline(env, expected) g_assert_cmpstr(test_env_flush_timeline(env), ==, expected)

/* The last sent message that begins with `start`: "INVITE", "SIP/2.0 200", or "" for any. */
const TestSent *test_env_find_sent(const TestEnv *env, const char *start);

/* Converts to wire format; a body follows an empty line. Free the result with g_free(). */
char *test_format_wire_text(const char *message);

/* Opens a connection from the peer, which test_env_deliver() then uses. */
SipConnectionId test_env_accept(TestEnv *env);

void test_env_deliver(TestEnv *env, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* Responds on the flow of `request`, with To tag "peer". `rest` is more headers and a body. */
void test_env_respond(TestEnv *env, const TestSent *request, unsigned status, const char *rest);
