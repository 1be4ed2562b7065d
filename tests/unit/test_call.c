/* The timers and race conditions of a call, against a scripted peer. T1 is 0.5 s and T2 is 4 s. */
#include "tests/support/scripted_ua.h"
#include "tests/support/written.h"

static void answer_incoming(TestUa *test, const char *headers_and_body)
{
    test_ua_receive(test, "INVITE", 1, headers_and_body);
    sip_call_answer(test->call);
    assert_timeline(&test->env, "0: 100 200 established");
}

static void establish_outgoing(TestUa *test, const char *headers_and_body)
{
    test_env_respond(&test->env, test_ua_start_call(test), 200, headers_and_body);
    assert_timeline(&test->env, "0: INVITE ACK established");
}

/* RFC 3261 13.3.1.4 and 15 */
static void test_a_2xx_is_retransmitted_and_the_bye_waits_for_its_timeout(void)
{
    g_autoptr(TestUa) test = test_ua_new(false);

    answer_incoming(test, PEER_CONTACT PEER_AUDIO);
    sip_call_hang_up(test->call, SIP_END_HUNG_UP);
    test_env_run_until(&test->env, 32);
    assert_timeline(&test->env, "0: ended:hung_up | "
                                "0.5 1.5 3.5 7.5 11.5 15.5 19.5 23.5 27.5 31.5: 200 | 32: BYE");
}

/* RFC 3262 3 */
static void test_a_reliable_180_is_retransmitted_uncapped_and_blocks_the_200(void)
{
    g_autoptr(TestUa) test = test_ua_new(false);

    test_ua_receive(test, "INVITE", 1, "Require: 100rel\n" PEER_CONTACT PEER_AUDIO);
    sip_call_ring(test->call);
    sip_call_answer(test->call);
    test_env_run_until(&test->env, 32);
    assert_timeline(&test->env, "0: 100 180 ringing | 0.5 1.5 3.5 7.5 15.5 31.5: 180 | "
                                "32: ended:no_prack 500 released");
}

static void test_a_200_that_crosses_the_cancel_gets_ack_and_bye(void)
{
    g_autoptr(TestUa) test = test_ua_new(false);
    const TestSent *invite = test_ua_start_call(test);

    test_env_respond(&test->env, invite, 100, "");
    sip_call_hang_up(test->call, SIP_END_HUNG_UP);
    test_env_respond(&test->env, invite, 200, PEER_CONTACT PEER_AUDIO);
    test_env_respond(&test->env, test_env_find_sent(&test->env, "BYE"), 200, "");
    test_env_respond(&test->env, invite, 200, PEER_CONTACT PEER_AUDIO);
    assert_timeline(&test->env, "0: INVITE ended:hung_up CANCEL ACK BYE ACK");
}

static void test_a_fork_that_rings_after_an_early_bye_also_gets_a_bye(void)
{
    g_autoptr(TestUa) test = test_ua_new(false);
    const TestSent *invite = test_ua_start_call(test);
    g_autofree TestSent *fork = g_memdup2(invite, sizeof *invite);

    test_env_respond(&test->env, invite, 180, PEER_CONTACT);
    sip_call_hang_up_with_bye(test->call);
    assert_timeline(&test->env, "0: INVITE ringing ended:hung_up BYE");
    fork->message.to.text = SIP_TEXT("<sip:peer@192.0.2.2>;tag=fork");
    fork->message.to.tag = SIP_TEXT("fork");
    test_env_respond(&test->env, fork, 180, PEER_CONTACT);
    assert_timeline(&test->env, "0: BYE");
    assert_text_is(test_env_find_sent(&test->env, "BYE")->message.to.tag, "fork");
}

