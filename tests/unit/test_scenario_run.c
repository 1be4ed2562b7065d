/* A loaded scenario is constant: runs of it share nothing. */
#include "experiments/result/json_format.h"
#include "experiments/run/run.h"

constexpr int THREADS = 4;
constexpr int SEEDS = 50;

static const ModelBuiltIn lossy = {
    .name = "lossy",
    .suite = "test",
    .text = "{\"nodes\": {\"a\": {\"type\": \"tester\", \"address\": \"192.0.2.1\"},"
            "             \"b\": {\"type\": \"tester\", \"address\": \"192.0.2.2\"}},"
            " \"links\": {\"default\": {\"loss\": \"50%\"}},"
            " \"faults\": [{\"drop\": \"OPTIONS\", \"copies\": [1]}],"
            " \"steps\": [{\"send\": \"OPTIONS\", \"node\": \"a\", \"to\": \"b\"},"
            "             {\"send\": \"OPTIONS\", \"node\": \"a\", \"to\": \"b\"},"
            "             {\"expect\": \"OPTIONS\", \"to\": \"b\"}]}",
};

/* The verdicts and metrics of many seeds, as text. */
static void *run_seeds(void *scenario)
{
    GString *text = g_string_new(NULL);

    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        RunOptions options = {.seed = seed, .with_details = true};
        g_autoptr(Outcome) outcome = scenario_run(scenario, &options);
        g_autofree char *metrics = json_format_document(outcome->metrics);

        g_string_append_printf(text, "%s %s", verdict_get_name(outcome->verdict), metrics);
    }
    return g_string_free(text, FALSE);
}

static void test_threads_get_the_outcomes_of_one_thread(void)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Scenario) scenario =
        scenario_load(&(ScenarioSource){.built_in = &lossy}, NULL, &error);
    GThread *threads[THREADS];

    g_assert_no_error(error);

    g_autofree char *alone = run_seeds(scenario);

    g_assert_nonnull(strstr(alone, "pass"));
    g_assert_nonnull(strstr(alone, "fail"));
    for (size_t i = 0; i < THREADS; i++) {
        threads[i] = g_thread_new(NULL, run_seeds, scenario);
    }
    for (size_t i = 0; i < THREADS; i++) {
        g_autofree char *together = g_thread_join(threads[i]);

        g_assert_cmpstr(together, ==, alone);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/scenario-run/threads-get-the-outcomes-of-one-thread",
                    test_threads_get_the_outcomes_of_one_thread);
    return g_test_run();
}
