/* The samples that a node reports reach the results if they fall in the window. */
#include "experiments/run/run.h"

/* The tester sends at 0, 12, 16 and 40 s. */
static const ModelBuiltIn periodic_options = {
    .name = "ticking",
    .suite = "test",
    .text = "{\"nodes\": {\"a\": {\"type\": \"tester\", \"address\": \"192.0.2.1\"},"
            "             \"b\": {\"type\": \"tester\", \"address\": \"192.0.2.2\"}},"
            " \"warm_up\": \"10s\", \"measure_until\": \"30s\", \"series_bin\": \"10s\","
            " \"values\": {\"tick\": {\"send\": \"OPTIONS\", \"node\": \"a\", \"to\": \"b\"}},"
            " \"steps\": [\"${tick}\", {\"wait\": \"12s\"}, \"${tick}\", {\"wait\": \"4s\"},"
            "             \"${tick}\", {\"wait\": \"24s\"}, \"${tick}\"]}",
};

static void on_sent(void *data, const ModelEvent *event)
{
    static const int64_t lengths[] = {5, 10, 1, 99};
    unsigned *send_count = data;
    const ModelNode *node = event->message->from;

    g_assert_cmpuint(*send_count, <, G_N_ELEMENTS(lengths));
    model_node_measure(node, MODEL_METRIC_QUEUE_LENGTH, lengths[(*send_count)++]);
    model_node_measure(node, MODEL_METRIC_QUEUE_DELAY, event->time_ns);
    model_node_measure(node, MODEL_METRIC_OFFERED, 3);
}

static MetricKey make_key(ModelMetricId metric)
{
    return (MetricKey){METRIC_FIRST_PER_NODE + metric, "a"};
}

static void test_levels_rates_and_samples_count_within_the_window(void)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Scenario) scenario =
        scenario_load(&(ScenarioSource){.built_in = &periodic_options}, NULL, &error);
    unsigned send_count = 0;
    ModelObserver observer = {MODEL_EVENT_BIT(MODEL_EVENT_SENT), on_sent, &send_count};

    g_assert_no_error(error);

    g_autoptr(Measures) measures = measures_new(&scenario->metrics.window);

    outcome_free(scenario_run(
        scenario,
        &(RunOptions){.measures = measures, .observers = &observer, .observer_count = 1}));

    MetricKey level = make_key(MODEL_METRIC_QUEUE_LENGTH);
    MetricSummary length = metric_summarize(measures, level);
    MetricSummary delay = metric_summarize(measures, make_key(MODEL_METRIC_QUEUE_DELAY));
    MetricSummary offered = metric_summarize(measures, make_key(MODEL_METRIC_OFFERED));

    g_assert_cmpfloat(length.values[STATISTIC_MEAN], ==, (5 * 2 + 10 * 4 + 1 * 14) / 20.0);
    g_assert_cmpfloat(length.values[STATISTIC_P50], ==, 1);
    g_assert_cmpfloat(length.values[STATISTIC_MAX], ==, 10);
    g_assert_cmpfloat(metric_summarize_bin(measures, level, 0).values[STATISTIC_MEAN], ==, 5.4);
    g_assert_cmpfloat(metric_summarize_bin(measures, level, 1).values[STATISTIC_MEAN], ==, 1);
    g_assert_cmpfloat(delay.values[STATISTIC_MEAN], ==, 14);
    g_assert_cmpfloat(offered.values[STATISTIC_N], ==, 6);
    g_assert_cmpfloat_with_epsilon(offered.values[STATISTIC_MEAN], 6 / 20.0, 1e-12);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/node-metrics/levels-rates-and-samples-count-within-the-window",
                    test_levels_rates_and_samples_count_within_the_window);
    return g_test_run();
}
