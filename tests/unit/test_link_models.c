/* Compares the link models with theory. A statistic may deviate by four standard errors. */
#include "models/config/document.h"
#include "models/link/channel.h"
#include "sim/kernel/variate.h"
#include "sim/net/tap.h"

#include <math.h>

#define MS 1e6

constexpr int SAMPLE_COUNT = 200000;
constexpr int MAX_STANDARD_ERRORS = 4;

typedef struct {
    ModelDocument *document;
    ModelChannel channel;
    ModelChannelState state;
    SimRandom random;
} TestLink;

static void clear_link(TestLink *link)
{
    model_document_free(link->document);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TestLink, clear_link)

/* Single quotes in `json` are replaced with double quotes. */
static TestLink load_link(const char *json)
{
    g_autofree char *text = g_strdelimit(g_strdup(json), "'", '"');
    g_autoptr(GError) error = NULL;
    TestLink link = {.document = model_document_new(NULL)};

    model_document_read_built_in(link.document, &(ModelBuiltIn){"link", "test", text});
    link.channel = model_channel_read(model_document_get_root(link.document),
                                      &sip_timer_profiles[0].timers, &(ModelChannel){});
    model_document_finish(link.document, &error);
    g_assert_no_error(error);
    sim_random_init(&link.random, 1, "wire");
    return link;
}

static SimLinkResult send_packet(TestLink *link, double now_ns, size_t size)
{
    return model_channel_transmit(&link->channel, &(SimLinkPacket){&link->random, &link->state,
                                                                   (int64_t)now_ns, size, false});
}

static void assert_proportion(double count, double trials, double expected)
{
    g_assert_cmpfloat_with_epsilon(count / trials, expected,
                                   MAX_STANDARD_ERRORS * sqrt(expected * (1 - expected) / trials));
}

static void test_log_and_exp_agree_with_the_c_library(void)
{
    for (int i = -6900; i <= 6900; i++) {
        double power = i / 10.0 + 0.0123;
        double number = exp(power);

        g_assert_cmpfloat_with_epsilon(sim_compute_exp(power) / number, 1,
                                       1e-15 * (2 + fabs(power)));
        g_assert_cmpfloat_with_epsilon(sim_compute_log(number), log(number),
                                       1e-15 * (1 + fabs(power)));
    }
    g_assert_cmpfloat(sim_compute_log(1), ==, 0);
    g_assert_cmpfloat(sim_compute_exp(0), ==, 1);
}

typedef struct {
    const char *name;
    const char *json;
    double mean_ms;
    double deviation_ms;
    double quantiles_ms[3]; /* at 10%, 50% and 99% */
} DistributionCase;

/*
 * Normal: 50 + 5 z, with z = -1.28155, 0 and 2.32635. Truncated at its mean: 10 |z|, with the z of
 * 55%, 75% and 99.5%. Exponential: 10 - 20 log(1 - p). Pareto: 10 (1 - p)^(-1/3).
 */
static const DistributionCase distributions[] = {
    {"uniform", "'uniform', 'min': '10ms', 'max': '30ms'", 20, 5.7735, {12, 20, 29.8}},
    {"normal", "'normal', 'mean': '50ms', 'deviation': '5ms'", 50, 5, {43.5922, 50, 61.6317}},
    {"truncated-normal",
     "'normal', 'mean': '0s', 'deviation': '10ms'",
     7.9788,
     6.0281,
     {1.2566, 6.7449, 25.7583}},
    {"exponential",
     "'exponential', 'min': '10ms', 'mean': '30ms'",
     30,
     20,
     {12.1072, 23.8629, 102.1034}},
    {"pareto", "'pareto', 'min': '10ms', 'shape': 3", 15, 8.6603, {10.3574, 12.5992, 46.4159}},
};

static void test_delay_has_its_mean_and_quantiles(const void *data)
{
    static const double probabilities[] = {0.1, 0.5, 0.99};
    const DistributionCase *distribution = data;
    g_autofree char *json = g_strdup_printf("{'delay': {'distribution': %s}}", distribution->json);
    g_auto(TestLink) link = load_link(json);
    double below[G_N_ELEMENTS(probabilities)] = {};
    double sum_ms = 0;

    for (int i = 0; i < SAMPLE_COUNT; i++) {
        double delay_ms = (double)send_packet(&link, 0, 100).delay_ns / MS;

        sum_ms += delay_ms;
        for (size_t j = 0; j < G_N_ELEMENTS(probabilities); j++) {
            below[j] += delay_ms <= distribution->quantiles_ms[j];
        }
    }
    g_assert_cmpfloat_with_epsilon(sum_ms / SAMPLE_COUNT, distribution->mean_ms,
                                   MAX_STANDARD_ERRORS * distribution->deviation_ms /
                                       sqrt(SAMPLE_COUNT));
    for (size_t j = 0; j < G_N_ELEMENTS(probabilities); j++) {
        assert_proportion(below[j], SAMPLE_COUNT, probabilities[j]);
    }
}

