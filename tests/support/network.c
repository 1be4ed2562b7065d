#include "tests/support/network.h"

#include <string.h>

constexpr int MAX_EVENTS = 1000000;

static void start_entry(TestNetwork *network)
{
    g_string_append_printf(network->log, "%" G_GINT64_FORMAT " ",
                           sim_kernel_get_time_ns(network->kernel) / SIM_MILLISECOND);
}

static void on_input(void *data, const SimInput *input)
{
    static const char *const KINDS[] = {"datagram", "accepted", "stream",
                                        "closed",   "failed",   "unreachable"};
    TestHost *host = data;
    GString *log = host->network->log;

    start_entry(host->network);
    g_string_append_printf(log, "%s %s", host->name, KINDS[input->kind]);
    if (input->bytes != NULL) {
        g_string_append_printf(log, " %zu", input->length);
        g_byte_array_append(host->received, input->bytes, (guint)input->length);
    }
    g_string_append(log, "; ");
    host->last = *input;
    host->last.bytes = NULL;
    if (host->on_input != NULL) {
        host->on_input(host, input);
    }
}

static SimLinkResult compute_transit(void *data, const SimLinkPacket *crossing)
{
    TestNetwork *network = data;
    bool is_masked = network->loss_mask & 1;
    SimLinkResult outcome = {.delay_ns = network->delay_ns};

    network->loss_mask >>= 1;
    outcome.delay_ns += (int64_t)sim_random_draw_below(crossing->random, network->jitter_ns + 1);
    if (sim_random_draw_bool(crossing->random, network->loss) || is_masked) {
        outcome.loss = SIM_LOSS_LINK;
    }
    return outcome;
}

static void on_apply_faults(void *data, const SimPayload *, SimFaultEffect *effect)
{
    const TestNetwork *network = data;

    *effect = network->effect;
}

static void on_sent(void *data, const SimPayload *payload)
{
    TestNetwork *network = data;

    g_byte_array_append(network->outcomes, (const uint8_t *)"s", 1);
    g_assert_cmpuint(payload->id, ==, network->outcomes->len);
}

static void on_lost(void *data, const SimPayload *payload, const SimLoss *loss)
{
    TestNetwork *network = data;
    uint8_t *outcome = &network->outcomes->data[payload->id - 1];
    g_autofree char *cause = sim_loss_format(loss);

    *outcome = *outcome == 'd' ? 'd' : 'l';
    start_entry(network);
    g_string_append_printf(network->log, "lost: %s; ", cause);
}

static void on_delivered(void *data, const SimPayload *payload)
{
    TestNetwork *network = data;
    uint8_t *outcome = &network->outcomes->data[payload->id - 1];

    g_assert_true(*outcome != 'd' || payload->protocol == SIM_PROTOCOL_UDP);
    *outcome = 'd';
}

static void on_packet(void *data, const uint8_t *bytes, size_t length)
{
    TestNetwork *network = data;
    TestPacket packet = {sim_kernel_get_time_ns(network->kernel), g_bytes_new(bytes, length)};

    g_array_append_val(network->packets, packet);
}

static void on_packet_lost(void *data, SimHost *from, SimHost *to, const SimLoss *loss)
{
    const TestHost *sender = sim_host_get_data(from);
    const TestHost *receiver = to != NULL ? sim_host_get_data(to) : NULL;
    g_autofree char *cause = sim_loss_format(loss);
    TestNetwork *network = data;

    start_entry(network);
    g_string_append_printf(network->log, "%s>%s: %s; ", sender->name,
                           receiver != NULL ? receiver->name : "nobody", cause);
}

static void add_host(TestNetwork *network, TestHost *host, const char *name, const char *address)
{
    *host = (TestHost){.network = network, .name = name, .received = g_byte_array_new()};
    g_assert_true(sim_address_parse(address, &host->address));
    host->host = sim_net_add_host(network->net, name, &host->address, on_input, host);
    host->address.port = TEST_PORT;
    sim_host_listen(host->host, TEST_PORT, true);
}

TestNetwork *test_network_new(bool is_ipv6, unsigned mtu, uint64_t seed)
{
    TestNetwork *network = g_new0(TestNetwork, 1);
    SimTap tap = {network,      on_apply_faults, on_sent,       on_lost,
                  on_delivered, on_packet,       on_packet_lost};
    SimLinkConfig link = {
        .name = "wire", .mtu = mtu, .transit = compute_transit, .transit_data = network};

    network->kernel = sim_kernel_new();
    network->net = sim_net_new(network->kernel, seed);
    network->delay_ns = 10 * SIM_MILLISECOND;
    network->log = g_string_new(NULL);
    network->packets = g_array_new(FALSE, FALSE, sizeof(TestPacket));
    network->outcomes = g_byte_array_new();
    sim_net_set_tap(network->net, &tap);
    add_host(network, &network->a, "a", is_ipv6 ? "2001:db8::1" : "192.0.2.1");
    add_host(network, &network->b, "b", is_ipv6 ? "2001:db8::2" : "192.0.2.2");
    sim_net_add_link(network->net, network->a.host, network->b.host, &link);
    return network;
}

void test_network_free(TestNetwork *network)
{
    sim_kernel_free(network->kernel);
    sim_net_free(network->net);
    for (guint i = 0; i < network->packets->len; i++) {
        g_bytes_unref(test_network_get_packet(network, i)->bytes);
    }
    g_array_unref(network->packets);
    g_byte_array_unref(network->outcomes);
    g_byte_array_unref(network->a.received);
    g_byte_array_unref(network->b.received);
    g_string_free(network->log, TRUE);
    g_free(network->last_log);
    g_free(network);
}

const char *test_network_run(TestNetwork *network)
{
    for (unsigned events = 0; sim_kernel_step(network->kernel, INT64_MAX); events++) {
        g_assert_cmpuint(events, <, MAX_EVENTS);
    }
    g_free(network->last_log);
    network->last_log = g_strdup(network->log->str);
    g_string_truncate(network->log, 0);
    return network->last_log;
}

const TestPacket *test_network_get_packet(const TestNetwork *network, size_t index)
{
    g_assert_cmpuint(index, <, network->packets->len);
    return &g_array_index(network->packets, TestPacket, index);
}

SimAssociation test_make_association(const TestHost *remote, bool is_inbound, uint32_t spi,
                                     uint8_t key)
{
    SimAssociation association = {
        .is_inbound = is_inbound, .local_port = TEST_PORT, .remote = remote->address, .spi = spi};

    memset(association.key, key, sizeof association.key);
    return association;
}

void test_add_associations(const TestHost *from, const TestHost *to, uint32_t spi, uint8_t key)
{
    SimAssociation outbound = test_make_association(to, false, spi, key);
    SimAssociation inbound = test_make_association(from, true, spi, key);

    sim_esp_add(from->host, &outbound);
    sim_esp_add(to->host, &inbound);
}

GByteArray *test_make_pattern(size_t length)
{
    GByteArray *pattern = g_byte_array_set_size(g_byte_array_new(), (guint)length);

    for (size_t i = 0; i < length; i++) {
        pattern->data[i] = (uint8_t)((uint32_t)i * 0x9e3779b1U >> 24);
    }
    return pattern;
}
