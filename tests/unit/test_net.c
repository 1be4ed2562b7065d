/* Addresses, hosts, links, UDP and its fragments. */
#include "tests/support/network.h"

static const uint8_t ZEROS[70000];

static bool send_datagram(const TestHost *from, const SimAddress *to, size_t length)
{
    return sim_udp_send(from->host, TEST_PORT, to, ZEROS, length);
}

static const char *send_and_run(TestNetwork *network, size_t length)
{
    g_assert_true(send_datagram(&network->a, &network->b.address, length));

    const char *log = test_network_run(network);

    g_assert_cmpuint(sim_net_count_allocations(network->net), ==, 0);
    return log;
}

static SimAddress parse_address(const char *text, uint16_t port)
{
    SimAddress address;

    g_assert_true(sim_address_parse(text, &address));
    address.port = port;
    return address;
}

static void test_address_format_follows_rfc_5952(void)
{
    char text[SIM_ADDRESS_TEXT_SIZE];
    SimAddress ipv4 = parse_address("192.0.2.1", 5060);
    SimAddress ipv6 = parse_address("2001:0DB8:0:0:1:0:0:1", 5060);
    SimAddress same_bytes = parse_address("c000:201::", 5060);

    g_assert_cmpstr(sim_address_format(&ipv4, text), ==, "192.0.2.1:5060");
    g_assert_cmpstr(sim_address_format(&ipv6, text), ==, "[2001:db8::1:0:0:1]:5060");
    g_assert_false(sim_address_equal(&ipv4, &same_bytes));
    ipv6.port = 0;
    g_assert_cmpstr(sim_address_format(&ipv6, text), ==, "2001:db8::1:0:0:1");
    g_assert_false(sim_address_parse("192.0.2", &ipv4));
    g_assert_false(sim_address_parse("192.0.2.1:5060", &ipv4));
    g_assert_false(sim_address_parse("[::1]", &ipv4));
}

static void test_a_datagram_arrives_after_the_delay(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    g_assert_cmpstr(send_and_run(network, 5), ==, "10 b datagram 5; ");
    g_assert_true(sim_address_equal(&network->b.last.remote, &network->a.address));
    g_assert_cmpuint(network->b.last.local_port, ==, TEST_PORT);
    g_assert_false(network->b.last.is_protected);
    g_assert_cmpstr(send_and_run(network, 0), ==, "20 b datagram 0; ");
    g_assert_cmpmem(network->outcomes->data, network->outcomes->len, "dd", 2);
}

static void test_a_closed_port_loses_a_datagram(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    sim_host_listen(network->b.host, TEST_PORT - 1, true);
    sim_host_listen(network->b.host, TEST_PORT, false);
    g_assert_cmpstr(send_and_run(network, 5), ==, "10 lost: port closed; 20 a unreachable; ");
    g_assert_true(sim_address_equal(&network->a.last.remote, &network->b.address));
    g_assert_cmpuint(network->a.last.local_port, ==, TEST_PORT);
    network->loss_mask = 1 << 1;
    g_assert_cmpstr(send_and_run(network, 5), ==,
                    "30 lost: port closed; 30 b>a: lost on link wire; ");
    sim_host_listen(network->a.host, TEST_PORT, false);
    g_assert_cmpstr(send_and_run(network, 5), ==, "40 lost: port closed; ");
}

static void test_loopback_delivery_is_asynchronous(void)
{
    g_autoptr(TestNetwork) network = test_network_new(true, 1500, 1);

    network->loss = 1;
    g_assert_true(send_datagram(&network->a, &network->a.address, 5));
    g_assert_cmpuint(network->a.received->len, ==, 0);
    g_assert_cmpstr(test_network_run(network), ==, "0 a datagram 5; ");
}

