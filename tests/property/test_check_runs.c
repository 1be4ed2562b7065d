/*
 * The built-in nodes violate no rule on impaired networks, as checked in the run and from several
 * capture points. "-m thorough" does a hundred times as many runs.
 */
#include "experiments/check/check.h"
#include "experiments/run/run.h"
#include "models/world/sip_address.h"

constexpr int RUN_COUNT = 30;
constexpr int THOROUGH_RUN_COUNT = 3000;
constexpr int ACTION_COUNT = 6;

#define PICK(random, ...)                                                                          \
    pick_choice(random, (const char *const[]){__VA_ARGS__},                                        \
                sizeof((const char *const[]){__VA_ARGS__}) / sizeof(char *))

/* Each level includes the impairments of the previous one. */
typedef enum {
    IMPAIRMENT_LOSS,
    IMPAIRMENT_DELAYS,
    IMPAIRMENT_HIDDEN_FAULTS,
    IMPAIRMENT_COUNT,
} Impairment;

typedef enum {
    VIEW_AT_SENDERS,   /* as in capture.pcap */
    VIEW_AT_RECEIVERS, /* without lost packets, and with the network's duplicates */
    VIEW_AT_ONE_HOST,
    VIEW_COUNT,
} ViewKind;

typedef struct {
    ViewKind kind;
    const ModelNodeTable *node_table;
    const ModelNodeSpec *host;
    bool gives_timers;
    int64_t from_ns;
    Checker *checker;
} View;

static const char *pick_choice(GRand *random, const char *const *choices, size_t count)
{
    return choices[g_rand_int_range(random, 0, (gint32)count)];
}

static void add_ue(GString *json, GRand *random, const char *name, int number, const char *extra)
{
    g_string_append_printf(json, "'%s': {'type': 'ue', 'address': '192.0.2.%d', %s", name, number,
                           extra);
    g_string_append(json, PICK(random, "", "", "'transport': 'tcp',", "'max_udp_size': 500,"));
    g_string_append(json, PICK(random, "", "'100rel': 'always',", "'100rel': 'unsupported',",
                               "'preconditions': true, 'bearer_setup': '300ms',"));
    g_string_append(json, PICK(random, "", "'session_expires': '90s',"));
    g_string_append(json, PICK(random, "", "", "'timers': '3gpp',",
                               "'timers': {'T1': '300ms', 'T2': '2.4s'},"));
    g_string_append_printf(json, "'codecs': ['PCMU', 'H264'], 'on_call': {%s}},",
                           PICK(random, "", "", "'answer_after': '0s'", "'answer_after': '0s'",
                                "'reject': 486", "'reject': 603", "'reject': 503",
                                "'ring_after': '2s', 'hang_up_after': '0s'",
                                "'answer_after': '250s'"));
}

static void add_direct(GString *json, GRand *random)
{
    add_ue(json, random, "alice", 1, "");
    add_ue(json, random, "bob", 2, "");
    g_string_append(json, "}, 'steps': [");
}

static void add_forking(GString *json, GRand *random)
{
    add_ue(json, random, "alice", 1, "'proxy': 'hub', 'password': 'secret',");
    add_ue(json, random, "bob", 2, "");
    add_ue(json, random, "desk", 3, "");
    add_ue(json, random, "mobile", 4, "");
    g_string_append_printf(json,
                           "'hub': {'type': 'proxy', 'address': '192.0.2.10', %s "
                           "'users': {'bob': ['bob', 'desk', 'mobile']}}}, 'steps': [",
                           PICK(random, "", "", "'record_route': false,", "'redirect': true,",
                                "'fork': 'sequential', 'ring_timeout': '3s',",
                                "'challenge': 'all', 'passwords': {'alice': 'secret'},"));
}

