/* RFC 3261 section 18 and RFC 3581: destinations, transport selection and stream framing. */
#include "tests/support/scripted_stack.h"
#include "tests/support/written.h"

#define BRANCH ";branch=z9hG4bK1"
#define TCP_VIA "SIP/2.0/TCP 192.0.2.2:5070" BRANCH
#define TCP_PEER "sip:192.0.2.2;transport=tcp"
#define RAW_REQUEST(branch, rest)                                                                  \
    "MESSAGE sip:us@example.com SIP/2.0\r\nVia: " TCP_VIA branch "\r\nFrom: <sip:a@b>;tag=1\r\n"   \
    "To: <sip:c@d>\r\nCall-ID: c\r\nCSeq: 1 MESSAGE\r\n" rest

/* Checks the flow of the last message, as "udp HOST PORT" or "tcp#CONNECTION HOST PORT". */
static void assert_sent_to(const TestStack *test, const char *expected)
{
    const SipFlow *flow = &test_env_find_sent(&test->env, "")->flow;
    char host[SIP_ADDRESS_TEXT_SIZE];
    g_autofree char *transport = flow->protocol == SIP_PROTOCOL_TCP
                                     ? g_strdup_printf("tcp#%u", (unsigned)flow->connection)
                                     : g_strdup("udp");
    g_autofree char *actual = g_strdup_printf(
        "%s %s %u", transport, sip_address_format(&flow->remote, host).data, flow->remote.port);

    g_assert_cmpstr(actual, ==, expected);
}

