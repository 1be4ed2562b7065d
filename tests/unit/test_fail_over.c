/* Failover (RFC 3263 4.3), and requests that their user terminates during the DNS lookup. */
#include "tests/support/scripted_dns.h"

#define ONE " udp:192.0.2.11:5060"
#define TWO " udp:192.0.2.12:5060"

static TestDns *create_dns_with_two_servers(void)
{
    TestDns *dns = test_dns_new();

    test_dns_add_address(dns, "pair", "192.0.2.11");
    test_dns_add_address(dns, "pair", "192.0.2.12");
    return dns;
}

/* Runs until the request is sent to the first server, at 0.25 s, and clears the timeline. */
static TestDns *start_request(const char *method, const char *next_hop, const char *rest)
{
    TestDns *dns = create_dns_with_two_servers();

    test_stack_send(dns->test, method, next_hop, rest);
    test_env_run_until(&dns->test->env, 0.25);
    test_env_flush_timeline(&dns->test->env);
    return dns;
}

static void send_response(TestDns *dns, const char *method, unsigned status)
{
    test_env_respond(&dns->test->env, test_env_find_sent(&dns->test->env, method), status, "");
}

static void test_a_503_causes_failover_with_a_new_branch(void)
{
    g_autoptr(TestDns) dns = start_request("INVITE", "sip:pair:5060", "");
    TestEnv *env = &dns->test->env;
    const TestSent *first = test_env_find_sent(env, "INVITE");

    send_response(dns, "INVITE", 100);
    send_response(dns, "INVITE", 503);
    assert_timeline(env, "0.25: TU:100 ACK" ONE " INVITE" TWO);
    const TestSent *second = test_env_find_sent(env, "INVITE");

    g_assert_false(sip_text_equal(first->message.via.branch, second->message.via.branch));
    g_assert_cmpstr(strstr(first->text, "Max-Forwards"), ==, strstr(second->text, "Max-Forwards"));
    test_env_respond(env, first, 503, "");
    send_response(dns, "INVITE", 503);
    assert_timeline(env, "0.25: ACK" ONE " ACK" TWO " TU:503");
}

static void test_cancel_and_ack_use_the_target_of_the_invite(void)
{
    g_autoptr(TestDns) dns = start_request("INVITE", "sip:pair:5060", "");

    send_response(dns, "INVITE", 180);
    send_response(dns, "INVITE", 503);
    sip_request_cancel(dns->test->request, SIP_TEXT(""));
    assert_timeline(&dns->test->env, "0.25: TU:180 ACK" ONE " INVITE" TWO);
    send_response(dns, "INVITE", 180);
    send_response(dns, "INVITE", 487);
    assert_timeline(&dns->test->env, "0.25: CANCEL" TWO " TU:180 ACK" TWO " TU:487");
}

static void test_timer_b_or_f_causes_failover(void)
{
    g_autoptr(TestDns) dns = start_request("INVITE", "sip:pair:5060", "");

    test_env_run_to_end(&dns->test->env);
    assert_timeline(&dns->test->env, "0.75 1.75 3.75 7.75 15.75 31.75: INVITE" ONE
                                     " | 32.25 32.75 33.75 35.75 39.75 47.75 63.75: INVITE" TWO
                                     " | 64.25: TU:timeout");
    test_stack_send(dns->test, "BYE", "sip:pair:5060;transport=tcp", "");
    test_env_run_to_end(&dns->test->env);
    assert_timeline(&dns->test->env, "64.25: A:pair | 64.5: BYE tcp:192.0.2.11:5060 | 96.5: BYE "
                                     "tcp:192.0.2.12:5060 | 128.5: TU:timeout");
}

static void test_other_responses_prevent_failover(void)
{
    g_autoptr(TestDns) dns = start_request("BYE", "sip:pair:5060;transport=tcp", "");

    send_response(dns, "BYE", 100);
    test_env_run_to_end(&dns->test->env);
    assert_timeline(&dns->test->env, "0.25: TU:100 | 32.25: TU:timeout");
    test_stack_send(dns->test, "BYE", "sip:pair:5060", "");
    send_response(dns, "BYE", 500);
    test_stack_send(dns->test, "INVITE", "sip:pair:5060", "");
    send_response(dns, "INVITE", 200);
    test_env_run_to_end(&dns->test->env);
    assert_timeline(&dns->test->env,
                    "32.25: BYE" ONE " TU:500 INVITE" ONE " TU:200 | 64.25: TU:done");
}

static void fail_connection(TestDns *dns)
{
    TestEnv *env = &dns->test->env;

    sip_transport_on_closed(env->transport, env->connections->len, true);
    test_env_run_until(env, 0.25);
}

