/* RFC 3263 4.1 and 4.2, RFC 2782 and RFC 2308: the DNS queries, and the use of their results. */
#include "stack/pool.h"
#include "tests/support/scripted_dns.h"

#include <math.h>

/* "all" has the records of the example in RFC 3263 4.1; the other names have subsets. */
static TestDns *create_dns_with_records(void)
{
    TestDns *dns = test_dns_new();

    test_dns_add_naptr(dns, "all", 100, 10, "SIP+D2U", "_sip._udp.all");
    test_dns_add_naptr(dns, "all", 50, 50, "SIPS+D2T", "_sips._tcp.all");
    test_dns_add_naptr(dns, "all", 90, 50, "SIP+D2T", "_sip._tcp.all");
    test_dns_add_srv(dns, "_sip._tcp.all", 0, 0, 5071, "one");
    test_dns_add_srv(dns, "_sip._udp.all", 0, 0, 5072, "two");
    test_dns_add_address(dns, "all", "192.0.2.10");
    test_dns_add_naptr(dns, "tie", 1, 20, "SIP+D2T", "_sip._tcp.all");
    test_dns_add_naptr(dns, "tie", 1, 10, "sip+d2u", "_sip._udp.all");
    test_dns_add_naptr(dns, "dangling", 1, 1, "SIP+D2T", "nowhere");
    test_dns_add_address(dns, "dangling", "192.0.2.13");
    test_dns_add_naptr(dns, "both", 1, 1, "SIP+D2S", "_sip._sctp.both");
    test_dns_add_srv(dns, "_sip._tcp.both", 0, 0, 5071, "one");
    test_dns_add_srv(dns, "_sip._udp.both", 9, 0, 5072, "two");
    test_dns_add_srv(dns, "_sip._tcp.stream", 0, 0, 5071, "one");
    test_dns_add_srv(dns, "_sip._udp.gap", 1, 0, 5071, "nowhere");
    test_dns_add_srv(dns, "_sip._udp.gap", 2, 0, 5072, "two");
    test_dns_add_srv(dns, "_sip._udp.closed", 0, 0, 5060, ".");
    test_dns_add_address(dns, "closed", "192.0.2.14");
    test_dns_add_address(dns, "one", "192.0.2.11");
    test_dns_add_address(dns, "one", "2001:db8::11");
    test_dns_add_address(dns, "two", "192.0.2.12");
    return dns;
}

/* An ACK is sent once, and creates no transaction. */
static void send_ack(TestDns *dns, const char *next_hop, const char *fallback_hop)
{
    g_autofree char *text = test_format_wire_text(
        "ACK sip:peer@example.com SIP/2.0\n" PEER_DIALOG_HEADERS "CSeq: 1 ACK\n");
    SipOutgoingRequest outgoing = {.text = sip_text_from_string(text),
                                   .next_hop = sip_text_from_string(next_hop),
                                   .fallback_hop = sip_text_from_string(fallback_hop)};

    sip_request_send_ack(&dns->test->stack, &outgoing);
}

static void send_ack_at(TestDns *dns, double time_s, const char *next_hop)
{
    test_env_run_until(&dns->test->env, time_s);
    send_ack(dns, next_hop, NULL);
}

static void assert_ends_with(TestDns *dns, const char *timeline)
{
    test_env_run_to_end(&dns->test->env);
    assert_timeline(&dns->test->env, timeline);
}