static void add_ims(GString *json, GRand *random)
{
    add_ue(json, random, "alice", 1,
           "'proxy': 'pcscf', 'identity': 'sip:alice@ims.example', 'password': 'a',"
           "'private_identity': 'alice@ims.example',");
    add_ue(json, random, "bob", 2,
           "'proxy': 'pcscf', 'identity': 'sip:bob@ims.example', 'private_identity': 'bob', 'aka': "
           "{'k': '465b5ce8b199b49faa5f0a2ee238a6bc', 'op': 'cdc202d5123e20f62b6d676ac72cb318'},");
    g_string_append(
        json, "'pcscf': {'type': 'p-cscf', 'address': '192.0.2.10', 'next_hop': 'icscf'},"
              "'icscf': {'type': 'i-cscf', 'address': '192.0.2.20'},"
              "'scscf': {'type': 's-cscf', 'address': '192.0.2.30', 'domain': 'ims.example',"
              "          'next_hop': 'icscf'}},"
              "'hss': {'delay': '2ms', 'subscribers': {'a': {'ue': 'alice'}, 'b': {'ue': 'bob'}}},"
              "'steps': [{'do': 'register', 'node': 'alice'}, {'do': 'register', 'node': 'bob'},"
              "{'wait': '40s'},");
}

/* An action without a call fails its step, which only ends the steps early. */
static void add_actions(GString *json, GRand *random)
{
    g_string_append_printf(json, "{'do': 'call', 'node': 'alice', 'to': 'bob', %s},",
                           PICK(random, "", "", "'offer': false", "'give_up_after': '50ms'",
                                "'give_up_after': '1s'", "'hang_up_after': '0s'"));
    g_string_append(json, PICK(random, "{'wait': '1s'},", "{'wait': '5s'},", "{'wait': '20s'},"));
    for (int i = 0; i < ACTION_COUNT; i++) {
        const char *action =
            PICK(random, "'hold'", "'resume'", "'add_video'", "'hold', 'with': 'UPDATE'",
                 "'resume', 'with': 'UPDATE'", "'refresh', 'offer': false", "'refresh'");

        g_string_append_printf(json, "{'do': %s, 'node': '%s'},", action,
                               PICK(random, "alice", "bob"));
        g_string_append_printf(json, "{'wait': '%s'},",
                               PICK(random, "0s", "0s", "10ms", "500ms", "3s", "50s"));
    }
    g_string_append_printf(json, "{'do': 'hang_up', 'node': '%s'}],", PICK(random, "alice", "bob"));
}

/* Faults that a capture cannot show. */
static void add_hidden_fault(GString *json, GRand *random)
{
    g_string_append(
        json,
        PICK(random, "{'crash': 'bob', 'at': '1200ms', 'for': '1s'},",
             "{'crash': 'alice', 'at': '6s', 'for': '1s'},",
             "{'crash': 'bob', 'at': '41s', 'for': '1s', 'answers': true},",
             "{'unreachable': '200 INVITE', 'copies': [1]},", "{'unreachable': 'ACK'},",
             "{'unreachable': 'INVITE', 'copies': [2, 3]},",
             "{'rewrite': 'INVITE', 'replace': 'Max-Forwards', 'with': 'Max'},",
             "{'rewrite': 'INVITE', 'replace': 'Call-ID: ', 'with': 'Call-ID: x', 'copies': [1]},",
             "{'rewrite': 'INVITE', 'replace': 'CSeq: ', 'with': 'CSeq: x'},",
             "{'rewrite': '1xx INVITE', 'replace': 'CSeq: ', 'with': 'CSeq: 1'},",
             "{'rewrite': '200 INVITE', 'replace': 'tag=', 'with': 'tag=x', 'copies': [1]},",
             "{'rewrite': '200 INVITE', 'replace': 'm=audio', 'with': 'x=audio'},",
             "{'rewrite': 'ACK', 'replace': 'z9hG4bK', 'with': 'z9hG4bKx'},"));
}

static void add_faults(GString *json, GRand *random, Impairment impairment)
{
    g_string_append(json, "'faults': [");
    if (impairment == IMPAIRMENT_HIDDEN_FAULTS) {
        add_hidden_fault(json, random);
    }
    for (int i = g_rand_int_range(random, 0, 4); i > 0; i--) {
        const char *kind = impairment != IMPAIRMENT_LOSS
                               ? PICK(random, "drop", "duplicate", "delay")
                               : PICK(random, "drop", "duplicate");

        g_string_append_printf(json, "{'%s': '%s',", kind,
                               PICK(random, "INVITE", "1xx INVITE", "200 INVITE", "4xx INVITE",
                                    "ACK", "CANCEL", "200 CANCEL", "PRACK", "200 PRACK", "UPDATE",
                                    "200 UPDATE", "BYE", "200 BYE"));
        if (g_str_equal(kind, "delay")) {
            g_string_append_printf(json, "'by': '%s',",
                                   PICK(random, "T1", "3*T1", "6s", "64*T1", "70*T1", "200s"));
        }
        g_string_append(json, PICK(random, "},", "'copies': [1]},", "'copies': [2, 3]},"));
    }
    g_string_append(json, "]");
}

