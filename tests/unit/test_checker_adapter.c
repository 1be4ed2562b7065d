/*
 * How findings reach a run's outcome. Our nodes violate no rule, so an observer injects a message.
 */
#include "experiments/run/run.h"
#include "tests/support/written.h"

#define CALL                                                                                       \
    "{'nodes': {'alice': {'type': 'ue', 'address': '192.0.2.1'},"                                  \
    "           'bob': {'type': 'ue', 'address': '192.0.2.2'}},"                                   \
    " 'steps': [{'do': 'call', 'node': 'alice', 'to': 'bob', 'hang_up_after': '1s'}]}"

/* Reports the first ACK twice. */
static void repeat_ack(void *data, const ModelEvent *event)
{
    bool *has_repeated = data;

    if (event->kind == MODEL_EVENT_SENT && g_str_equal(event->message->name, "ACK") &&
        !*has_repeated) {
        ModelEvent duplicate = *event;

        *has_repeated = true;
        model_world_emit(event->message->from->world, &duplicate);
    }
}

static Outcome *run_with_two_acks(const char *override)
{
    g_autofree char *text = g_strdelimit(g_strdup(CALL), "'", '"');
    ModelBuiltIn built_in = {.name = "call", .suite = "test", .text = text};
    g_autoptr(GError) error = NULL;
    g_autoptr(Scenario) scenario = scenario_load(&(ScenarioSource){.built_in = &built_in},
                                                 (const char *[]){override, NULL}, &error);
    bool has_repeated = false;
    ModelObserver injector = {MODEL_EVENT_BIT(MODEL_EVENT_SENT) |
                                  MODEL_EVENT_BIT(MODEL_EVENT_PACKET),
                              repeat_ack, &has_repeated};

    g_assert_no_error(error);
    return scenario_run(scenario, &(RunOptions){.observers = &injector, .observer_count = 1});
}

static void test_an_error_fails_the_run_and_names_node_and_frame(void)
{
    g_autoptr(Outcome) outcome = run_with_two_acks(NULL);
    g_autofree char *findings = cJSON_PrintUnformatted(outcome->findings);

    g_assert_cmpint(outcome->verdict, ==, VERDICT_FAIL);
    g_assert_cmpuint(outcome->failures->len, ==, 1);
    g_assert_cmpstr(g_array_index(outcome->failures, Failure, 0).headline, ==,
                    "alice at 192.0.2.1 violates rule ack-unexpected (RFC 3261 17.1.1.2)");

    /* INVITE, 180, 200 and ACK; bob answers after a second. */
    assert_contains(findings, "[{\"rule\":\"ack-unexpected\",\"severity\":\"error\","
                              "\"source\":\"192.0.2.1\",\"frame\":4,\"time_s\":1,");
}

static void test_the_checker_can_be_switched_off(void)
{
    g_autoptr(Outcome) outcome = run_with_two_acks("checker=false");

    g_assert_cmpint(outcome->verdict, ==, VERDICT_PASS);
    g_assert_null(outcome->findings);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/checker-adapter/an-error-fails-the-run-and-names-node-and-frame",
                    test_an_error_fails_the_run_and_names_node_and_frame);
    g_test_add_func("/checker-adapter/the-checker-can-be-switched-off",
                    test_the_checker_can_be_switched_off);
    return g_test_run();
}
