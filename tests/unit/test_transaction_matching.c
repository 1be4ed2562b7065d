/* Transaction matching, and the ACK and CANCEL of an INVITE. */
#include "tests/support/scripted_stack.h"
#include "tests/support/written.h"

#define VIA "SIP/2.0/UDP peer.example;branch=z9hG4bK1"
#define OLD_VIA "SIP/2.0/UDP peer.example"

static void test_a_request_matches_by_branch_sent_by_and_method(void)
{
    /* RFC 3261 17.2.3. A retransmission gets the 200 again; any other request reaches the core. */
    static const char *const rows[][3] = {
        {"OPTIONS", VIA, "0: 200"},
        {"OPTIONS", "SIP/2.0/UDP PEER.Example:5060 ; BRANCH = z9hG4bK1", "0: 200"},
        {"OPTIONS", VIA ";received=[2001:db8::9];rport", "0: 200"},
        {"OPTIONS", VIA ", SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK7", "0: 200"},
        {"OPTIONS", VIA "1", "0: TU:OPTIONS"},
        {"OPTIONS", "SIP/2.0/UDP other.example;branch=z9hG4bK1", "0: TU:OPTIONS"},
        {"OPTIONS", "SIP/2.0/UDP peer.example:5062;branch=z9hG4bK1", "0: TU:OPTIONS"},
        {"BYE", VIA, "0: TU:BYE"},
        {"CANCEL", VIA, "0: TU:CANCEL"},
        {"ACK", VIA, "0: TU:ACK"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(TestStack) test = test_stack_new();

        test_stack_receive(test, "OPTIONS", VIA);
        test_stack_reply(test, 200);
        assert_timeline(&test->env, "0: TU:OPTIONS 200");
        test_stack_receive(test, rows[i][0], rows[i][1]);
        assert_timeline(&test->env, rows[i][2]);
    }
}

static void test_compact_names_match_full_ones(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_receive(test, "INVITE", VIA);
    test_stack_reply(test, 486);
    test_env_deliver(&test->env, "ACK sip:us@example.com SIP/2.0\nv: " VIA "\n"
                                 "f: <sip:peer@example.com>;tag=peer\nt: <sip:us@example.com>\n"
                                 "i: c\nCSeq: 1 ACK\n");
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0: TU:INVITE 100 486");
}

static void test_without_the_cookie_the_rules_of_rfc_2543_apply(void)
{
    /* Request-URI user, Via suffix, From tag, To tag, Call-ID and CSeq number. */
    static const char *const rows[][6] = {
        {"us", "", "a", "b", "c", "1"},
        {"we", "", "a", "b", "c", "1"},
        {"us", ":5062", "a", "b", "c", "1"},
        {"us", ";branch=1", "a", "b", "c", "1"},
        {"us", "", "x", "b", "c", "1"},
        {"us", "", "a", "x", "c", "1"},
        {"us", "", "a", "b", "x", "1"},
        {"us", "", "a", "b", "c", "2"},
        {"us", ";branch=1", "a", "b", "c", "2"},
        /* RFC 4475 3.2.1 */
        {"us", ";branch=z9hG4bK", "a", "b", "c", "1"},
        {"us", ";branch=z9hG4bK", "a", "b", "c", "2"},
    };
    g_autoptr(TestStack) test = test_stack_new();

    for (size_t i = 0; i < 2 * G_N_ELEMENTS(rows); i++) {
        const char *const *row = rows[i % G_N_ELEMENTS(rows)];

        test_env_deliver(&test->env,
                         "BYE sip:%s@example.com SIP/2.0\nVia: " OLD_VIA
                         "%s\nFrom: <sip:a@b>;tag=%s\n"
                         "To: <sip:c@d>;tag=%s\nCall-ID: %s\nCSeq: %s BYE\n",
                         row[0], row[1], row[2], row[3], row[4], row[5]);
        assert_timeline(&test->env, i < G_N_ELEMENTS(rows) ? "0: TU:BYE" : "");
    }
}

static void test_a_cancel_and_an_ack_find_their_invite(const void *via)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_receive(test, "INVITE", via);
    SipServer *invite = test->server;

    test_stack_receive(test, "CANCEL", via);
    g_assert_true(sip_server_answer_cancel(test->server) == invite);
    sip_server_reply(invite, 487, NULL, SIP_TEXT(""));
    test_stack_receive(test, "CANCEL", via);

    /* RFC 3261 9.2: both responses have the same To tag. */
    SipText to = test_env_find_sent(&test->env, "SIP/2.0 487")->message.to.text;

    g_assert_true(
        sip_text_equal(to, test_env_find_sent(&test->env, "SIP/2.0 200")->message.to.text));
    test_env_deliver(&test->env,
                     "ACK sip:us@example.com SIP/2.0\nVia: %s\nTo: %.*s\n"
                     "From: <sip:peer@example.com>;tag=peer\nCall-ID: c\nCSeq: 1 ACK\n",
                     (const char *)via, (int)to.length, to.data);
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0: TU:INVITE 100 TU:CANCEL 200 487 200");
}