static void test_sending_fails_without_a_route(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);
    SimAddress unassigned = parse_address("192.0.2.9", TEST_PORT);
    SimAddress unlinked = parse_address("192.0.2.3", TEST_PORT);
    SimAddress ipv6 = parse_address("2001:db8::1", TEST_PORT);

    g_assert_null(sim_net_add_host(network->net, "twin", &network->b.address, NULL, NULL));
    sim_net_add_host(network->net, "unlinked", &unlinked, NULL, NULL);
    sim_net_add_host(network->net, "ipv6", &ipv6, NULL, NULL);
    g_assert_false(send_datagram(&network->a, &unlinked, 5));
    g_assert_cmpuint(sim_tcp_connect(network->a.host, 0, &unlinked), ==, 0);
    sim_net_set_default_link(network->net, &(SimLinkConfig){.name = "default"});
    g_assert_false(send_datagram(&network->a, &unassigned, 5));
    g_assert_false(send_datagram(&network->a, &ipv6, 5));
    g_assert_true(send_datagram(&network->a, &unlinked, 5));
    g_assert_cmpstr(send_and_run(network, 5), ==,
                    "0 lost: port closed; 0 a unreachable; 10 b datagram 5; ");
}

static void test_the_datagram_size_limit_matches_real_sockets(void)
{
    g_autoptr(TestNetwork) ipv4 = test_network_new(false, 1500, 1);
    g_autoptr(TestNetwork) ipv6 = test_network_new(true, 1500, 1);

    g_assert_false(send_datagram(&ipv4->a, &ipv4->b.address, 65508));
    g_assert_cmpstr(send_and_run(ipv4, 65507), ==, "10 b datagram 65507; ");
    g_assert_false(send_datagram(&ipv6->a, &ipv6->b.address, 65528));
    g_assert_cmpstr(send_and_run(ipv6, 65527), ==, "10 b datagram 65527; ");
}

static void test_fragments_begin_one_byte_over_the_mtu(void)
{
    for (int is_ipv6 = 0; is_ipv6 < 2; is_ipv6++) {
        g_autoptr(TestNetwork) network = test_network_new(is_ipv6, 1500, 1);
        size_t max_unfragmented = 1500 - (is_ipv6 ? 40 : 20) - 8;

        send_and_run(network, max_unfragmented);
        g_assert_cmpuint(network->packets->len, ==, 1);
        g_assert_cmpuint(g_bytes_get_size(test_network_get_packet(network, 0)->bytes), ==, 1500);
        send_and_run(network, max_unfragmented + 1);
        g_assert_cmpuint(network->packets->len, ==, 3);
        g_assert_cmpuint(g_bytes_get_size(test_network_get_packet(network, 1)->bytes), ==,
                         is_ipv6 ? 1496 : 1500);
    }
}

static void test_any_lost_fragment_loses_the_datagram_once(void)
{
    for (uint64_t loss_mask = 1; loss_mask < 8; loss_mask++) {
        g_autoptr(TestNetwork) network = test_network_new(loss_mask % 2, 1500, 1);

        network->loss_mask = loss_mask;
        g_assert_cmpstr(send_and_run(network, 4000), ==, "0 lost: fragment lost on link wire; ");
        g_assert_cmpuint(network->packets->len, ==, 3);
        g_assert_cmpint(sim_kernel_get_time_ns(network->kernel), <=, network->delay_ns);
    }
}

static void test_faults_drop_duplicate_delay_and_replace(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    network->effect = (SimFaultEffect){.drop = true};
    g_assert_cmpstr(send_and_run(network, 5), ==, "0 lost: dropped by a fault; ");
    network->effect = (SimFaultEffect){.duplicate_count = 2, .extra_delay_ns = 5 * SIM_MILLISECOND};
    network->loss_mask = 1 << 1;
    g_assert_cmpstr(send_and_run(network, 5), ==,
                    "0 lost: lost on link wire; 15 b datagram 5; 15 b datagram 5; ");
    g_assert_cmpuint(network->packets->len, ==, 2);
    network->effect = (SimFaultEffect){.bytes = ZEROS, .length = 9};
    g_assert_cmpstr(send_and_run(network, 5), ==, "25 b datagram 9; ");
    network->effect.length = sizeof ZEROS;
    g_assert_cmpstr(send_and_run(network, 5), ==, "25 lost: made too large by a fault; ");
}