/* RFC 3261 12.2.1.2 and 12.2.2 */
static void test_a_re_invite_and_its_2xx_refresh_the_target(void)
{
    g_autoptr(TestUa) test = test_ua_new(false);

    establish_outgoing(test, PEER_CONTACT PEER_AUDIO);
    test_ua_receive(test, "INVITE", 1, "Contact: <sip:second@192.0.2.2>\n" PEER_AUDIO);
    test_ua_receive(test, "ACK", 1, "");
    sip_call_change(test->call, &(SipChange){.method = SIP_METHOD_INVITE});
    test_env_respond(&test->env, test_env_find_sent(&test->env, "INVITE sip:second@"), 200,
                     "Contact: <sip:third@192.0.2.2>\n" PEER_AUDIO);
    assert_text_is(test_env_find_sent(&test->env, "ACK")->message.uri.user, "third");
}

/* RFC 4028 10: BYE is sent min(32 s, interval / 3) before the session expires. */
static void test_a_session_that_is_not_refreshed_ends_early(void)
{
    g_autoptr(TestUa) test = test_ua_new(false);

    establish_outgoing(test, "Session-Expires: 90;refresher=uas\n" PEER_CONTACT PEER_AUDIO);
    test_env_run_until(&test->env, 50);
    test_ua_receive(test, "UPDATE", 1, "Supported: timer\nSession-Expires: 300;refresher=uac\n");
    test_env_run_until(&test->env, 318);
    assert_timeline(&test->env, "50: 200 | 318: ended:session_expired BYE");
}

/* An early-dialog UPDATE has no Session-Expires, and may arrive after the 2xx to the INVITE. */
static void test_a_request_without_an_interval_keeps_the_session_timer(void)
{
    g_autoptr(TestUa) test = test_ua_new(false);

    establish_outgoing(
        test, "Session-Expires: 90;refresher=uac\nAllow: UPDATE\n" PEER_CONTACT PEER_AUDIO);
    test_ua_receive(test, "UPDATE", 1, "Supported: timer\n" PEER_AUDIO);
    assert_contains(test_env_find_sent(&test->env, "")->text,
                    "Session-Expires: 90;refresher=uas\r\n");
    test_env_run_until(&test->env, 45);
    assert_timeline(&test->env, "0: 200 | 45: UPDATE");
}

static void test_a_callee_prefers_the_negotiated_interval_to_its_default(void)
{
    g_autoptr(TestUa) test = test_ua_new(false);

    test->config.session_expires_s = 90;
    answer_incoming(test, "Supported: timer\nSession-Expires: 120\n" PEER_CONTACT PEER_AUDIO);
    test_ua_receive(test, "UPDATE", 2, "Supported: timer\n" PEER_AUDIO);
    test_ua_receive(test, "ACK", 1, "");
    test_env_run_until(&test->env, 88);
    assert_timeline(&test->env, "0: 200 | 88: ended:session_expired BYE");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/call/a-2xx-is-retransmitted-and-the-bye-waits-for-its-timeout",
                    test_a_2xx_is_retransmitted_and_the_bye_waits_for_its_timeout);
    g_test_add_func("/call/a-reliable-180-is-retransmitted-uncapped-and-blocks-the-200",
                    test_a_reliable_180_is_retransmitted_uncapped_and_blocks_the_200);
    g_test_add_func("/call/a-200-that-crosses-the-cancel-gets-ack-and-bye",
                    test_a_200_that_crosses_the_cancel_gets_ack_and_bye);
    g_test_add_func("/call/a-fork-that-rings-after-an-early-bye-also-gets-a-bye",
                    test_a_fork_that_rings_after_an_early_bye_also_gets_a_bye);
    g_test_add_func("/call/a-re-invite-and-its-2xx-refresh-the-target",
                    test_a_re_invite_and_its_2xx_refresh_the_target);
    g_test_add_func("/call/a-session-that-is-not-refreshed-ends-early",
                    test_a_session_that_is_not_refreshed_ends_early);
    g_test_add_func("/call/a-request-without-an-interval-keeps-the-session-timer",
                    test_a_request_without_an_interval_keeps_the_session_timer);
    g_test_add_func("/call/a-callee-prefers-the-negotiated-interval-to-its-default",
                    test_a_callee_prefers_the_negotiated_interval_to_its_default);
    return g_test_run();
}
