/*
 * Exercises every transition of the four machines, with both timer profiles, on UDP and TCP. The
 * times are derived from RFC 3261 section 17, RFC 6026 and RFC 4320: T1, T2 and T4 are 0.5, 4 and 5
 * s in the first profile, and 2, 16 and 17 s in the second (TS 24.229 table 7.7.1).
 */
#include "tests/support/scripted_stack.h"

typedef struct {
    const char *name;
    const char *script; /* "SECONDS VERB [ARGUMENT]; ..." */
    const char *udp[SIP_TIMER_PROFILE_COUNT];
    const char *tcp[SIP_TIMER_PROFILE_COUNT];
} Case;

#define BOTH(timeline) {timeline, timeline}
#define EACH(common, rfc3261, radio) {common rfc3261, common radio}

static const Case cases[] = {
    {"invite-client/timer-a-doubles-without-a-cap-until-timer-b", "0 send INVITE",
     EACH("0: Calling INVITE | ", "0.5 1.5 3.5 7.5 15.5 31.5: INVITE | 32: Terminated TU:timeout",
          "2 6 14 30 62 126: INVITE | 128: Terminated TU:timeout"),
     EACH("0: Calling INVITE | ", "32: Terminated TU:timeout", "128: Terminated TU:timeout")},
    {"invite-client/a-provisional-stops-timers-a-and-b",
     "0 send INVITE; 0.1 receive 100; 1 receive 180; 500 receive 200",
     EACH("0: Calling INVITE | 0.1: Proceeding TU:100 | 1: TU:180 | 500: Accepted TU:200 | ",
          "532: Terminated TU:done", "628: Terminated TU:done"),
     EACH("0: Calling INVITE | 0.1: Proceeding TU:100 | 1: TU:180 | 500: Accepted TU:200 | ",
          "532: Terminated TU:done", "628: Terminated TU:done")},
    {"invite-client/accepted-passes-up-only-2xx-until-timer-m",
     "0 send INVITE; 0.1 receive 200; 1 receive 180; 2 receive 486; 31 receive 200",
     EACH("0: Calling INVITE | 0.1: Accepted TU:200 | 31: TU:200 | ", "32.1: Terminated TU:done",
          "128.1: Terminated TU:done"),
     EACH("0: Calling INVITE | 0.1: Accepted TU:200 | 31: TU:200 | ", "32.1: Terminated TU:done",
          "128.1: Terminated TU:done")},
    {"invite-client/each-300-699-retransmission-is-acknowledged-until-timer-d",
     "0 send INVITE; 0.1 receive 486; 1 receive 486; 2 receive 180; 3 receive 200; 31 receive 486",
     EACH("0: Calling INVITE | 0.1: Completed ACK TU:486 | 1 31: ACK | ", "32.1: Terminated",
          "128.1: Terminated"),
     BOTH("0: Calling INVITE | 0.1: Completed ACK TU:486 Terminated | 1 2 3 31: discard")},
    {"invite-client/a-300-699-ends-proceeding", "0 send INVITE; 0.1 receive 180; 200 receive 302",
     EACH("0: Calling INVITE | 0.1: Proceeding TU:180 | 200: Completed ACK TU:302 | ",
          "232: Terminated", "328: Terminated"),
     BOTH("0: Calling INVITE | 0.1: Proceeding TU:180 | 200: Completed ACK TU:302 Terminated")},
    {"invite-client/a-cancelled-invite-times-out-with-timer-f-of-its-cancel",
     "0 send INVITE; 0.1 receive 180; 10 cancel; 20.2 receive 180",
     EACH("0: Calling INVITE | 0.1: Proceeding TU:180 | 10: Trying CANCEL | ",
          "10.5 11.5 13.5 17.5: CANCEL | 20.2: TU:180 | 21.5 25.5 29.5 33.5 37.5 41.5: CANCEL | "
          "42: Terminated Terminated TU:timeout",
          "12 16: CANCEL | 20.2: TU:180 | 24 40 56 72 88 104 120 136: CANCEL | "
          "138: Terminated Terminated TU:timeout"),
     EACH("0: Calling INVITE | 0.1: Proceeding TU:180 | 10: Trying CANCEL | 20.2: TU:180 | ",
          "42: Terminated Terminated TU:timeout", "138: Terminated Terminated TU:timeout")},
    {"invite-client/a-failed-first-send-ends-it", "0 fail; 0 send INVITE",
     BOTH("0: Calling INVITE! Terminated TU:error"),
     BOTH("0: Calling INVITE! Terminated TU:error")},
    {"invite-client/a-later-transport-error-ends-calling", "0 send INVITE; 0.1 fail",
     EACH("0: Calling INVITE | ", "0.5: INVITE! Terminated TU:error",
          "2: INVITE! Terminated TU:error"),
     BOTH("0: Calling INVITE | 0.1: Terminated TU:error")},
    {"invite-client/a-failed-ack-ends-completed",
     "0 send INVITE; 0.1 receive 486; 1 fail; 2 receive 486",
     BOTH("0: Calling INVITE | 0.1: Completed ACK TU:486 | 2: ACK! Terminated"),
     BOTH("0: Calling INVITE | 0.1: Completed ACK TU:486 Terminated")},

    {"non-invite-client/timer-e-doubles-up-to-t2-until-timer-f", "0 send OPTIONS",
     EACH("0: Trying OPTIONS | ",
          "0.5 1.5 3.5 7.5 11.5 15.5 19.5 23.5 27.5 31.5: OPTIONS | 32: Terminated TU:timeout",
          "2 6 14 30 46 62 78 94 110 126: OPTIONS | 128: Terminated TU:timeout"),
     EACH("0: Trying OPTIONS | ", "32: Terminated TU:timeout", "128: Terminated TU:timeout")},
    {"non-invite-client/a-provisional-sets-timer-e-to-t2-and-leaves-timer-f",
     "0 send OPTIONS; 0.1 receive 100; 0.2 receive 183",
     EACH("0: Trying OPTIONS | 0.1: Proceeding TU:100 | 0.2: TU:183 | ",
          "0.5 4.5 8.5 12.5 16.5 20.5 24.5 28.5: OPTIONS | 32: Terminated TU:timeout",
          "2 18 34 50 66 82 98 114: OPTIONS | 128: Terminated TU:timeout"),
     EACH("0: Trying OPTIONS | 0.1: Proceeding TU:100 | 0.2: TU:183 | ",
          "32: Terminated TU:timeout", "128: Terminated TU:timeout")},
    {"non-invite-client/final-retransmissions-are-absorbed-until-timer-k",
     "0 send OPTIONS; 0.1 receive 200; 1 receive 200; 2 receive 100",
     EACH("0: Trying OPTIONS | 0.1: Completed TU:200 | ", "5.1: Terminated", "17.1: Terminated"),
     BOTH("0: Trying OPTIONS | 0.1: Completed TU:200 Terminated | 1 2: discard")},
    {"non-invite-client/a-300-699-ends-proceeding-without-an-ack",
     "0 send PING; 0.1 receive 100; 0.2 receive 501",
     EACH("0: Trying PING | 0.1: Proceeding TU:100 | 0.2: Completed TU:501 | ", "5.2: Terminated",
          "17.2: Terminated"),
     BOTH("0: Trying PING | 0.1: Proceeding TU:100 | 0.2: Completed TU:501 Terminated")},
    {"non-invite-client/a-transport-error-ends-trying", "0 fail; 0 send BYE",
     BOTH("0: Trying BYE! Terminated TU:error"), BOTH("0: Trying BYE! Terminated TU:error")},
    {"non-invite-client/a-transport-error-ends-proceeding", "0 send BYE; 0.1 receive 100; 0.2 fail",
     EACH("0: Trying BYE | 0.1: Proceeding TU:100 | ", "0.5: BYE! Terminated TU:error",
          "2: BYE! Terminated TU:error"),
     BOTH("0: Trying BYE | 0.1: Proceeding TU:100 | 0.2: Terminated TU:error")},

    {"invite-server/a-retransmission-gets-the-last-provisional-and-timer-l-ends-accepted",
     "0 receive INVITE; 1 receive INVITE; 2 reply 180; 3 receive INVITE; 4 receive ACK; 500 reply "
     "200",
     EACH("0: Proceeding TU:INVITE 100 | 1: 100 | 2 3: 180 | 500: Accepted 200 | ",
          "532: Terminated", "628: Terminated"),
     EACH("0: Proceeding TU:INVITE 100 | 1: 100 | 2 3: 180 | 500: Accepted 200 | ",
          "532: Terminated", "628: Terminated")},
    {"invite-server/accepted-absorbs-retransmissions-and-passes-on-2xx-and-ack",
     "0 receive INVITE; 1 reply 200; 2 receive INVITE; 3 resend 200; 4 receive ACK; 5 resend 486",
     EACH("0: Proceeding TU:INVITE 100 | 1: Accepted 200 | 3: 200 | 4: TU:ACK | 5: TU:unsent | ",
          "33: Terminated", "129: Terminated"),
     EACH("0: Proceeding TU:INVITE 100 | 1: Accepted 200 | 3: 200 | 4: TU:ACK | 5: TU:unsent | ",
          "33: Terminated", "129: Terminated")},
    {"invite-server/timer-g-doubles-up-to-t2-until-timer-h",
     "0 receive INVITE; 0 reply 486; 0.1 receive INVITE; 0.2 resend 200",
     EACH("0: Proceeding TU:INVITE 100 Completed 486 | 0.1: 486 | 0.2: TU:unsent | ",
          "0.5 1.5 3.5 7.5 11.5 15.5 19.5 23.5 27.5 31.5: 486 | 32: Terminated",
          "2 6 14 30 46 62 78 94 110 126: 486 | 128: Terminated"),
     EACH("0: Proceeding TU:INVITE 100 Completed 486 | 0.1: 486 | 0.2: TU:unsent | ",
          "32: Terminated", "128: Terminated")},
    {"invite-server/an-ack-stops-timer-g-and-retransmissions-are-absorbed-until-timer-i",
     "0 receive INVITE; 0 reply 486; 3 receive ACK; 4 receive ACK",
     EACH("0: Proceeding TU:INVITE 100 Completed 486 | ",
          "0.5 1.5: 486 | 3: Confirmed | 8: Terminated", "2: 486 | 3: Confirmed | 20: Terminated"),
     BOTH("0: Proceeding TU:INVITE 100 Completed 486 | 3: Confirmed Terminated | 4: TU:ACK")},
    {"invite-server/a-transport-error-changes-no-state",
     "0 receive INVITE; 1 fail; 1 reply 180; 2 reply 486; 2.1 restore; 2.2 receive INVITE; 2.3 "
     "receive ACK",
     EACH("0: Proceeding TU:INVITE 100 | 1: 180! TU:unsent | 2: Completed 486! TU:unsent | "
          "2.2: 486 | 2.3: Confirmed | ",
          "7.3: Terminated", "19.3: Terminated"),
     BOTH("0: Proceeding TU:INVITE 100 | 1: 180! TU:unsent | 2: Completed 486! TU:unsent | "
          "2.2: 486 | 2.3: Confirmed Terminated")},

    {"non-invite-server/retransmissions-get-the-final-until-timer-j",
     "0 receive BYE; 0.5 receive BYE; 1 reply 200; 31 receive BYE; 31 reply 200",
     EACH("0: Trying TU:BYE | 1: Completed 200 | 31: 200 TU:unsent | ", "33: Terminated",
          "129: Terminated"),
     BOTH("0: Trying TU:BYE | 1: Completed 200 Terminated | "
          "31: Trying TU:BYE Completed 200 Terminated")},
    {"non-invite-server/100-is-sent-when-timer-e-reaches-t2",
     "0 receive BYE; 15 receive BYE; 16 reply 100; 20 reply 200",
     EACH("0: Trying TU:BYE | ",
          "3.5: Proceeding 100 | 15 16: 100 | 20: Completed 200 | 52: Terminated",
          "14: Proceeding 100 | 15 16: 100 | 20: Completed 200 | 148: Terminated"),
     EACH("0: Trying TU:BYE | ", "3.5: Proceeding 100 | 15 16: 100 | 20: Completed 200 Terminated",
          "14: Proceeding 100 | 15 16: 100 | 20: Completed 200 Terminated")},
    {"non-invite-server/no-408-no-18x-and-no-early-100-on-udp",
     "0 receive BYE; 1 reply 180; 2 reply 408; 3 reply 100",
     EACH("0: Trying TU:BYE | 1 2 3: TU:unsent | ", "3.5: Proceeding 100 | 32: Terminated",
          "14: Proceeding 100 | 128: Terminated"),
     EACH("0: Trying TU:BYE | 1 2: TU:unsent | 3: Proceeding 100 | ", "32: Terminated",
          "128: Terminated")},
    /* Timer E never reaches a T2 that is longer than Timer F. */
    {"non-invite-server/an-unanswered-request-times-out-in-trying", "0 t2 300; 0 receive BYE",
     EACH("0: Trying TU:BYE | ", "32: Terminated", "128: Terminated"),
     EACH("0: Trying TU:BYE | ", "32: Terminated", "128: Terminated")},
};

