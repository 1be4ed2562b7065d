#include "tests/support/network.h"

static const char *send_from_port(TestNetwork *network, uint16_t port)
{
    g_assert_true(sim_udp_send(network->a.host, port, &network->b.address, "hello", 5));
    return test_network_run(network);
}

static const char *send_with_association(uint32_t spi, uint8_t key, uint16_t port,
                                         TestNetwork *network)
{
    SimAssociation outbound = test_make_association(&network->b, false, spi, key);

    outbound.local_port = port;
    sim_esp_add(network->a.host, &outbound);

    const char *log = send_from_port(network, port);

    sim_esp_remove(network->a.host, &outbound);
    return log;
}

static void test_a_dropped_packet_reports_the_cause(void)
{
    g_autoptr(TestNetwork) network = test_network_new(true, 1500, 1);
    SimAssociation inbound = test_make_association(&network->a, true, 1000, 1);

    sim_esp_add(network->b.host, &inbound);
    g_assert_cmpstr(send_with_association(1000, 1, TEST_PORT, network), ==, "10 b datagram 5; ");
    g_assert_true(network->b.last.is_protected);
    g_assert_cmpstr(send_with_association(1001, 1, TEST_PORT, network), ==,
                    "20 lost: ESP: unknown SPI; ");
    g_assert_cmpstr(send_with_association(1000, 2, TEST_PORT, network), ==,
                    "30 lost: ESP: wrong key; ");
    g_assert_cmpstr(send_with_association(1000, 1, TEST_PORT + 1, network), ==,
                    "40 lost: ESP: wrong port for the SPI; ");
    g_assert_cmpstr(send_from_port(network, TEST_PORT + 1), ==,
                    "50 lost: ESP: unprotected packet to a protected port; ");
    sim_esp_remove(network->b.host, &inbound);
    g_assert_cmpstr(send_from_port(network, TEST_PORT), ==, "60 b datagram 5; ");
    g_assert_false(network->b.last.is_protected);
    g_assert_cmpuint(sim_net_count_allocations(network->net), ==, 0);
}

static void test_the_newest_association_sends_and_both_receive(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);
    SimAssociation old_inbound = test_make_association(&network->a, true, 1000, 1);
    SimAssociation new_outbound = test_make_association(&network->b, false, 2000, 2);

    test_add_associations(&network->a, &network->b, 1000, 1);
    sim_udp_send(network->a.host, TEST_PORT, &network->b.address, "old", 3);
    test_add_associations(&network->a, &network->b, 2000, 2);
    g_assert_cmpstr(send_from_port(network, TEST_PORT), ==, "10 b datagram 3; 10 b datagram 5; ");
    sim_esp_remove(network->b.host, &old_inbound);
    g_assert_cmpstr(send_from_port(network, TEST_PORT), ==, "20 b datagram 5; ");
    sim_esp_remove(network->a.host, &new_outbound);
    g_assert_cmpstr(send_from_port(network, TEST_PORT), ==, "30 lost: ESP: unknown SPI; ");
}

static void test_tcp_needs_associations_in_both_directions(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);
    SimAssociation inbound = test_make_association(&network->b, true, 2000, 2);
    SimAssociation outbound = test_make_association(&network->a, false, 2000, 2);

    test_add_associations(&network->a, &network->b, 1000, 1);
    sim_esp_add(network->a.host, &inbound);
    sim_tcp_send(network->a.host, sim_tcp_connect(network->a.host, TEST_PORT, &network->b.address),
                 "hello", 5);
    while (sim_kernel_step(network->kernel, 500 * SIM_MILLISECOND)) {
    }
    sim_esp_add(network->b.host, &outbound);
    g_assert_cmpstr(test_network_run(network), ==,
                    "20 b>a: ESP: unprotected packet to a protected port; "
                    "1030 b accepted; 1030 b stream 5; ");
    g_assert_true(network->b.last.is_protected);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/esp/a-dropped-packet-reports-the-cause",
                    test_a_dropped_packet_reports_the_cause);
    g_test_add_func("/esp/the-newest-association-sends-and-both-receive",
                    test_the_newest_association_sends_and_both_receive);
    g_test_add_func("/esp/tcp-needs-associations-in-both-directions",
                    test_tcp_needs_associations_in_both_directions);
    return g_test_run();
}