typedef void Topology(GString *json, GRand *random);

static char *make_scenario(Topology *topology, GRand *random, Impairment impairment)
{
    GString *json = g_string_new("{'until': '30min', 'nodes': {");

    topology(json, random);
    add_actions(json, random);
    g_string_append_printf(json, "'links': {'default': {'delay': '%s',",
                           PICK(random, "0s", "20ms", "250ms", "500ms"));
    g_string_append_printf(json, "'loss': '%s'}},", PICK(random, "0%", "5%", "20%", "40%"));
    add_faults(json, random, impairment);
    g_string_append(json, "}");
    return g_strdelimit(g_string_free(json, FALSE), "'", '"');
}

static const ModelNodeSpec *find_node(const View *view, const SipAddress *address)
{
    SimAddress requested = model_to_sim_address(address);
    const ModelNodeSpec *node = view->node_table->specs;

    while (!sim_address_is_same_host(&node->address, &requested)) {
        node++;
    }
    return node;
}

static void describe_host(void *data, const SipAddress *host, const SipAddress *peer,
                          CheckHost *info)
{
    const View *view = data;
    const ModelNodeSpec *node = find_node(view, host);
    const SipTimers *timers = model_node_get_peer_timers(node, find_node(view, peer));

    info->is_complete = view->kind == VIEW_AT_ONE_HOST && node == view->host;
    info->has_timers = view->gives_timers;
    info->timers = (CheckTimers){timers->t1_ns, timers->t2_ns, timers->t4_ns};
}

static void on_event(void *data, const ModelEvent *event)
{
    View *view = data;
    const ModelMessage *message = event->message;

    if (message == NULL) {
        SipAddress host = model_to_sip_address(&event->node->spec->address);
        SipAddress peer =
            model_to_sip_address(event->peer != NULL ? event->peer : &view->host->address);

        checker_exempt_host(view->checker, CHECK_EXEMPTION_TRANSPORT_ERROR, event->time_ns, &host,
                            &peer);
        return;
    }
    bool is_sent = event->kind == MODEL_EVENT_SENT;
    bool is_observed = view->kind == VIEW_AT_ONE_HOST
                           ? (is_sent ? message->from : message->to)->spec == view->host
                           : is_sent == (view->kind == VIEW_AT_SENDERS);

    if (is_observed && event->time_ns >= view->from_ns) {
        checker_observe(view->checker,
                        &(CheckMessage){.parsed = message->parsed,
                                        .time_ns = event->time_ns,
                                        .frame = message->id,
                                        .source = model_to_sip_address(&message->source),
                                        .destination = model_to_sip_address(&message->destination),
                                        .is_reliable = sip_protocol_is_reliable(
                                            model_get_sip_protocol(message->protocol))});
    }
}

static ModelObserver open_view(View *view, ViewKind kind, const Scenario *scenario, GRand *random)
{
    const ModelNodeTable *node_table = &scenario->world.node_table;
    CheckOptions options = {.describe_host = describe_host, .data = view};

    *view = (View){.kind = kind, .node_table = node_table};
    view->host = &node_table->specs[g_rand_int_range(random, 0, (gint32)node_table->count)];
    view->gives_timers = g_rand_boolean(random);
    view->from_ns =
        g_rand_boolean(random) ? 0 : g_rand_int_range(random, 0, 45000) * SIP_MILLISECOND;
    options.tolerance_ns = g_rand_boolean(random) ? 0 : 50 * SIP_MILLISECOND;
    view->checker = checker_new(&options);
    return (ModelObserver){MODEL_EVENT_BIT(MODEL_EVENT_SENT) |
                               MODEL_EVENT_BIT(MODEL_EVENT_DELIVERED) |
                               MODEL_EVENT_BIT(MODEL_EVENT_TRANSPORT_ERROR) |
                               MODEL_EVENT_BIT(MODEL_EVENT_SEND_BLOCKED),
                           on_event, view};
}