static void test_each_form_of_uri_makes_the_queries_of_rfc_3263(void)
{
    static const char *const rows[][2] = {
        {"sip:192.0.2.9", "0: ACK udp:192.0.2.9:5060"},
        {"sip:192.0.2.9:5080;transport=tcp", "0: ACK tcp:192.0.2.9:5080"},
        {"sip:all;maddr=192.0.2.9", "0: ACK udp:192.0.2.9:5060"},
        {"sip:192.0.2.9:5080;maddr=one", "0: A:one | 0.25: ACK udp:192.0.2.11:5080"},
        {"sip:ALL.:5060", "0: A:all | 0.25: ACK udp:192.0.2.10:5060"},
        {"sip:all:5080;transport=tcp", "0: A:all | 0.25: ACK tcp:192.0.2.10:5080"},
        {"sip:all;transport=udp",
         "0: SRV:_sip._udp.all | 0.25: A:two | 0.5: ACK udp:192.0.2.12:5072"},
        {"sip:one;transport=tcp",
         "0: SRV:_sip._tcp.one | 0.25: A:one | 0.5: ACK tcp:192.0.2.11:5060"},
        {"sip:user@all",
         "0: NAPTR:all | 0.25: SRV:_sip._tcp.all | 0.5: A:one | 0.75: ACK tcp:192.0.2.11:5071"},
        {"sip:tie",
         "0: NAPTR:tie | 0.25: SRV:_sip._udp.all | 0.5: A:two | 0.75: ACK udp:192.0.2.12:5072"},
        {"sip:dangling",
         "0: NAPTR:dangling | 0.25: SRV:nowhere | 0.5: A:dangling | 0.75: ACK tcp:192.0.2.13:5060"},
        {"sip:both", "0: NAPTR:both | 0.25: SRV:_sip._udp.both SRV:_sip._tcp.both | 0.5: A:two | "
                     "0.75: ACK udp:192.0.2.12:5072"},
        {"sip:stream", "0: NAPTR:stream | 0.25: SRV:_sip._udp.stream SRV:_sip._tcp.stream | 0.5: "
                       "A:one | 0.75: ACK tcp:192.0.2.11:5071"},
        {"sip:one", "0: NAPTR:one | 0.25: SRV:_sip._udp.one SRV:_sip._tcp.one | 0.5: A:one | 0.75: "
                    "ACK udp:192.0.2.11:5060"},
        {"sip:gap;transport=udp",
         "0: SRV:_sip._udp.gap | 0.25: A:nowhere A:two | 0.5: ACK udp:192.0.2.12:5072"},
        {"sip:closed;transport=udp", "0: SRV:_sip._udp.closed"},
        {"sip:peer.example:5060", "0: A:peer.example"},
        {"sip:all;transport=sctp", ""},
        {"sips:all", ""},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(TestDns) dns = create_dns_with_records();

        send_ack(dns, rows[i][0], NULL);
        assert_ends_with(dns, rows[i][1]);
        g_assert_cmpuint(dns->test->stack.counters.transport_errors, ==,
                         strstr(rows[i][1], "ACK") == NULL);
    }
}

static void test_a_node_queries_its_address_family_and_prefers_its_transport(void)
{
    g_autoptr(TestDns) dns = create_dns_with_records();

    dns->test->stack.transport.address.is_ipv6 = true;
    dns->test->config.protocol = SIP_PROTOCOL_TCP;
    send_ack(dns, "sip:both", NULL);
    assert_ends_with(dns, "0: NAPTR:both | 0.25: SRV:_sip._tcp.both SRV:_sip._udp.both | 0.5: "
                          "AAAA:one | 0.75: ACK tcp:[2001:db8::11]:5071");
}

static void test_the_fallback_hop_is_used_if_the_next_hop_has_no_server(void)
{
    g_autoptr(TestDns) dns = create_dns_with_records();

    send_ack(dns, "sip:nowhere:5060", "sip:two:5060");
    assert_ends_with(dns, "0: A:nowhere | 0.25: A:two | 0.5: ACK udp:192.0.2.12:5060");
    send_ack(dns, "sip:two:5070", "sip:one:5060");
    assert_ends_with(dns, "0.5: ACK udp:192.0.2.12:5070");
}

static void test_an_answer_is_cached_for_exactly_its_ttl(void)
{
    g_autoptr(TestDns) dns = create_dns_with_records();

    send_ack_at(dns, 0, "sip:one:1");
    send_ack_at(dns, 60.249, "sip:one:2");
    send_ack_at(dns, 60.25, "sip:one:3");
    assert_ends_with(dns, "0: A:one | 0.25: ACK udp:192.0.2.11:1 | 60.249: ACK udp:192.0.2.11:2 | "
                          "60.25: A:one | 60.5: ACK udp:192.0.2.11:3");
}

static void test_a_negative_answer_is_cached_for_the_soa_ttl(void)
{
    static const SipDnsCode codes[] = {SIP_DNS_NO_ERROR, SIP_DNS_NO_SUCH_NAME};

    for (size_t i = 0; i < G_N_ELEMENTS(codes); i++) {
        g_autoptr(TestDns) dns = test_dns_new();

        dns->code = codes[i];
        send_ack_at(dns, 0, "sip:one:1");
        send_ack_at(dns, 10.249, "sip:one:1");
        send_ack_at(dns, 10.25, "sip:one:1");
        assert_ends_with(dns, "0 10.25: A:one");
    }
}