static void test_a_late_cancel_gets_200_and_a_stray_one_481(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_receive(test, "INVITE", VIA);
    test_stack_reply(test, 200);
    test_stack_receive(test, "CANCEL", VIA);
    g_assert_null(sip_server_answer_cancel(test->server));
    test_stack_receive(test, "CANCEL", VIA "2");
    g_assert_null(sip_server_answer_cancel(test->server));
    assert_timeline(&test->env, "0: TU:INVITE 100 200 TU:CANCEL 200 TU:CANCEL 481");
}

static void test_a_request_by_a_second_path_is_merged(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_receive(test, "INVITE", VIA);
    g_assert_false(sip_server_is_merged(test->server));
    test_stack_receive(test, "OPTIONS", VIA "2");
    g_assert_false(sip_server_is_merged(test->server));
    test_stack_receive(test, "INVITE", VIA "3");
    g_assert_true(sip_server_is_merged(test->server));
}

static void test_a_response_matches_by_branch_method_and_sent_by(void)
{
    /* RFC 3261 17.1.3, 18.1.2 and 8.1.3.3: text before and after the branch, method, timeline. */
    static const char *const rows[][4] = {
        {"Via: SIP/2.0/UDP 192.0.2.1:5060", "", "BYE", "0: TU:200"},
        {"v: SIP/2.0/UDP 192.0.2.1", "", "BYE", "0: TU:200"},
        {"Via: SIP/2.0/UDP 192.0.2.1;received=[2001:db8::1]", ";rport=9", "BYE", "0: TU:200"},
        {"Via: SIP/2.0/UDP 192.0.2.1", "0", "BYE", "0: discard"},
        {"Via: SIP/2.0/UDP 192.0.2.1", "", "CANCEL", "0: discard"},
        {"Via: SIP/2.0/UDP 192.0.2.9", "", "BYE", "0: discard"},
        {"Via: SIP/2.0/UDP 192.0.2.1:5062", "", "BYE", "0: discard"},
        {"Via: SIP/2.0/UDP 192.0.2.1", ",SIP/2.0/UDP 192.0.2.9", "BYE", "0: discard"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(TestStack) test = test_stack_new();

        test_stack_send(test, "BYE", "sip:peer.example", "");
        assert_timeline(&test->env, "0: BYE");
        SipText branch = test_env_find_sent(&test->env, "BYE")->message.via.branch;

        test_env_deliver(&test->env,
                         "SIP/2.0 200 OK\n%s;branch=%.*s%s\n" PEER_DIALOG_HEADERS "CSeq: 7 %s\n",
                         rows[i][0], (int)branch.length, branch.data, rows[i][1], rows[i][2]);
        assert_timeline(&test->env, rows[i][3]);
        g_assert_cmpuint(test->stack.counters.stray_responses, ==, test->request != NULL);
    }
}

/* RFC 3261 9.1 and 17.1.1.3 */
static void assert_derived_from_invite(const TestStack *test, const char *method,
                                       const char *to_tag, const char *extra)
{
    const TestSent *invite = test_env_find_sent(&test->env, "INVITE");
    const TestSent *sent = test_env_find_sent(&test->env, method);
    SipText via = invite->message.via.text;
    g_autofree char *lines = g_strdup_printf(
        "%s sip:peer@example.com SIP/2.0\nVia: %.*s\nRoute: <sip:a;lr>\nRoute: <sip:b;lr>\n"
        "Max-Forwards: 70\nFrom: <sip:us@example.com>;tag=us\nTo: <sip:peer@example.com>%s\n"
        "Call-ID: c\nCSeq: 7 %s\n%s",
        method, (int)via.length, via.data, to_tag, method, extra);
    g_autofree char *expected = test_format_wire_text(lines);

    g_assert_cmpstr(sent->text, ==, expected);
    g_assert_true(sip_address_equal(&sent->flow.remote, &invite->flow.remote));
}

static void test_a_cancel_is_deferred_until_a_provisional(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_send(test, "INVITE", "sip:peer.example:5070",
                    "Route: <sip:a;lr>\nRoute: <sip:b;lr>\nRequire: 100rel\n");
    const TestSent *invite = test_env_find_sent(&test->env, "INVITE");

    sip_request_cancel(test->request, SIP_TEXT("Reason: SIP;cause=200\r\n"));
    test_env_run_until(&test->env, 2);
    test_env_respond(&test->env, invite, 100, "");
    sip_request_cancel(test->request, SIP_TEXT(""));
    test_env_respond(&test->env, invite, 180, "");
    test_env_respond(&test->env, test_env_find_sent(&test->env, "CANCEL"), 200, "");
    test_env_respond(&test->env, invite, 487, "");
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0 0.5 1.5: INVITE | 2: CANCEL TU:100 TU:180 ACK TU:487");
    assert_derived_from_invite(test, "CANCEL", "", "Reason: SIP;cause=200\n");
    assert_derived_from_invite(test, "ACK", ";tag=peer", "");
}

static void test_a_final_response_drops_a_deferred_cancel(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_send(test, "INVITE", "sip:peer.example", "");
    sip_request_cancel(test->request, SIP_TEXT(""));
    test_env_respond(&test->env, test_env_find_sent(&test->env, "INVITE"), 200, "");
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0: INVITE TU:200 | 32: TU:done");
}

static void test_only_an_invite_is_cancelled(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_send(test, "OPTIONS", "sip:peer.example", "");
    test_env_respond(&test->env, test_env_find_sent(&test->env, "OPTIONS"), 100, "");
    sip_request_cancel(test->request, SIP_TEXT(""));
    assert_timeline(&test->env, "0: OPTIONS TU:100");
}

static void test_a_detached_invite_is_still_acknowledged(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_send(test, "INVITE", "sip:peer.example", "");
    sip_request_detach(test->request);
    test_env_respond(&test->env, test_env_find_sent(&test->env, "INVITE"), 486, "");
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0: INVITE ACK");
}

static void test_responses_echo_the_request_and_share_a_tag(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    /* RFC 3261 8.2.6 */
    test_stack_receive(test, "INVITE", "SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK1\nTimestamp: 54");
    g_autofree char *trying = test_format_wire_text(
        "SIP/2.0 100 Trying\nVia: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK1\n" PEER_DIALOG_HEADERS
        "CSeq: 1 INVITE\nTimestamp: 54\n");

    g_assert_cmpstr(test_env_find_sent(&test->env, "")->text, ==, trying);
    test_stack_reply(test, 180);
    g_autofree char *tag = sip_text_dup(test_env_find_sent(&test->env, "")->message.to.tag);

    g_assert_cmpstr(tag, !=, "");
    test_stack_reply(test, 200);
    assert_text_is(test_env_find_sent(&test->env, "SIP/2.0 200")->message.to.tag, tag);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/server/a-request-matches-by-branch-sent-by-and-method",
                    test_a_request_matches_by_branch_sent_by_and_method);
    g_test_add_func("/server/compact-names-match-full-ones", test_compact_names_match_full_ones);
    g_test_add_func("/server/without-the-cookie-the-rules-of-rfc-2543-apply",
                    test_without_the_cookie_the_rules_of_rfc_2543_apply);
    g_test_add_data_func("/server/a-cancel-and-an-ack-find-their-invite", VIA,
                         test_a_cancel_and_an_ack_find_their_invite);
    g_test_add_data_func("/server/a-cancel-and-an-ack-find-their-invite-without-a-branch", OLD_VIA,
                         test_a_cancel_and_an_ack_find_their_invite);
    g_test_add_func("/server/a-late-cancel-gets-200-and-a-stray-one-481",
                    test_a_late_cancel_gets_200_and_a_stray_one_481);
    g_test_add_func("/server/a-request-by-a-second-path-is-merged",
                    test_a_request_by_a_second_path_is_merged);
    g_test_add_func("/server/responses-echo-the-request-and-share-a-tag",
                    test_responses_echo_the_request_and_share_a_tag);
    g_test_add_func("/client/a-response-matches-by-branch-method-and-sent-by",
                    test_a_response_matches_by_branch_method_and_sent_by);
    g_test_add_func("/client/a-cancel-is-deferred-until-a-provisional",
                    test_a_cancel_is_deferred_until_a_provisional);
    g_test_add_func("/client/a-final-response-drops-a-deferred-cancel",
                    test_a_final_response_drops_a_deferred_cancel);
    g_test_add_func("/client/only-an-invite-is-cancelled", test_only_an_invite_is_cancelled);
    g_test_add_func("/client/a-detached-invite-is-still-acknowledged",
                    test_a_detached_invite_is_still_acknowledged);
    return g_test_run();
}