static void test_a_protected_datagram_causes_no_icmp(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    test_add_associations(&network->a, &network->b, 1000, 1);
    sim_host_listen(network->b.host, TEST_PORT, false);
    g_assert_cmpstr(send_and_run(network, 5), ==, "10 lost: port closed; ");
    sim_host_crash(network->b.host, true);
    g_assert_cmpstr(send_and_run(network, 5), ==, "20 lost: ESP: unknown SPI; ");
    g_assert_cmpuint(network->packets->len, ==, 2);
}

static const char *multicast_and_run(TestNetwork *network, const SimAddress *group)
{
    g_assert_true(send_datagram(&network->a, group, 5));
    return test_network_run(network);
}

static void test_multicast_reaches_members_and_causes_no_icmp(void)
{
    g_autoptr(TestNetwork) network = test_network_new(true, 1500, 1);
    SimAddress group = parse_address("ff02::1:2", TEST_PORT);
    SimAddress other_family = parse_address("224.0.1.75", TEST_PORT);

    g_assert_false(send_datagram(&network->a, &other_family, 5));
    sim_host_join_group(network->a.host, &group);
    g_assert_cmpstr(multicast_and_run(network, &group), ==,
                    "0 a>nobody: no member of the group is in reach; ");
    sim_host_join_group(network->b.host, &group);
    sim_host_join_group(network->b.host, &group);
    g_assert_cmpstr(multicast_and_run(network, &group), ==, "10 b datagram 5; ");
    group.port = TEST_CLOSED_PORT;
    g_assert_cmpstr(multicast_and_run(network, &group), ==, "20 lost: port closed; ");
    sim_host_crash(network->b.host, true);
    g_assert_cmpstr(multicast_and_run(network, &group), ==,
                    "20 a>nobody: no member of the group is in reach; ");
    g_assert_cmpuint(network->packets->len, ==, 4);
    for (unsigned i = 0; i < network->packets->len; i++) {
        const uint8_t *header = g_bytes_get_data(test_network_get_packet(network, i)->bytes, NULL);

        g_assert_cmpmem(header + 24, 16, group.bytes, 16); /* RFC 8200 3 */
    }
}

static char *collect_outcomes(uint64_t seed, bool has_reverse_traffic)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, seed);
    GString *outcomes = g_string_new(NULL);

    network->loss = 0.5;
    for (int i = 0; i < 64; i++) {
        if (has_reverse_traffic) {
            send_datagram(&network->b, &network->a.address, 1);
        }
        send_and_run(network, 1);
        g_string_append_c(outcomes, (char)network->outcomes->data[network->outcomes->len - 1]);
    }
    return g_string_free(outcomes, FALSE);
}

static void test_losses_are_independent_of_reverse_traffic(void)
{
    g_autofree char *without_traffic = collect_outcomes(1, false);
    g_autofree char *with_traffic = collect_outcomes(1, true);
    g_autofree char *other_seed = collect_outcomes(2, false);

    g_assert_cmpstr(without_traffic, ==, with_traffic);
    g_assert_cmpstr(without_traffic, !=, other_seed);
}

static void count_input(void *data, const SimInput *)
{
    (*(unsigned *)data)++;
}

static void test_routers_forward_multicast_to_the_nearest_members(void)
{
    g_autoptr(TestNetwork) network = test_network_new(true, 1500, 1);
    SimAddress group = parse_address("ff02::1:2", TEST_PORT);
    const char *const addresses[] = {"2001:db8::10", "2001:db8::11", "2001:db8::20", "2001:db8::21",
                                     "2001:db8::22"};
    const unsigned uplinks[] = {0, 0, 1, 0, 0}; /* two routers in series, then the members */
    unsigned received[G_N_ELEMENTS(addresses)] = {};
    SimHost *hosts[G_N_ELEMENTS(addresses)];

    for (size_t i = 0; i < G_N_ELEMENTS(addresses); i++) {
        SimAddress address = parse_address(addresses[i], 0);

        hosts[i] =
            sim_net_add_host(network->net, addresses[i], &address, count_input, &received[i]);
        if (i < 2) {
            sim_host_enable_forwarding(hosts[i]);
        } else {
            sim_host_join_group(hosts[i], &group);
            sim_host_listen(hosts[i], TEST_PORT, true);
        }
        sim_net_add_link(network->net, hosts[i], i == 0 ? network->a.host : hosts[uplinks[i]],
                         &(SimLinkConfig){.name = addresses[i]});
    }
    multicast_and_run(network, &group);
    g_assert_cmpuint(received[2], ==, 0);
    g_assert_cmpuint(received[3], ==, 1);
    g_assert_cmpuint(received[4], ==, 1);
    g_assert_cmpuint(network->packets->len, ==, 1);
    g_assert_cmpuint(sim_net_count_allocations(network->net), ==, 0);
}