static void test_a_ttl_of_0_serves_only_the_requests_that_waited(void)
{
    g_autoptr(TestDns) dns = test_dns_new();

    dns->ttl_s = 0;
    test_dns_add_srv(dns, "_sip._udp.all", 0, 0, 5060, "one");
    test_dns_add_address(dns, "one", "192.0.2.11");
    send_ack_at(dns, 0, "sip:all;transport=udp");
    send_ack_at(dns, 0.375, "sip:all;transport=udp");
    assert_ends_with(dns, "0: SRV:_sip._udp.all | 0.25: A:one | 0.375: SRV:_sip._udp.all | 0.5 "
                          "0.625: ACK udp:192.0.2.11:5060");
}

static void test_expired_entries_are_evicted(void)
{
    g_autoptr(TestDns) dns = test_dns_new();

    for (unsigned i = 0; i < 200; i++) {
        g_autofree char *uri = g_strdup_printf("sip:host%u:5060", i);

        send_ack_at(dns, 20.0 * i, uri);
    }
    test_env_run_to_end(&dns->test->env);

    /* The resolver, and the last name's entry and response. */
    g_assert_cmpuint(sip_pool_count_used_blocks(dns->test->env.env.pool), ==, 3);
}

static void test_concurrent_requests_share_queries_and_keep_their_order(void)
{
    g_autoptr(TestDns) dns = create_dns_with_records();

    send_ack_at(dns, 0, "sip:all");
    test_env_run_until(&dns->test->env, 0.375);
    test_stack_send(dns->test, "BYE", "sip:all", "");
    sip_request_detach(dns->test->request);
    test_env_run_until(&dns->test->env, 0.625);
    test_stack_send(dns->test, "INVITE", "sip:all", "");
    test_env_run_until(&dns->test->env, 1);
    assert_timeline(&dns->test->env,
                    "0: NAPTR:all | 0.25: SRV:_sip._tcp.all | 0.5: A:one | 0.75: ACK "
                    "tcp:192.0.2.11:5071 BYE tcp:192.0.2.11:5071 INVITE tcp:192.0.2.11:5071");
}

static void test_a_query_goes_to_each_server_in_turn_and_fails_after_15_s(void)
{
    g_autoptr(TestDns) dns = create_dns_with_records();

    dns->drops_queries = true;
    test_stack_send(dns->test, "INVITE", "sip:all", "");
    assert_ends_with(
        dns,
        "0: NAPTR:all | 1: NAPTR:all@other | 3: NAPTR:all | 7: NAPTR:all@other | 15: TU:error");
    dns->drops_queries = false;
    send_ack(dns, "sip:all", "sip:all");
    assert_ends_with(
        dns,
        "15: NAPTR:all | 15.25: SRV:_sip._tcp.all | 15.5: A:one | 15.75: ACK tcp:192.0.2.11:5071");
}

static void change_id(GByteArray *response, SipAddress *)
{
    response->data[1] ^= 1;
}

static void change_name(GByteArray *response, SipAddress *)
{
    response->data[13] = 'x';
}

static void change_source(GByteArray *, SipAddress *source)
{
    source->bytes[3] = 99;
}

static void remove_last_byte(GByteArray *response, SipAddress *)
{
    g_byte_array_set_size(response, response->len - 1);
}

static void mark_truncated(GByteArray *response, SipAddress *)
{
    response->data[2] |= 0x02;
}

static void mark_server_failure(GByteArray *response, SipAddress *)
{
    response->data[3] |= 0x02;
}

static void test_a_mismatched_response_is_ignored_and_an_error_causes_a_retry(void)
{
    static const char ignored[] = "0: A:one | 1: A:one@other | 3: A:one | 7: A:one@other";
    static const char retried[] = "0: A:one | 0.25: A:one@other | 2.25: A:one | 2.5: A:one@other";
    static const struct {
        void (*corrupt)(GByteArray *response, SipAddress *source);
        const char *timeline;
    } rows[] = {{change_id, ignored},      {change_name, ignored},
                {change_source, ignored},  {remove_last_byte, ignored},
                {mark_truncated, retried}, {mark_server_failure, retried}};

    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(TestDns) dns = create_dns_with_records();

        dns->corrupt = rows[i].corrupt;
        send_ack(dns, "sip:one:5060", NULL);
        assert_ends_with(dns, rows[i].timeline);
    }
}