static uint64_t transition_counts[SIP_TRANSITION_COUNT];
static size_t completed_case_count;

static void receive_message(TestStack *test, const char *name)
{
    if (g_ascii_isdigit(name[0])) {
        test_env_respond(&test->env, test->env.sent->pdata[0], g_ascii_strtoull(name, NULL, 10),
                         "");
    } else {
        test_stack_receive(test, name,
                           test->config.protocol == SIP_PROTOCOL_TCP
                               ? "SIP/2.0/TCP 192.0.2.2;branch=z9hG4bK1"
                               : "SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK1");
    }
}

/* Makes all further sends fail, and resets the connection. */
static void fail_transport(TestStack *test)
{
    test->env.fails_sends = true;
    sip_transport_on_closed(test->env.transport, 1, true);
    test->env.peer.connection = 0;
}

/* Retransmits a stored response, as a core does. */
static void resend_response(TestStack *test, unsigned status)
{
    if (!sip_server_send(test->server, status,
                         sip_text_from_string(test_env_find_sent(&test->env, "")->text))) {
        test_env_log(&test->env, "TU:unsent");
    }
}

static void run_step(TestStack *test, const char *verb, const char *argument)
{
    unsigned number = argument != NULL ? g_ascii_strtoull(argument, NULL, 10) : 0;

    if (g_str_equal(verb, "send")) {
        test_stack_send(test, argument, "sip:192.0.2.2", "");
    } else if (g_str_equal(verb, "receive") && argument != NULL) {
        receive_message(test, argument);
    } else if (g_str_equal(verb, "reply")) {
        test_stack_reply(test, number);
    } else if (g_str_equal(verb, "resend")) {
        resend_response(test, number);
    } else if (g_str_equal(verb, "cancel")) {
        sip_request_cancel(test->request, SIP_TEXT(""));
    } else if (g_str_equal(verb, "t2")) {
        test->config.timers.t2_ns = number * SIP_SECOND;
    } else if (g_str_equal(verb, "fail")) {
        fail_transport(test);
    } else {
        g_assert_cmpstr(verb, ==, "restore");
        test->env.fails_sends = false;
    }
}