static void test_measured_delay_draws_each_row_equally_often(void)
{
    g_auto(TestLink) link = load_link("{'delay': {'distribution': 'measured', 'file': 'd'},"
                                      " 'files': {'d': 'delay_ms\\n1\\n2.5\\n2.5\\n40'}}");
    double counts[3] = {};

    for (int i = 0; i < SAMPLE_COUNT; i++) {
        int64_t delay_ns = send_packet(&link, 0, 100).delay_ns;

        counts[0] += delay_ns == 1000000;
        counts[1] += delay_ns == 2500000;
        counts[2] += delay_ns == 40000000;
    }
    g_assert_cmpfloat(counts[0] + counts[1] + counts[2], ==, SAMPLE_COUNT);
    assert_proportion(counts[0], SAMPLE_COUNT, 0.25);
    assert_proportion(counts[1], SAMPLE_COUNT, 0.5);
}

static void test_maximum_caps_a_long_tail(void)
{
    g_auto(TestLink) link = load_link(
        "{'delay': {'distribution': 'pareto', 'min': '1s', 'max': '100s', 'shape': 0.5}}");
    double capped = 0;

    for (int i = 0; i < SAMPLE_COUNT; i++) {
        capped += send_packet(&link, 0, 100).delay_ns == 100 * SIM_SECOND;
    }
    assert_proportion(capped, SAMPLE_COUNT, 0.1);
}

static void test_plain_link_draws_once_for_each_packet(void)
{
    g_auto(TestLink) link = load_link("{'delay': '20ms', 'loss': '5%'}");
    SimRandom reference_random = link.random;

    for (int i = 0; i < 1000; i++) {
        SimLinkResult result = send_packet(&link, i, 100);

        g_assert_cmpint(result.loss != SIM_LOSS_NONE, ==,
                        sim_random_draw_bool(&reference_random, 0.05));
        g_assert_cmpint(result.delay_ns, ==,
                        result.loss != SIM_LOSS_NONE ? 0 : 20 * SIM_MILLISECOND);
    }
}

/*
 * A Markov chain with the stationary loss probability `rate`, which remains in the bad state with
 * probability `stay_probability`, has geometric burst lengths. Its correlation between packets
 * increases the standard error of the rate.
 */
static void assert_bursts(const char *json, double gap_ns, double rate, double stay_probability)
{
    g_auto(TestLink) link = load_link(json);
    double correlation = (stay_probability - rate) / (1 - rate);
    double lost = 0;
    double bursts = 0;
    bool was_lost = false;

    for (int i = 0; i < SAMPLE_COUNT; i++) {
        bool is_lost = send_packet(&link, i * gap_ns, 100).loss != SIM_LOSS_NONE;

        lost += is_lost;
        bursts += is_lost && !was_lost;
        was_lost = is_lost;
    }
    g_assert_cmpfloat_with_epsilon(
        lost / SAMPLE_COUNT, rate,
        MAX_STANDARD_ERRORS *
            sqrt(rate * (1 - rate) / SAMPLE_COUNT * (1 + correlation) / (1 - correlation)));
    g_assert_cmpfloat_with_epsilon(lost / bursts, 1 / (1 - stay_probability),
                                   MAX_STANDARD_ERRORS * sqrt(stay_probability / bursts) /
                                       (1 - stay_probability));
}

static void test_bursts_per_packet_have_their_rate_and_length_at_any_packet_rate(void)
{
    assert_bursts("{'loss': {'rate': '10%', 'burst': 4}}", MS, 0.1, 1 - 1 / 4.0);
    assert_bursts("{'loss': {'rate': '10%', 'burst': 4}}", 60000 * MS, 0.1, 1 - 1 / 4.0);
}

/*
 * The mean bad and good periods are 200 ms and 1800 ms. At 20 ms between packets, the mean burst is
 * 10.6 packets, or 211 ms.
 */
static void test_timed_bursts_have_their_rate_and_length(void)
{
    assert_bursts("{'loss': {'rate': '10%', 'burst': '200ms'}}", 20 * MS, 0.1,
                  0.1 + 0.9 * exp(-20 * (1 / 200.0 + 1 / 1800.0)));
}

static void test_timed_bursts_are_independent_after_an_idle_period(void)
{
    assert_bursts("{'loss': {'rate': '10%', 'burst': '200ms'}}", 60000 * MS, 0.1, 0.1);
}

/*
 * A fifth of the packets are sent in the bad state. A burst of 1.25 makes the states independent.
 */
