#include "sim/kernel/kernel.h"
#include "sim/kernel/random.h"

#include <glib.h>
#include <sys/resource.h>

static SimKernel *kernel;
static GString *order;

static void log_event(void *data)
{
    g_string_append(order, data);
}

static void log_and_schedule_delivery(void *data)
{
    log_event(data);
    sim_kernel_schedule(kernel, SIM_EVENT_DELIVERY, 0, log_event, "!");
}

static const char *run_events(void)
{
    g_string_truncate(order, 0);
    while (sim_kernel_step(kernel, INT64_MAX)) {
    }
    return order->str;
}

static void test_deliveries_precede_simultaneous_timers(void)
{
    sim_kernel_schedule(kernel, SIM_EVENT_PERIODIC, 5, log_and_schedule_delivery, "c");
    sim_kernel_schedule(kernel, SIM_EVENT_TIMER, 5, log_event, "d");
    sim_kernel_schedule(kernel, SIM_EVENT_DELIVERY, 6, log_event, "e");
    sim_kernel_schedule(kernel, SIM_EVENT_DELIVERY, 5, log_event, "a");
    sim_kernel_schedule(kernel, SIM_EVENT_DELIVERY, 5, log_event, "b");
    g_assert_cmpstr(run_events(), ==, "abc!de");
}

static void test_a_stale_id_cancels_nothing(void)
{
    SimEventId stale_id = sim_kernel_schedule(kernel, SIM_EVENT_TIMER, 1, log_event, "a");

    sim_kernel_cancel(kernel, stale_id);
    g_assert_cmpuint(sim_kernel_schedule(kernel, SIM_EVENT_TIMER, 1, log_event, "b"), !=, stale_id);
    sim_kernel_cancel(kernel, stale_id);
    sim_kernel_cancel(kernel, 0);
    g_assert_cmpstr(run_events(), ==, "b");
}

/* A queue that is quadratic in the number of simultaneous events would time out here. */
static void test_simultaneous_events_keep_their_order(void)
{
    g_autoptr(GString) expected = g_string_new(NULL);

    for (int i = 0; i < 200000; i++) {
        sim_kernel_schedule(kernel, SIM_EVENT_TIMER, SIM_SECOND, log_and_schedule_delivery,
                            i % 3 ? "a" : "b");
        g_string_append(expected, i % 3 ? "a!" : "b!");
    }
    g_assert_true(g_str_equal(run_events(), expected->str));
}

static long get_peak_rss_kib(void)
{
    struct rusage usage;

    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_maxrss;
}

/* If retained, the entries would take 15,625 KiB at 16 bytes each. */
static void test_cancelled_events_release_their_memory(void)
{
    long before_kib = get_peak_rss_kib();

    sim_kernel_schedule(kernel, SIM_EVENT_TIMER, SIM_SECOND, log_event, "a");
    for (int64_t i = 0; i < 1000000; i++) {
        int64_t delay_ns = i % 16 * SIM_SECOND;

        sim_kernel_cancel(kernel,
                          sim_kernel_schedule(kernel, SIM_EVENT_TIMER, delay_ns, log_event, "x"));
    }
    g_assert_cmpint(get_peak_rss_kib() - before_kib, <, 4096);
    g_assert_cmpstr(run_events(), ==, "a");
}

/* From the definition of the generator; the first is (2 * 5 << 7) * 9. */
static void test_generator_is_xoshiro256_star_star(void)
{
    SimRandom random = {{1, 2, 3, 4}};

    g_assert_cmpuint(sim_random_draw_bits(&random), ==, 11520);
    g_assert_cmpuint(sim_random_draw_bits(&random), ==, 0);
    g_assert_cmpuint(sim_random_draw_bits(&random), ==, 1509978240);
    g_assert_cmpuint(sim_random_draw_bits(&random), ==, UINT64_C(1215971899390074240));
}

static uint64_t draw_first_value(uint64_t seed, const char *name)
{
    SimRandom random;

    sim_random_init(&random, seed, name);
    return sim_random_draw_bits(&random);
}

static void test_a_stream_depends_on_seed_and_name(void)
{
    g_assert_cmpuint(draw_first_value(1, "ab"), ==, draw_first_value(1, "ab"));
    g_assert_cmpuint(draw_first_value(1, "ab"), !=, draw_first_value(2, "ab"));
    g_assert_cmpuint(draw_first_value(1, "ab"), !=, draw_first_value(1, "ba"));
    g_assert_cmpuint(draw_first_value(1, "a"), !=, draw_first_value(2, "b"));
}

/* A plain modulo would put half of the values in the lowest third of this bound. */
static void test_draws_have_no_bias(void)
{
    SimRandom random;
    unsigned low_count = 0;
    unsigned true_count = 0;

    sim_random_init(&random, 1, "bias");
    for (int i = 0; i < 30000; i++) {
        low_count += sim_random_draw_below(&random, UINT64_C(3) << 62) < UINT64_C(1) << 62;
        true_count += sim_random_draw_bool(&random, 0.1);
        g_assert_false(sim_random_draw_bool(&random, 0));
        g_assert_true(sim_random_draw_bool(&random, 1));
    }
    /* Five standard deviations. */
    g_assert_cmpfloat_with_epsilon(low_count, 10000, 408);
    g_assert_cmpfloat_with_epsilon(true_count, 3000, 260);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    kernel = sim_kernel_new();
    order = g_string_new(NULL);
    /* First, because the peak RSS never decreases. */
    g_test_add_func("/kernel/cancelled-events-release-their-memory",
                    test_cancelled_events_release_their_memory);
    g_test_add_func("/kernel/deliveries-precede-simultaneous-timers",
                    test_deliveries_precede_simultaneous_timers);
    g_test_add_func("/kernel/a-stale-id-cancels-nothing", test_a_stale_id_cancels_nothing);
    g_test_add_func("/kernel/simultaneous-events-keep-their-order",
                    test_simultaneous_events_keep_their_order);
    g_test_add_func("/kernel/generator-is-xoshiro256-star-star",
                    test_generator_is_xoshiro256_star_star);
    g_test_add_func("/kernel/a-stream-depends-on-seed-and-name",
                    test_a_stream_depends_on_seed_and_name);
    g_test_add_func("/kernel/draws-have-no-bias", test_draws_have_no_bias);
    int status = g_test_run();

    g_string_free(order, TRUE);
    sim_kernel_free(kernel);
    return status;
}