static void run_script(const char *script, size_t profile, SipProtocol protocol,
                       const char *expected)
{
    g_autoptr(TestStack) test = test_stack_new();
    g_auto(GStrv) steps = g_strsplit(script, "; ", 0);

    test->config.timers = sip_timer_profiles[profile].timers;
    test->config.protocol = protocol;
    test->env.peer.protocol = protocol;
    test->env.logs_states = true;
    for (char **step = steps; *step != NULL; step++) {
        g_auto(GStrv) words = g_strsplit(*step, " ", 0);

        test_env_run_until(&test->env, g_ascii_strtod(words[0], NULL));
        run_step(test, words[1], words[2]);
    }
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, expected);
    g_assert_null(test->server);
    g_assert_null(test->request);
    g_assert_null(test->stack.transactions.first);
    for (size_t i = 0; i < SIP_TRANSITION_COUNT; i++) {
        transition_counts[i] += test->stack.counters.transitions[i];
    }
}

static void run_case(const void *data)
{
    const Case *row = data;

    for (size_t profile = 0; profile < SIP_TIMER_PROFILE_COUNT; profile++) {
        run_script(row->script, profile, SIP_PROTOCOL_UDP, row->udp[profile]);
        run_script(row->script, profile, SIP_PROTOCOL_TCP, row->tcp[profile]);
    }
    completed_case_count++;
}