static void test_loss_in_both_states_adds_up_to_the_rate(void)
{
    assert_bursts("{'loss': {'rate': '14%', 'burst': 1.25, 'in_good': '5%', 'in_bad': '50%'}}", MS,
                  0.14, 0.14);
}

/* 1000 bytes take 125 ms at 64 kbit/s. */
static void test_bit_rate_delays_packets_and_a_full_queue_drops_them(void)
{
    g_auto(TestLink) link =
        load_link("{'delay': '10ms', 'bit_rate': '64kbit/s', 'queue_bytes': 3000}");

    for (int i = 1; i <= 3; i++) {
        g_assert_cmpint(send_packet(&link, 0, 1000).delay_ns, ==, (125 * i + 10) * SIM_MILLISECOND);
    }
    g_assert_cmpint(send_packet(&link, 124 * MS, 1000).loss, ==, SIM_LOSS_QUEUE_FULL);
    g_assert_cmpint(send_packet(&link, 125 * MS, 1000).delay_ns, ==, 385 * SIM_MILLISECOND);
    g_assert_cmpint(send_packet(&link, 500 * MS, 8000).delay_ns, ==, 1010 * SIM_MILLISECOND);
}

static void test_impairments_occur_at_their_rates(void)
{
    g_auto(TestLink) link =
        load_link("{'corrupt': '20%', 'duplicate': '3%', 'reorder': '7%', 'reorder_by': '50ms'}");
    double corrupted = 0;
    double duplicated = 0;
    double late = 0;

    for (int i = 0; i < SAMPLE_COUNT; i++) {
        SimLinkResult result = send_packet(&link, 0, 100);

        corrupted += result.loss == SIM_LOSS_CORRUPTED;
        duplicated += result.is_duplicated;
        late += result.delay_ns == 50 * SIM_MILLISECOND;
    }
    assert_proportion(corrupted, SAMPLE_COUNT, 0.2);
    assert_proportion(duplicated, SAMPLE_COUNT - corrupted, 0.03);
    assert_proportion(late, SAMPLE_COUNT - corrupted, 0.07);
}

static unsigned count_reorderings(const char *json)
{
    g_auto(TestLink) link = load_link(json);
    int64_t last_ns = 0;
    unsigned count = 0;

    for (int64_t now_ns = 0; now_ns < SIM_SECOND; now_ns += SIM_MILLISECOND) {
        SimLinkResult result = send_packet(&link, (double)now_ns, 100);

        if (result.loss == SIM_LOSS_NONE) {
            count += now_ns + result.delay_ns < last_ns;
            last_ns = now_ns + result.delay_ns;
        }
    }
    return count;
}

static void test_random_delay_reorders_unless_the_link_keeps_order(void)
{
    g_assert_cmpuint(count_reorderings("{'preset': 'lte'}"), ==, 0);
    g_assert_cmpuint(count_reorderings("{'preset': 'lte', 'keep_order': false}"), >, 100);
}

static void test_override_changes_one_value_of_a_preset(void)
{
    g_auto(TestLink) link =
        load_link("{'preset': 'poor_wifi', 'delay': {'min': '9ms'}, 'loss': {'rate': '20%'}}");
    g_auto(TestLink) plain = load_link("{'preset': 'poor_wifi', 'loss': '20%'}");

    g_assert_cmpint(link.channel.delay.min_ns, ==, 9 * SIM_MILLISECOND);
    g_assert_cmpfloat(link.channel.delay.shape, ==, 1.5);
    g_assert_cmpfloat(link.channel.loss.rate, ==, 0.2);
    g_assert_cmpint(link.channel.loss.burst_ns, ==, 200 * SIM_MILLISECOND);
    g_assert_false(model_loss_has_bursts(&plain.channel.loss));
}

#define ADD(name) g_test_add_func("/link/" #name, test_##name)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(distributions); i++) {
        g_autofree char *path =
            g_strconcat("/link/delay_has_its_mean_and_quantiles/", distributions[i].name, NULL);

        g_test_add_data_func(path, &distributions[i], test_delay_has_its_mean_and_quantiles);
    }
    ADD(log_and_exp_agree_with_the_c_library);
    ADD(measured_delay_draws_each_row_equally_often);
    ADD(maximum_caps_a_long_tail);
    ADD(plain_link_draws_once_for_each_packet);
    ADD(bursts_per_packet_have_their_rate_and_length_at_any_packet_rate);
    ADD(timed_bursts_have_their_rate_and_length);
    ADD(timed_bursts_are_independent_after_an_idle_period);
    ADD(loss_in_both_states_adds_up_to_the_rate);
    ADD(bit_rate_delays_packets_and_a_full_queue_drops_them);
    ADD(impairments_occur_at_their_rates);
    ADD(random_delay_reorders_unless_the_link_keeps_order);
    ADD(override_changes_one_value_of_a_preset);
    return g_test_run();
}
