/* Expected times follow from RFC 6298 and a one-way delay of 10 ms, unless a test changes it. */
#include "tests/support/network.h"

#include <nettle/macros.h>
#include <string.h>

static const uint8_t ZEROS[100000];

static SimConnectionId connect_to_b(TestNetwork *network, uint16_t local_port)
{
    return sim_tcp_connect(network->a.host, local_port, &network->b.address);
}

/* The handshake takes three one-way delays and three packets. */
static SimConnectionId establish_connection(TestNetwork *network)
{
    SimConnectionId connection = connect_to_b(network, TEST_PORT);

    test_network_run(network);
    g_assert_cmpint(network->b.last.kind, ==, SIM_INPUT_ACCEPTED);
    return connection;
}

static const char *send_and_run(TestNetwork *network, SimConnectionId connection, size_t length)
{
    g_assert_true(sim_tcp_send(network->a.host, connection, ZEROS, length));
    return test_network_run(network);
}

static void assert_no_allocations(const TestNetwork *network)
{
    g_assert_cmpuint(sim_net_count_allocations(network->net), ==, 0);
}

static void test_data_waits_for_the_handshake_and_is_segmented_by_mss(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    g_assert_cmpstr(send_and_run(network, connect_to_b(network, 0), 3000), ==,
                    "30 b accepted; 30 b stream 1460; 30 b stream 1460; 30 b stream 80; ");
    g_assert_cmpuint(network->b.last.remote.port, >=, 49152);
    /* The last event is the final ACK, because an idle connection has no timer. */
    g_assert_cmpint(sim_kernel_get_time_ns(network->kernel), ==, 40 * SIM_MILLISECOND);
}

static void test_at_most_one_window_is_in_flight(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    sim_tcp_send(network->a.host, establish_connection(network), ZEROS, sizeof ZEROS);
    g_assert_cmpuint(network->packets->len, ==, 3 + 65535 / 1460);
    test_network_run(network);
    g_assert_cmpuint(network->b.received->len, ==, sizeof ZEROS);
}

static void test_a_lost_segment_blocks_later_segments(void)
{
    g_autoptr(TestNetwork) network = test_network_new(true, 1500, 1);
    SimConnectionId connection = establish_connection(network);

    network->loss_mask = 1 << 0 | 1 << 2;
    g_assert_cmpstr(send_and_run(network, connection, 3000), ==,
                    "30 lost: lost on link wire; 30 lost: lost on link wire; "
                    "1040 b stream 1440; 1040 b stream 1440; 1060 b stream 120; ");
}

static void test_a_later_ack_covers_a_lost_one(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);
    SimConnectionId connection = establish_connection(network);

    network->loss_mask = 1 << 2;
    send_and_run(network, connection, 2000);
    g_assert_cmpuint(network->packets->len, ==, 3 + 4);
}

/*
 * R = 800 ms gives RTO = 800 + 4 * 400; then R = 400 gives 750 + 4 * 400. An ambiguous sample is
 * ignored.
 */
static void test_the_timeout_follows_the_round_trip_time(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    network->delay_ns = 400 * SIM_MILLISECOND;

    SimConnectionId connection = establish_connection(network);

    network->delay_ns = 200 * SIM_MILLISECOND;
    network->effect.drop = true;
    g_assert_cmpstr(send_and_run(network, connection, 1), ==,
                    "1200 lost: dropped by a fault; 3800 b stream 1; ");
    g_assert_cmpstr(send_and_run(network, connection, 1), ==,
                    "4000 lost: dropped by a fault; 9000 b stream 1; ");
    network->effect.drop = false;
    g_assert_cmpstr(send_and_run(network, connection, 1), ==, "9400 b stream 1; ");
    network->effect.drop = true;
    g_assert_cmpstr(send_and_run(network, connection, 1), ==,
                    "9600 lost: dropped by a fault; 12150 b stream 1; ");
}

static void test_after_a_lost_syn_the_timeout_is_three_seconds(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    network->loss_mask = 1;
    network->effect.drop = true;
    g_assert_cmpstr(send_and_run(network, connect_to_b(network, 0), 1), ==,
                    "0 a>b: lost on link wire; 1020 lost: dropped by a fault; 1030 b accepted; "
                    "4030 b stream 1; ");
}

static void test_an_unanswered_syn_backs_off_and_times_out(void)
{
    static const int64_t TIMES_S[] = {0, 1, 3, 7, 15, 31, 63, 123};
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    network->loss = 1;
    g_assert_true(g_str_has_suffix(send_and_run(network, connect_to_b(network, 0), 1),
                                   "183000 lost: connection timed out; 183000 a failed; "));
    g_assert_cmpuint(network->packets->len, ==, G_N_ELEMENTS(TIMES_S));
    for (size_t i = 0; i < G_N_ELEMENTS(TIMES_S); i++) {
        g_assert_cmpint(test_network_get_packet(network, i)->time_ns, ==, TIMES_S[i] * SIM_SECOND);
    }
    assert_no_allocations(network);
}

static void test_a_closed_port_refuses(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    network->b.address.port = TEST_CLOSED_PORT;

    SimConnectionId connection = connect_to_b(network, 0);

    g_assert_cmpstr(send_and_run(network, connection, 1), ==,
                    "10 a>b: port closed; 20 lost: connection refused; 20 a failed; ");
    g_assert_false(sim_tcp_send(network->a.host, connection, "x", 1));
    assert_no_allocations(network);
}