/* With T2 equal to T1, the 64th retransmission is due at the same time as Timer F. */
static void test_no_retransmission_is_sent_at_the_timeout(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test->config.timers.t2_ns = test->config.timers.t1_ns;
    test_stack_send(test, "BYE", "sip:192.0.2.2", "");
    test_env_run_until(&test->env, 31);
    test_env_flush_timeline(&test->env);
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "31.5: BYE | 32: TU:timeout");
}

static void test_timer_d_is_at_least_32_s(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test->config.timers.t1_ns = 100 * SIP_MILLISECOND;
    test->env.logs_states = true;
    test_stack_send(test, "INVITE", "sip:192.0.2.2", "");
    receive_message(test, "486");
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0: Calling INVITE Completed ACK TU:486 | 32: Terminated");
}

static void test_every_transition_was_taken(void)
{
    if (completed_case_count < G_N_ELEMENTS(cases)) {
        g_test_skip("only some of the cases were run");
        return;
    }
    for (size_t i = 0; i < SIP_TRANSITION_COUNT; i++) {
        const SipTransition *row = &sip_transitions[i];

        if (transition_counts[i] == 0) {
            g_test_message("never taken: %s in %s on %s", sip_machine_get_name(row->machine),
                           sip_state_get_name(row->from), sip_trigger_get_name(row->trigger));
            g_test_fail();
        }
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *path = g_strconcat("/", cases[i].name, NULL);

        g_test_add_data_func(path, &cases[i], run_case);
    }
    g_test_add_func("/timers/no-retransmission-is-sent-at-the-timeout",
                    test_no_retransmission_is_sent_at_the_timeout);
    g_test_add_func("/timers/timer-d-is-at-least-32-s", test_timer_d_is_at_least_32_s);
    g_test_add_func("/table/every-transition-was-taken", test_every_transition_was_taken);
    return g_test_run();
}