static void test_a_default_link_connects_100000_hosts(void)
{
    SimKernel *kernel = sim_kernel_new();
    SimNet *net = sim_net_new(kernel, 1);
    SimAddress server = parse_address("2001:db8::", TEST_PORT);
    unsigned received = 0;

    sim_net_set_default_link(net, &(SimLinkConfig){.name = "default"});
    sim_host_listen(sim_net_add_host(net, "server", &server, count_input, &received), TEST_PORT,
                    true);
    for (unsigned i = 1; i <= 100000; i++) {
        SimAddress address = server;

        address.bytes[13] = (uint8_t)(i >> 16);
        address.bytes[14] = (uint8_t)(i >> 8);
        address.bytes[15] = (uint8_t)i;
        sim_udp_send(sim_net_add_host(net, "phone", &address, NULL, NULL), 1, &server, "x", 1);
        sim_kernel_step(kernel, 0);
    }
    g_assert_cmpuint(received, ==, 100000);
    sim_net_free(net);
    sim_kernel_free(kernel);
}

/* LeakSanitizer checks that everything is freed. */
static void test_a_network_is_freed_with_packets_in_flight(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    test_add_associations(&network->a, &network->b, 1000, 1);
    send_datagram(&network->a, &network->b.address, 4000);
    network->loss_mask = 1 << 3;
    sim_tcp_send(network->a.host, sim_tcp_connect(network->a.host, TEST_PORT, &network->b.address),
                 ZEROS, 4000);
    while (sim_kernel_step(network->kernel, 30 * SIM_MILLISECOND)) {
    }
    g_assert_cmpuint(sim_net_count_allocations(network->net), >, 0);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/net/address-format-follows-rfc-5952", test_address_format_follows_rfc_5952);
    g_test_add_func("/net/a-datagram-arrives-after-the-delay",
                    test_a_datagram_arrives_after_the_delay);
    g_test_add_func("/net/a-closed-port-loses-a-datagram", test_a_closed_port_loses_a_datagram);
    g_test_add_func("/net/loopback-delivery-is-asynchronous",
                    test_loopback_delivery_is_asynchronous);
    g_test_add_func("/net/sending-fails-without-a-route", test_sending_fails_without_a_route);
    g_test_add_func("/net/the-datagram-size-limit-matches-real-sockets",
                    test_the_datagram_size_limit_matches_real_sockets);
    g_test_add_func("/net/fragments-begin-one-byte-over-the-mtu",
                    test_fragments_begin_one_byte_over_the_mtu);
    g_test_add_func("/net/any-lost-fragment-loses-the-datagram-once",
                    test_any_lost_fragment_loses_the_datagram_once);
    g_test_add_func("/net/faults-drop-duplicate-delay-and-replace",
                    test_faults_drop_duplicate_delay_and_replace);
    g_test_add_func("/net/losses-are-independent-of-reverse-traffic",
                    test_losses_are_independent_of_reverse_traffic);
    g_test_add_func("/net/a-default-link-connects-100000-hosts",
                    test_a_default_link_connects_100000_hosts);
    g_test_add_func("/net/a-network-is-freed-with-packets-in-flight",
                    test_a_network_is_freed_with_packets_in_flight);
    g_test_add_func("/net/a-protected-datagram-causes-no-icmp",
                    test_a_protected_datagram_causes_no_icmp);
    g_test_add_func("/net/multicast-reaches-members-and-causes-no-icmp",
                    test_multicast_reaches_members_and_causes_no_icmp);
    g_test_add_func("/net/routers-forward-multicast-to-the-nearest-members",
                    test_routers_forward_multicast_to_the_nearest_members);
    return g_test_run();
}