static void test_a_close_follows_the_data_and_frees_the_ports(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);
    SimConnectionId connection = establish_connection(network);

    g_assert_cmpuint(connect_to_b(network, TEST_PORT), ==, 0);
    network->loss_mask = 1;
    sim_tcp_send(network->a.host, connection, "x", 1);
    sim_tcp_close(network->a.host, connection);
    g_assert_cmpstr(test_network_run(network), ==,
                    "30 lost: lost on link wire; 1040 b stream 1; 1040 b closed; ");
    assert_no_allocations(network);
    g_assert_cmpuint(establish_connection(network), >, connection);
}

static void test_a_reset_fails_the_peer(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);

    sim_tcp_reset(network->a.host, establish_connection(network));
    g_assert_cmpstr(test_network_run(network), ==, "40 b failed; ");
    assert_no_allocations(network);
}

/* RFC 9293 3.5.1: the SYN elicits an ACK, the ACK a reset, and the next SYN succeeds. */
static void test_a_new_connection_replaces_a_half_open_one(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);
    SimConnectionId connection = establish_connection(network);

    network->loss_mask = 1;
    sim_tcp_reset(network->a.host, connection);
    g_assert_cmpstr(send_and_run(network, connect_to_b(network, TEST_PORT), 1), ==,
                    "30 a>b: lost on link wire; 60 b failed; 1060 b accepted; 1060 b stream 1; ");
}

static void test_a_simultaneous_open_creates_one_connection(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);
    SimConnectionId b_connection = sim_tcp_connect(network->b.host, TEST_PORT, &network->a.address);

    g_assert_cmpstr(send_and_run(network, connect_to_b(network, TEST_PORT), 1), ==,
                    "40 b stream 1; ");
    g_assert_cmpuint(network->b.last.connection, ==, b_connection);
    g_assert_false(sim_tcp_send(network->a.host, b_connection, "x", 1));
}

static void test_a_host_connects_to_itself(void)
{
    g_autoptr(TestNetwork) network = test_network_new(true, 1500, 1);

    g_assert_cmpstr(
        send_and_run(network, sim_tcp_connect(network->a.host, 0, &network->a.address), 9000), ==,
        "0 a accepted; 0 a stream 9000; ");
}

/* The sequence number follows the 20-byte IPv4 header and the two ports. */
static bool is_near_wraparound(const TestNetwork *network, uint32_t distance)
{
    const uint8_t *syn = g_bytes_get_data(test_network_get_packet(network, 0)->bytes, NULL);

    return READ_UINT32(syn + 24) > UINT32_MAX - distance;
}

static void test_sequence_numbers_wrap_around(void)
{
    g_autoptr(GByteArray) stream = test_make_pattern(1 << 22);

    for (uint64_t seed = 0; seed < 100000; seed++) {
        g_autoptr(TestNetwork) network = test_network_new(false, 1500, seed);
        SimConnectionId connection = connect_to_b(network, 0);

        if (is_near_wraparound(network, stream->len)) {
            const GByteArray *received = network->b.received;

            network->jitter_ns = 20 * SIM_MILLISECOND;
            sim_tcp_send(network->a.host, connection, stream->data, stream->len);
            test_network_run(network);
            g_assert_cmpmem(received->data, received->len, stream->data, stream->len);
            return;
        }
    }
    g_assert_not_reached();
}

/* The peer's ACK is delivered, but its FINs and its final reset are lost. */
static void test_the_wait_for_the_peers_fin_times_out_after_60_s(void)
{
    g_autoptr(TestNetwork) network = test_network_new(false, 1500, 1);
    SimConnectionId connection = establish_connection(network);

    network->loss_mask = ~UINT64_C(3);
    sim_tcp_close(network->a.host, connection);
    g_assert_nonnull(strstr(test_network_run(network), "; 60050 a>b: lost on link wire; "));
    assert_no_allocations(network);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/tcp/data-waits-for-the-handshake-and-is-segmented-by-mss",
                    test_data_waits_for_the_handshake_and_is_segmented_by_mss);
    g_test_add_func("/tcp/at-most-one-window-is-in-flight", test_at_most_one_window_is_in_flight);
    g_test_add_func("/tcp/a-lost-segment-blocks-later-segments",
                    test_a_lost_segment_blocks_later_segments);
    g_test_add_func("/tcp/a-later-ack-covers-a-lost-one", test_a_later_ack_covers_a_lost_one);
    g_test_add_func("/tcp/the-timeout-follows-the-round-trip-time",
                    test_the_timeout_follows_the_round_trip_time);
    g_test_add_func("/tcp/after-a-lost-syn-the-timeout-is-three-seconds",
                    test_after_a_lost_syn_the_timeout_is_three_seconds);
    g_test_add_func("/tcp/an-unanswered-syn-backs-off-and-times-out",
                    test_an_unanswered_syn_backs_off_and_times_out);
    g_test_add_func("/tcp/a-closed-port-refuses", test_a_closed_port_refuses);
    g_test_add_func("/tcp/a-close-follows-the-data-and-frees-the-ports",
                    test_a_close_follows_the_data_and_frees_the_ports);
    g_test_add_func("/tcp/a-reset-fails-the-peer", test_a_reset_fails_the_peer);
    g_test_add_func("/tcp/a-new-connection-replaces-a-half-open-one",
                    test_a_new_connection_replaces_a_half_open_one);
    g_test_add_func("/tcp/a-simultaneous-open-creates-one-connection",
                    test_a_simultaneous_open_creates_one_connection);
    g_test_add_func("/tcp/a-host-connects-to-itself", test_a_host_connects_to_itself);
    g_test_add_func("/tcp/sequence-numbers-wrap-around", test_sequence_numbers_wrap_around);
    g_test_add_func("/tcp/the-wait-for-the-peers-fin-times-out-after-60-s",
                    test_the_wait_for_the_peers_fin_times_out_after_60_s);
    return g_test_run();
}