static void test_a_transport_error_causes_failover(void)
{
    g_autoptr(TestDns) dns = start_request("INVITE", "sip:pair:5060;transport=tcp", "");

    fail_connection(dns);
    fail_connection(dns);
    assert_timeline(&dns->test->env, "0.25: INVITE tcp:192.0.2.12:5060 TU:error");
}

static void test_a_large_request_tries_udp_before_the_next_server(void)
{
    g_autofree char *large = g_strdup_printf("Subject: %01400d\n", 0);
    g_autoptr(TestDns) dns = start_request("OPTIONS", "sip:pair:5060", large);

    fail_connection(dns);
    send_response(dns, "OPTIONS", 503);
    fail_connection(dns);
    assert_timeline(&dns->test->env,
                    "0.25: OPTIONS" ONE " OPTIONS tcp:192.0.2.12:5060 OPTIONS" TWO);
}

static void cancel_request(SipRequest *request)
{
    sip_request_cancel(request, SIP_TEXT(""));
}

static void (*const terminations[])(SipRequest *request) = {cancel_request, sip_request_abandon};

static void test_a_cancelled_or_abandoned_invite_does_not_fail_over(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(terminations); i++) {
        g_autoptr(TestDns) dns = start_request("INVITE", "sip:pair:5060;transport=tcp", "");

        terminations[i](dns->test->request);
        test_env_run_to_end(&dns->test->env);
        test_stack_send(dns->test, "INVITE", "sip:pair:5060", "");
        terminations[i](dns->test->request);
        send_response(dns, "INVITE", 503);
        assert_timeline(&dns->test->env, "32.25: TU:timeout INVITE" ONE " ACK" ONE " TU:503");
    }
}

static void test_an_invite_terminated_during_its_lookup_is_never_sent(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(terminations); i++) {
        g_autoptr(TestDns) dns = create_dns_with_two_servers();

        test_stack_send(dns->test, "INVITE", "sip:pair:5060", "");
        terminations[i](dns->test->request);
        cancel_request(dns->test->request);
        assert_timeline(&dns->test->env, "0: A:pair");
        test_env_run_to_end(&dns->test->env);
        assert_timeline(&dns->test->env, "0: TU:unsent");
    }
}

static void test_cancelling_another_method_changes_nothing(void)
{
    g_autoptr(TestDns) dns = create_dns_with_two_servers();

    test_stack_send(dns->test, "BYE", "sip:pair:5060", "");
    cancel_request(dns->test->request);
    test_env_run_until(&dns->test->env, 0.25);
    cancel_request(dns->test->request);
    send_response(dns, "BYE", 503);
    assert_timeline(&dns->test->env, "0: A:pair | 0.25: BYE" ONE " BYE" TWO);
}

static void test_a_detached_request_completes_without_callbacks(void)
{
    g_autoptr(TestDns) dns = create_dns_with_two_servers();

    test_stack_send(dns->test, "BYE", "sip:pair:5060", "");
    sip_request_detach(dns->test->request);
    test_env_run_until(&dns->test->env, 0.25);
    send_response(dns, "BYE", 503);
    send_response(dns, "BYE", 200);
    test_env_run_to_end(&dns->test->env);
    assert_timeline(&dns->test->env, "0: A:pair | 0.25: BYE" ONE " BYE" TWO);
    g_assert_null(dns->test->stack.requests.first);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/failover/a-503-causes-failover-with-a-new-branch",
                    test_a_503_causes_failover_with_a_new_branch);
    g_test_add_func("/failover/cancel-and-ack-use-the-target-of-the-invite",
                    test_cancel_and_ack_use_the_target_of_the_invite);
    g_test_add_func("/failover/timer-b-or-f-causes-failover", test_timer_b_or_f_causes_failover);
    g_test_add_func("/failover/other-responses-prevent-failover",
                    test_other_responses_prevent_failover);
    g_test_add_func("/failover/a-transport-error-causes-failover",
                    test_a_transport_error_causes_failover);
    g_test_add_func("/failover/a-large-request-tries-udp-before-the-next-server",
                    test_a_large_request_tries_udp_before_the_next_server);
    g_test_add_func("/failover/a-cancelled-or-abandoned-invite-does-not-fail-over",
                    test_a_cancelled_or_abandoned_invite_does_not_fail_over);
    g_test_add_func("/failover/an-invite-terminated-during-its-lookup-is-never-sent",
                    test_an_invite_terminated_during_its_lookup_is_never_sent);
    g_test_add_func("/failover/cancelling-another-method-changes-nothing",
                    test_cancelling_another_method_changes_nothing);
    g_test_add_func("/failover/a-detached-request-completes-without-callbacks",
                    test_a_detached_request_completes_without_callbacks);
    return g_test_run();
}