static void fail_with_finding(const char *view, const char *finding, unsigned seed,
                              const char *json)
{
    g_test_message("%s: %s; seed %u of %s", view, finding, seed, json);
    g_test_fail();
}

/* These rules assume that no response was in transit when the observation began. */
static bool assumes_nothing_in_flight(const CheckRule *rule)
{
    return g_str_equal(rule->name, "cancel-too-early") || g_str_equal(rule->name, "ack-unexpected");
}

static void close_view(View *view, int64_t time_ns, bool is_checked, unsigned seed,
                       const char *json)
{
    const CheckReport *report = checker_finish(view->checker, time_ns);

    for (size_t i = 0; is_checked && i < report->finding_count; i++) {
        if (view->from_ns > 0 && assumes_nothing_in_flight(report->findings[i].rule)) {
            continue;
        }
        g_autofree char *text = g_strdelimit(check_finding_format(&report->findings[i]), "\n", ' ');
        g_autofree char *name = g_strdup_printf(
            "view %d at %s from %" G_GINT64_FORMAT " ms%s", view->kind, view->host->name,
            view->from_ns / SIP_MILLISECOND, view->gives_timers ? " with timers" : "");

        fail_with_finding(name, text, seed, json);
    }
    checker_free(view->checker);
}

static void run_seed(Topology *topology, unsigned seed)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(seed);
    g_autoptr(GError) error = NULL;
    Impairment impairment = g_rand_int_range(random, 0, IMPAIRMENT_COUNT);
    g_autofree char *json = make_scenario(topology, random, impairment);
    ModelBuiltIn built_in = {.name = "generated", .suite = "test", .text = json};
    g_autoptr(Scenario) scenario =
        scenario_load(&(ScenarioSource){.built_in = &built_in}, NULL, &error);
    View views[VIEW_COUNT];
    ModelObserver observers[VIEW_COUNT];

    g_assert_no_error(error);
    for (ViewKind kind = 0; kind < VIEW_COUNT; kind++) {
        observers[kind] = open_view(&views[kind], kind, scenario, random);
    }
    g_autoptr(Outcome) outcome = scenario_run(
        scenario,
        &(RunOptions){.seed = seed, .observers = observers, .observer_count = VIEW_COUNT});
    const cJSON *finding = NULL;

    cJSON_ArrayForEach (finding, outcome->findings) {
        g_autofree char *text = cJSON_PrintUnformatted(finding);

        fail_with_finding("run", text, seed, json);
    }
    /* A long delay can move a message past the start, or a retransmission beyond any tolerance. */
    for (ViewKind kind = 0; kind < VIEW_COUNT; kind++) {
        close_view(&views[kind], outcome->virtual_time_ns,
                   impairment == IMPAIRMENT_LOSS ||
                       (impairment == IMPAIRMENT_DELAYS && kind == VIEW_AT_SENDERS &&
                        views[kind].from_ns == 0),
                   seed, json);
    }
}

static void run_all_seeds(Topology *topology)
{
    for (unsigned seed = 1; seed <= (g_test_thorough() ? THOROUGH_RUN_COUNT : RUN_COUNT); seed++) {
        run_seed(topology, seed);
    }
}

static void test_two_user_agents_violate_no_rule(void)
{
    run_all_seeds(add_direct);
}

static void test_forking_proxy_violates_no_rule(void)
{
    run_all_seeds(add_forking);
}

static void test_ims_network_violates_no_rule(void)
{
    run_all_seeds(add_ims);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/check/two-user-agents-violate-no-rule", test_two_user_agents_violate_no_rule);
    g_test_add_func("/check/forking-proxy-violates-no-rule", test_forking_proxy_violates_no_rule);
    g_test_add_func("/check/ims-network-violates-no-rule", test_ims_network_violates_no_rule);
    return g_test_run();
}