static void test_responses_follow_received_rport_and_maddr(void)
{
    /* The source host (port 9988), the request's Via, the response's Via, and its destination. */
    static const char *const rows[][4] = {
        {"192.0.2.2", "192.0.2.2", "192.0.2.2", "udp 192.0.2.2 5060"},
        {"192.0.2.2", "192.0.2.2:5070", "192.0.2.2:5070", "udp 192.0.2.2 5070"},
        {"192.0.2.2", "peer.example", "peer.example;received=192.0.2.2", "udp 192.0.2.2 5060"},
        {"192.0.2.4", "10.1.1.1:4540", "10.1.1.1:4540;received=192.0.2.4", "udp 192.0.2.4 4540"},
        {"192.0.2.4", "10.1.1.1:4540;rport;x", "10.1.1.1:4540;rport=9988;x;received=192.0.2.4",
         "udp 192.0.2.4 9988"},
        {"192.0.2.2", "192.0.2.2;rport", "192.0.2.2;rport=9988;received=192.0.2.2",
         "udp 192.0.2.2 9988"},
        {"192.0.2.2", "192.0.2.2;received=192.0.2.9;rport=1",
         "192.0.2.2;rport=9988;received=192.0.2.2", "udp 192.0.2.2 9988"},
        {"192.0.2.2", "192.0.2.2:5070;maddr=192.0.2.8;rport",
         "192.0.2.2:5070;maddr=192.0.2.8;rport=9988;received=192.0.2.2", "udp 192.0.2.8 5070"},
        {"192.0.2.4", "192.0.2.4;maddr=peer.example", "192.0.2.4;maddr=peer.example",
         "udp 192.0.2.2 5060"},
        {"2001:db8::2", "[2001:DB8:0::2]", "[2001:DB8:0::2]", "udp 2001:db8::2 5060"},
        {"2001:db8::2", "[2001:db8::9];received=[2001:db8::9]",
         "[2001:db8::9];received=2001:db8::2", "udp 2001:db8::2 5060"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(TestStack) test = test_stack_new();
        g_autofree char *via = g_strconcat("SIP/2.0/UDP ", rows[i][1], NULL);
        g_autofree char *line = g_strconcat("\nVia: SIP/2.0/UDP ", rows[i][2], "\r\n", NULL);

        test->env.peer.remote = test_parse_address(rows[i][0], 9988);
        test_stack_receive(test, "INVITE", via);
        assert_contains(test_env_find_sent(&test->env, "")->text, line);
        assert_sent_to(test, rows[i][3]);
        g_assert_cmpuint(test_env_find_sent(&test->env, "")->flow.local_port, ==, 5060);
    }
}

static void test_only_the_top_via_gets_received(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_receive(test, "INVITE", "SIP/2.0/UDP a, SIP/2.0/TCP b;rport\nv: SIP/2.0/UDP c");
    assert_contains(test_env_find_sent(&test->env, "")->text,
                    "Via: SIP/2.0/UDP a;received=192.0.2.2\r\nVia: SIP/2.0/TCP b;rport\r\n"
                    "Via: SIP/2.0/UDP c\r\n");
}

static void test_a_request_is_sent_to_its_next_hop(void)
{
    static const char *const rows[][3] = {
        {"sip:peer.example", "udp 192.0.2.2 5060", "UDP"},
        {"sip:a@[2001:db8::2]:5070;transport=UDP", "udp 2001:db8::2 5070", "UDP"},
        {"sip:nowhere.example:5070;maddr=192.0.2.8", "udp 192.0.2.8 5070", "UDP"},
        {"sip:peer.example;lr;transport=TCP", "tcp#1 192.0.2.2 5060", "TCP"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(TestStack) test = test_stack_new();
        g_autofree char *pattern = g_strdup_printf(
            "*\nVia: SIP/2.0/%s 192.0.2.1:5060;branch=z9hG4bK*;rport\r*", rows[i][2]);

        test->config.requests_rport = true;
        test_stack_send(test, "OPTIONS", rows[i][0], "");
        assert_sent_to(test, rows[i][1]);
        g_assert_true(g_pattern_match_simple(pattern, test_env_find_sent(&test->env, "")->text));
    }
}

static void test_an_unreachable_hop_is_reported_in_a_later_event(void)
{
    static const char *const hops[] = {"sip:nowhere.example",
                                       "sips:peer.example",
                                       "tel:+15550100",
                                       "sip:peer.example;transport=sctp",
                                       "",
                                       TCP_PEER};

    for (size_t i = 0; i < G_N_ELEMENTS(hops); i++) {
        g_autoptr(TestStack) test = test_stack_new();

        test->env.fails_connects = true;
        test_stack_send(test, "INVITE", hops[i], "");
        assert_timeline(&test->env, "");
        test_env_run_to_end(&test->env);
        assert_timeline(&test->env, "0: TU:error");
        g_assert_cmpuint(test->stack.counters.transport_errors, ==, 1);
    }
}

static void send_padded(TestStack *test, size_t padding)
{
    g_autofree char *filler = g_strnfill(padding, 'x');
    g_autofree char *header = g_strconcat("Subject: ", filler, "\n", NULL);

    test_stack_send(test, "INVITE", "sip:192.0.2.2", header);
}

static void test_a_request_over_1300_bytes_uses_tcp(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    send_padded(test, 0);
    size_t max_udp_padding = 1300 - strlen(test_env_find_sent(&test->env, "")->text);

    send_padded(test, max_udp_padding);
    assert_sent_to(test, "udp 192.0.2.2 5060");
    send_padded(test, max_udp_padding + 1);
    assert_sent_to(test, "tcp#1 192.0.2.2 5060");
    const TestSent *invite = test_env_find_sent(&test->env, "");

    assert_contains(invite->text, "Via: SIP/2.0/TCP ");

    /* RFC 3261 9.1 and 17.1.1.2: CANCEL and ACK use the flow of their INVITE despite their size. */
    test_env_respond(&test->env, invite, 180, "");
    sip_request_cancel(test->request, SIP_TEXT(""));
    assert_sent_to(test, "tcp#1 192.0.2.2 5060");
    test_env_respond(&test->env, invite, 487, "");
    assert_sent_to(test, "tcp#1 192.0.2.2 5060");
    assert_timeline(&test->env, "0: INVITE INVITE INVITE TU:180 CANCEL ACK TU:487");
}

static void test_a_large_request_falls_back_to_udp_after_a_reset(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    send_padded(test, 1300);
    test_env_run_until(&test->env, 1);
    sip_transport_on_closed(test->env.transport, 1, true);
    test_env_run_until(&test->env, 2);
    assert_sent_to(test, "udp 192.0.2.2 5060");
    assert_contains(test_env_find_sent(&test->env, "")->text, "Via: SIP/2.0/UDP ");
    test->env.fails_sends = true;
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0 1 1.5: INVITE | 2.5: INVITE! TU:error");
}

static void test_a_cancelled_request_does_not_fall_back(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    send_padded(test, 1300);
    sip_request_cancel(test->request, SIP_TEXT(""));
    sip_transport_on_closed(test->env.transport, 1, true);
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0: INVITE TU:error");
}

static void test_a_request_too_large_to_write_is_a_transport_error(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    send_padded(test, SIP_MESSAGE_MAX_SIZE);
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0: TU:error");
}

static void test_connections_are_reused_and_reopened(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_send(test, "OPTIONS", TCP_PEER, "");
    test_stack_send(test, "BYE", TCP_PEER, "");
    assert_sent_to(test, "tcp#1 192.0.2.2 5060");
    test_stack_send(test, "INFO", "sip:192.0.2.2:5070;transport=tcp", "");
    assert_sent_to(test, "tcp#2 192.0.2.2 5070");
    sip_transport_on_closed(test->env.transport, 1, true);
    test_stack_send(test, "UPDATE", TCP_PEER, "");
    assert_sent_to(test, "tcp#3 192.0.2.2 5060");
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env,
                    "0: OPTIONS BYE INFO UPDATE TU:error TU:error | 32: TU:timeout TU:timeout");
}

static void test_a_response_may_arrive_on_a_new_connection(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_send(test, "OPTIONS", TCP_PEER, "");
    SipText via = test_env_find_sent(&test->env, "")->message.via.text;

    sip_transport_on_closed(test->env.transport, 1, false);
    test_env_run_until(&test->env, 1);
    test_env_accept(&test->env);
    test_env_deliver(&test->env,
                     "SIP/2.0 200 OK\nVia: %.*s\n" PEER_DIALOG_HEADERS "CSeq: 7 OPTIONS\n",
                     (int)via.length, via.data);
    assert_timeline(&test->env, "0: OPTIONS | 1: TU:200");
}

static void test_a_response_reuses_the_connection_or_connects_to_sent_by(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_env_accept(&test->env);
    test_stack_receive(test, "INVITE", "SIP/2.0/TCP 10.1.1.1:5070;rport" BRANCH);
    assert_sent_to(test, "tcp#1 192.0.2.2 40000");
    sip_transport_on_closed(test->env.transport, 1, false);
    test_stack_reply(test, 180);
    test_stack_reply(test, 200);
    assert_sent_to(test, "tcp#2 192.0.2.2 5070");
}

static void assert_stream_yields(const char *stream, size_t first, size_t step,
                                 const char *requests)
{
    g_autoptr(TestStack) test = test_stack_new();
    SipConnectionId id = test_env_accept(&test->env);
    size_t length = strlen(stream);

    for (size_t offset = 0, size = first; offset < length; offset += size, size = step) {
        sip_transport_receive_stream(test->env.transport, id,
                                     (SipText){stream + offset, MIN(size, length - offset)});
    }
    assert_timeline(&test->env, "0: TU:MESSAGE TU:MESSAGE TU:MESSAGE");
    g_assert_cmpstr(test->requests->str, ==, requests);
}

static void test_a_stream_yields_the_same_requests_however_it_is_split(void)
{
#define FIRST RAW_REQUEST("a", "Content-Length: 0\r\n\r\n")
#define SECOND RAW_REQUEST("b", "c: text/plain\r\nl:\r\n 12\r\n\r\n\r\n\r\nl: 9\r\n\r\n")
#define THIRD RAW_REQUEST("c", "c: text/plain\r\ncontent-length : 2\r\n\r\nhi")
    const char *stream = "\r\n\r\n" FIRST SECOND "\r\n" THIRD;

    for (size_t split_offset = 1; split_offset <= strlen(stream); split_offset++) {
        assert_stream_yields(stream, split_offset, strlen(stream), FIRST SECOND THIRD);
    }
    assert_stream_yields(stream, 1, 1, FIRST SECOND THIRD);
}

static void test_an_invalid_content_length_gets_an_error_and_a_close(void)
{
    static const char *const rows[][2] = {
        {RAW_REQUEST("x", "\r\n"), "0: TU:MESSAGE discard 400 close"},
        {RAW_REQUEST("x", "l: -999\r\n\r\n"), "0: TU:MESSAGE discard 400 close"},
        {RAW_REQUEST("x", "l: 0\r\nl: 5\r\n\r\n"), "0: TU:MESSAGE discard 400 close"},
        {RAW_REQUEST("x", "l: 99999999999999999999\r\n\r\n"), "0: TU:MESSAGE discard 400 close"},
        /* RFC 3261 21.5.14 */
        {RAW_REQUEST("x", "l: 70000\r\n\r\n"), "0: TU:MESSAGE discard 513 close"},
        {"SIP/2.0 200 OK\r\nVia: " TCP_VIA "\r\n\r\n", "0: TU:MESSAGE discard close"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(TestStack) test = test_stack_new();
        g_autofree char *stream = g_strconcat(FIRST, rows[i][0], THIRD, NULL);
        SipConnectionId id = test_env_accept(&test->env);

        sip_transport_receive_stream(test->env.transport, id, sip_text_from_string(stream));
        sip_transport_receive_stream(test->env.transport, id, SIP_TEXT(THIRD));
        assert_timeline(&test->env, rows[i][1]);
        g_assert_cmpuint(test->env.connections->len, ==, 1);
    }
}

static void test_a_framing_error_fails_the_requests_on_the_connection(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_stack_send(test, "OPTIONS", TCP_PEER, "");
    sip_transport_receive_stream(test->env.transport, 1, SIP_TEXT("SIP/2.0 200 OK\r\n\r\n"));
    test_env_run_to_end(&test->env);
    assert_timeline(&test->env, "0: OPTIONS discard close TU:error");
}

static void test_a_malformed_request_is_rejected_statelessly(void)
{
    g_autoptr(TestStack) test = test_stack_new();

    test_env_accept(&test->env);
    test_stack_receive(test, "INVITE", TCP_VIA "\nCall-ID: second");
    test_stack_receive(test, "INVITE", TCP_VIA "\nCall-ID: second");
    test_stack_receive(test, "ACK", TCP_VIA "\nCall-ID: second");
    g_assert_null(test->stack.transactions.first);
    test_stack_receive(test, "BYE", TCP_VIA);
    assert_timeline(&test->env, "0: discard 400 discard 400 discard TU:BYE");

    /* RFC 3261 8.2.7: each retransmission gets the same To tag. */
    const TestSent *first = test->env.sent->pdata[0];

    assert_contains(first->text, "To: <sip:us@example.com>;tag=");
    g_assert_cmpstr(first->text, ==, test_env_find_sent(&test->env, "")->text);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/transport/responses-follow-received-rport-and-maddr",
                    test_responses_follow_received_rport_and_maddr);
    g_test_add_func("/transport/only-the-top-via-gets-received",
                    test_only_the_top_via_gets_received);
    g_test_add_func("/transport/a-request-is-sent-to-its-next-hop",
                    test_a_request_is_sent_to_its_next_hop);
    g_test_add_func("/transport/an-unreachable-hop-is-reported-in-a-later-event",
                    test_an_unreachable_hop_is_reported_in_a_later_event);
    g_test_add_func("/transport/a-request-over-1300-bytes-uses-tcp",
                    test_a_request_over_1300_bytes_uses_tcp);
    g_test_add_func("/transport/a-large-request-falls-back-to-udp-after-a-reset",
                    test_a_large_request_falls_back_to_udp_after_a_reset);
    g_test_add_func("/transport/a-cancelled-request-does-not-fall-back",
                    test_a_cancelled_request_does_not_fall_back);
    g_test_add_func("/transport/a-request-too-large-to-write-is-a-transport-error",
                    test_a_request_too_large_to_write_is_a_transport_error);
    g_test_add_func("/transport/connections-are-reused-and-reopened",
                    test_connections_are_reused_and_reopened);
    g_test_add_func("/transport/a-response-may-arrive-on-a-new-connection",
                    test_a_response_may_arrive_on_a_new_connection);
    g_test_add_func("/transport/a-response-reuses-the-connection-or-connects-to-sent-by",
                    test_a_response_reuses_the_connection_or_connects_to_sent_by);
    g_test_add_func("/transport/a-stream-yields-the-same-requests-however-it-is-split",
                    test_a_stream_yields_the_same_requests_however_it_is_split);
    g_test_add_func("/transport/an-invalid-content-length-gets-an-error-and-a-close",
                    test_an_invalid_content_length_gets_an_error_and_a_close);
    g_test_add_func("/transport/a-framing-error-fails-the-requests-on-the-connection",
                    test_a_framing_error_fails_the_requests_on_the_connection);
    g_test_add_func("/transport/a-malformed-request-is-rejected-statelessly",
                    test_a_malformed_request_is_rejected_statelessly);
    return g_test_run();
}
