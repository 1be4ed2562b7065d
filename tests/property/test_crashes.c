/* After a node crashes at any point of an IMS call, the run ends and leaks no resources. */
#include "experiments/scenario/scenario.h"
#include "sim/net/topology.h"
#include "stack/pool.h"

constexpr int SEED_COUNT = 600;
constexpr int MAX_EVENTS = 20000;
constexpr int CRASH_WINDOW_EVENTS = 220; /* from the first REGISTER to about the BYE */

/*
 * Alice uses AKA and ESP, Bob digest and TCP, and both access links lose packets. Alice has an
 * answer timeout, because no timer ends an INVITE after a 1xx (RFC 3261 17.1.1.2).
 */
static const char SCENARIO[] =
    "{'nodes': {"
    "  'alice': {'type': 'ue', 'address': '2001:db8::a', 'proxy': 'p', 'mmtel': true,"
    "            'identity': 'sip:alice@ims.example', 'private_identity': 'alice@ims.example',"
    "            'aka': {'k': '465b5ce8b199b49faa5f0a2ee238a6bc',"
    "                    'op': 'cdc202d5123e20f62b6d676ac72cb318'}},"
    "  'bob': {'type': 'ue', 'address': '2001:db8::b', 'proxy': 'p', 'transport': 'tcp',"
    "          'identity': 'sip:bob@ims.example', 'password': 'secret'},"
    "  'r': {'type': 'router', 'address': '2001:db8::1'},"
    "  'p': {'type': 'p-cscf', 'address': '2001:db8::10', 'next_hop': 'i'},"
    "  'i': {'type': 'i-cscf', 'address': '2001:db8::20'},"
    "  's': {'type': 's-cscf', 'address': '2001:db8::30', 'domain': 'ims.example'}},"
    " 'hss': {'delay': '2ms', 'subscribers': {'alice': {'ue': 'alice'}, 'bob': {'ue': 'bob'}}},"
    " 'links': {'a': {'between': ['alice', 'r'], 'delay': '10ms', 'loss': '3%'},"
    "           'b': {'between': ['bob', 'r'], 'delay': '10ms', 'loss': '3%'},"
    "           'p': {'between': ['r', 'p'], 'delay': '1ms'}, 'default': {'delay': '1ms'}},"
    " 'steps': [{'do': 'register', 'node': 'alice'}, {'do': 'register', 'node': 'bob'},"
    "           {'wait': '3s'},"
    "           {'do': 'call', 'node': 'alice', 'to': 'bob', 'hang_up_after': '1s',"
    "            'give_up_after': '60s'}]}";

typedef struct {
    SimKernel *kernel;
    ModelWorld *world;
    StepExecutor *executor;
    ModelNode *nodes;
    unsigned node_count;
    bool has_seen_invite;
    bool has_seen_bye;
} Run;

static void on_sent(void *data, const ModelEvent *event)
{
    Run *run = data;

    g_assert_false(event->message->from->is_down);
    run->has_seen_invite |= strcmp(event->message->name, "INVITE") == 0;
    run->has_seen_bye |= strcmp(event->message->name, "BYE") == 0;
}

/* Returns whether the event queue became idle within `event_count` events. */
static bool run_events(Run *run, uint64_t event_count)
{
    for (; event_count > 0; event_count--) {
        if (!executor_advance(run->executor)) {
            if (sim_kernel_is_idle(run->kernel)) {
                return true;
            }
            sim_kernel_stop_periodic_events(run->kernel);
        }
        sim_kernel_step(run->kernel, INT64_MAX);
    }
    return false;
}

static void assert_no_leaks(Run *run)
{
    g_autoptr(GPtrArray) open = g_ptr_array_new_with_free_func(g_free);

    for (ModelNode *node = run->nodes; node < run->nodes + run->node_count; node++) {
        if (!node->is_down && node->spec->type->list_transactions != NULL) {
            node->spec->type->list_transactions(node, open);
        }
        model_world_crash(run->world, node, false);
    }
    g_assert_cmpstr(open->len > 0 ? open->pdata[0] : NULL, ==, NULL);
    g_assert_cmpuint(sim_kernel_count_pending(run->kernel), ==, 0);
    g_assert_cmpuint(sip_pool_count_used_blocks(model_world_get_pool(run->world)), ==, 0);
    g_assert_cmpuint(sim_net_count_allocations(run->nodes->host->net), ==, 0);
}

/* Returns whether the crash occurred between the INVITE and the BYE. */
static bool run_with_crash(const Scenario *scenario, uint64_t seed)
{
    g_autoptr(Outcome) outcome = outcome_new();
    Run run = {.kernel = sim_kernel_new(), .node_count = scenario->world.node_table.count};
    SimRandom random;

    sim_random_init(&random, seed, "crash");
    run.world = model_world_new(&scenario->world, run.kernel, seed);
    run.nodes = model_world_get_nodes(run.world);
    run.executor = executor_new(scenario->script, run.kernel, run.nodes, outcome, false);
    model_world_observe(run.world,
                        (ModelObserver){MODEL_EVENT_BIT(MODEL_EVENT_SENT), on_sent, &run});
    model_world_start(run.world);
    run_events(&run, sim_random_draw_below(&random, CRASH_WINDOW_EVENTS));

    ModelNode *crashed_node = &run.nodes[seed % run.node_count];
    bool is_in_mid_call = run.has_seen_invite && !run.has_seen_bye;

    model_world_crash(run.world, crashed_node, sim_random_draw_bool(&random, 0.5));
    run_events(&run, sim_random_draw_below(&random, 20));
    if (sim_random_draw_bool(&random, 0.7)) {
        model_world_restart(run.world, crashed_node);
    }
    g_assert_true(run_events(&run, MAX_EVENTS));
    assert_no_leaks(&run);
    executor_free(run.executor);
    model_world_free(run.world);
    sim_kernel_free(run.kernel);
    return is_in_mid_call;
}

static void test_nothing_leaks_after_a_crash(void)
{
    g_autofree char *text = g_strdelimit(g_strdup(SCENARIO), "'", '"');
    ModelBuiltIn source = {.name = "call", .suite = "test", .text = text};
    g_autoptr(GError) error = NULL;
    g_autoptr(Scenario) scenario =
        scenario_load(&(ScenarioSource){.built_in = &source}, NULL, &error);
    unsigned seed_count = g_test_thorough() ? 10 * SEED_COUNT : SEED_COUNT;
    unsigned mid_call_count = 0;

    g_assert_no_error(error);
    for (unsigned seed = 1; seed <= seed_count; seed++) {
        g_test_message("seed %u", seed);
        mid_call_count += run_with_crash(scenario, seed);
    }
    g_test_message("%u crashes in mid-call", mid_call_count);
    g_assert_cmpuint(mid_call_count, >, seed_count / 5);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/crashes/nothing-leaks-after-a-crash", test_nothing_leaks_after_a_crash);
    return g_test_run();
}
