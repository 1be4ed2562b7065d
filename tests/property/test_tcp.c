/* TCP under random loss, delay, duplication and closing, with and without ESP. */
#include "tests/support/network.h"

#include <string.h>

constexpr int SEEDS = 400;
constexpr int STREAM_SIZE = 150000; /* more than two windows */

typedef struct {
    TestHost *host;
    SimConnectionId connection;
    size_t sent;
    bool has_ended; /* closed by this host, or reported as closed or failed */
    bool has_closed;
    bool has_peer_closed;
} Endpoint;

typedef struct {
    TestNetwork *network;
    GRand *random;
    GByteArray *stream;
    Endpoint endpoints[2];
    bool can_close; /* a host may close or reset inside its input callback */
} Run;

static Run run;

static void send_chunk(Endpoint *endpoint, int max_length)
{
    size_t length = (size_t)g_rand_int_range(run.random, 1, max_length);

    length = MIN(length, STREAM_SIZE - endpoint->sent);
    run.network->effect.duplicate_count = g_rand_int_range(run.random, 0, 10) == 0;
    g_assert_cmpint(sim_tcp_send(endpoint->host->host, endpoint->connection,
                                 run.stream->data + endpoint->sent, length),
                    ==, !endpoint->has_ended);
    endpoint->sent += endpoint->has_ended ? 0 : length;
}

static void close_endpoint(Endpoint *endpoint, bool is_reset)
{
    (is_reset ? sim_tcp_reset : sim_tcp_close)(endpoint->host->host, endpoint->connection);
    endpoint->has_closed |= !endpoint->has_ended;
    endpoint->has_ended = true;
}

static void on_input(void *data, const SimInput *input)
{
    Endpoint *endpoint = &run.endpoints[data == &run.network->b];

    if (input->kind == SIM_INPUT_ACCEPTED) {
        g_assert_cmpuint(endpoint->connection, ==, 0);
        endpoint->connection = input->connection;
    }
    g_assert_cmpuint(input->connection, ==, endpoint->connection);
    g_assert_false(endpoint->has_ended);
    endpoint->has_peer_closed = input->kind == SIM_INPUT_CLOSED;
    endpoint->has_ended = endpoint->has_peer_closed || input->kind == SIM_INPUT_FAILED;
    if (g_rand_int_range(run.random, 0, 8) == 0) {
        send_chunk(endpoint, 3000);
    }
    if (run.can_close && g_rand_int_range(run.random, 0, 20) == 0) {
        close_endpoint(endpoint, g_rand_boolean(run.random));
    }
}

static void start_run(guint32 seed, double loss)
{
    TestNetwork *network = test_network_new(seed % 2, seed % 3 == 0 ? 576 : 1500, seed);

    run.network = network;
    run.random = g_rand_new_with_seed(seed);
    run.endpoints[0] = (Endpoint){.host = &network->a};
    run.endpoints[1] = (Endpoint){.host = &network->b};
    network->a.on_input = network->b.on_input = on_input;
    network->loss = loss;
    network->jitter_ns =
        g_rand_int_range(run.random, 0, seed % 4 == 0 ? 3000 : 50) * SIM_MILLISECOND;
    if (seed % 5 == 0) {
        test_add_associations(&network->a, &network->b, 1000, 1);
        test_add_associations(&network->b, &network->a, 2000, 2);
    }
    run.endpoints[0].connection = sim_tcp_connect(network->a.host, TEST_PORT, &network->b.address);
    if (seed % 7 == 0) {
        run.endpoints[1].connection =
            sim_tcp_connect(network->b.host, TEST_PORT, &network->a.address);
    }
    for (int count = g_rand_int_range(run.random, 1, 6); count > 0; count--) {
        send_chunk(&run.endpoints[0], seed % 11 == 0 ? STREAM_SIZE : 4000);
    }
}

static bool is_complete(size_t receiver)
{
    return run.endpoints[receiver].host->received->len == run.endpoints[1 - receiver].sent;
}

static void check_streams(void)
{
    for (size_t i = 0; i < 2; i++) {
        const GByteArray *received = run.endpoints[i].host->received;

        g_assert_cmpuint(received->len, <=, run.endpoints[1 - i].sent);
        g_assert_cmpmem(received->data, received->len, run.stream->data, received->len);
        g_assert_true(is_complete(i) || !run.endpoints[i].has_peer_closed);
        g_assert_true(is_complete(i) || run.endpoints[1 - i].has_ended ||
                      run.endpoints[i].has_closed);
    }
}

static void finish_run(void)
{
    const GByteArray *outcomes = run.network->outcomes;

    for (size_t i = 0; i < 2; i++) {
        close_endpoint(&run.endpoints[i], false);
        test_network_run(run.network);
    }
    check_streams();
    g_assert_null(memchr(outcomes->data, 's', outcomes->len));
    g_assert_cmpuint(sim_net_count_allocations(run.network->net), ==, 0);
    test_network_free(run.network);
    g_rand_free(run.random);
}

static void test_delivers_everything_under_light_loss(void)
{
    run.can_close = false;
    for (guint32 seed = 0; seed < SEEDS; seed++) {
        start_run(seed, 0.05);
        test_network_run(run.network);
        check_streams();
        g_assert_true(is_complete(0) && is_complete(1));
        g_assert_false(run.endpoints[0].has_ended || run.endpoints[1].has_ended);
        finish_run();
    }
}

static void test_delivers_in_order_or_fails_cleanly_under_heavy_loss(void)
{
    unsigned complete_count = 0;

    for (guint32 seed = 0; seed < SEEDS; seed++) {
        run.can_close = seed >= SEEDS / 2;
        start_run(seed, (seed % 13) * 0.05);
        test_network_run(run.network);
        check_streams();
        complete_count += is_complete(1);
        finish_run();
    }
    g_assert_cmpuint(complete_count, >, SEEDS / 10);
    g_assert_cmpuint(complete_count, <, SEEDS - SEEDS / 10);
}

int main(int argc, char **argv)
{
    g_autoptr(GByteArray) stream = test_make_pattern(STREAM_SIZE);

    run.stream = stream;
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/tcp/delivers-everything-under-light-loss",
                    test_delivers_everything_under_light_loss);
    g_test_add_func("/tcp/delivers-in-order-or-fails-cleanly-under-heavy-loss",
                    test_delivers_in_order_or_fails_cleanly_under_heavy_loss);
    return g_test_run();
}