static void assert_shares(const unsigned weights[3], const double shares[3])
{
    constexpr int SAMPLE_COUNT = 2000;
    g_autoptr(TestDns) dns = create_dns_with_records();
    unsigned counts[5] = {};

    test_dns_add_srv(dns, "_sip._udp.farm", 2, 60000, 4, "one");
    for (unsigned i = 0; i < 3; i++) {
        test_dns_add_srv(dns, "_sip._udp.farm", 1, weights[i], i + 1, "one");
    }
    for (unsigned i = 0; i < SAMPLE_COUNT; i++) {
        send_ack(dns, "sip:farm;transport=udp", NULL);
        test_env_run_to_end(&dns->test->env);
        counts[test_env_find_sent(&dns->test->env, "ACK")->flow.remote.port]++;
    }
    g_assert_cmpuint(counts[4], ==, 0);
    for (unsigned i = 0; i < 3; i++) {
        double deviation = sqrt(SAMPLE_COUNT * shares[i] * (1 - shares[i]));

        g_assert_cmpfloat(fabs(counts[i + 1] - SAMPLE_COUNT * shares[i]), <=, 4 * deviation);
    }
}

static void test_the_best_priority_is_shared_in_proportion_to_weight(void)
{
    assert_shares((unsigned[]){1, 2, 5}, (double[]){1.0 / 8, 2.0 / 8, 5.0 / 8});
    assert_shares((unsigned[]){6, 0, 3}, (double[]){0.6, 0.1, 0.3});
    assert_shares((unsigned[]){0, 0, 0}, (double[]){1, 0, 0});
}

static void test_clearing_the_stack_frees_pending_lookups(void)
{
    g_autoptr(TestDns) dns = create_dns_with_records();
    TestStack *test = dns->test;

    dns->drops_queries = true;
    send_ack(dns, "sip:all", "sip:one");
    test_stack_send(test, "OPTIONS", "sip:all", "");
    test_stack_send(test, "INVITE", "sip:two", "");
    sip_request_cancel(test->request, SIP_TEXT("Reason: SIP;cause=200\r\n"));
    g_assert_cmpuint(sim_kernel_count_pending(test->env.kernel), ==, 3);
    sip_stack_clear(&test->stack);
    g_assert_cmpuint(sim_kernel_count_pending(test->env.kernel), ==, 0);
    g_assert_cmpuint(sip_pool_count_used_blocks(test->env.env.pool), ==, 0);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/locate/each-form-of-uri-makes-the-queries-of-rfc-3263",
                    test_each_form_of_uri_makes_the_queries_of_rfc_3263);
    g_test_add_func("/locate/a-node-queries-its-address-family-and-prefers-its-transport",
                    test_a_node_queries_its_address_family_and_prefers_its_transport);
    g_test_add_func("/locate/the-fallback-hop-is-used-if-the-next-hop-has-no-server",
                    test_the_fallback_hop_is_used_if_the_next_hop_has_no_server);
    g_test_add_func("/locate/an-answer-is-cached-for-exactly-its-ttl",
                    test_an_answer_is_cached_for_exactly_its_ttl);
    g_test_add_func("/locate/a-negative-answer-is-cached-for-the-soa-ttl",
                    test_a_negative_answer_is_cached_for_the_soa_ttl);
    g_test_add_func("/locate/a-ttl-of-0-serves-only-the-requests-that-waited",
                    test_a_ttl_of_0_serves_only_the_requests_that_waited);
    g_test_add_func("/locate/expired-entries-are-evicted", test_expired_entries_are_evicted);
    g_test_add_func("/locate/concurrent-requests-share-queries-and-keep-their-order",
                    test_concurrent_requests_share_queries_and_keep_their_order);
    g_test_add_func("/locate/a-query-goes-to-each-server-in-turn-and-fails-after-15-s",
                    test_a_query_goes_to_each_server_in_turn_and_fails_after_15_s);
    g_test_add_func("/locate/a-mismatched-response-is-ignored-and-an-error-causes-a-retry",
                    test_a_mismatched_response_is_ignored_and_an_error_causes_a_retry);
    g_test_add_func("/locate/the-best-priority-is-shared-in-proportion-to-weight",
                    test_the_best_priority_is_shared_in_proportion_to_weight);
    g_test_add_func("/locate/clearing-the-stack-frees-pending-lookups",
                    test_clearing_the_stack_frees_pending_lookups);
    return g_test_run();
}
