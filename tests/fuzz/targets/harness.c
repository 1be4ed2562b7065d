#include "tests/fuzz/targets/harness.h"

#include "experiments/scenario/built_ins.h"
#include "experiments/scenario/scenario.h"
#include "stack/message/sdp.h"

constexpr int MAX_NODES = 16;
constexpr int MAX_INPUT_EVENTS = 2000;
constexpr int MAX_EVENTS = 200000;

typedef struct {
    const ModelNode *from;
    const ModelNode *to;
    char *name;
    GBytes *bytes;
} SentMessage;

static void start_stub(ModelNode *node)
{
    node->state = g_new0(SimConnectionId, MAX_NODES);
    sim_host_listen(node->host, node->spec->address.port, true);
}

static void receive_as_stub(ModelNode *node, const SimInput *input)
{
    if (input->kind == SIM_INPUT_ACCEPTED) {
        const ModelNodeSpec *peer = model_node_table_find_by_address(
            model_world_get_node_table(node->world), &input->remote);

        ((SimConnectionId *)node->state)[peer->index] = input->connection;
    }
}

static const ModelNodeType stub_type = {
    .name = "stub", .start = start_stub, .receive = receive_as_stub};

SimConnectionId *fuzz_stub_get_connection(const ModelNode *node, const ModelNode *peer)
{
    return node->spec->type == &stub_type && !node->is_down
               ? (SimConnectionId *)node->state + peer->spec->index
               : NULL;
}

/* Loading takes much longer than a run, so scenarios are cached. */
static const Scenario *find_scenario(const char *name)
{
    static GHashTable *loaded;
    const ModelBuiltIn *built_in = model_built_in_find(scenario_built_ins, name);

    if (built_in == NULL || scenario_built_in_is_part(built_in)) {
        return NULL;
    }
    if (loaded == NULL) {
        loaded = g_hash_table_new(NULL, NULL);
    }
    if (!g_hash_table_contains(loaded, built_in)) {
        Scenario *scenario = scenario_load(&(ScenarioSource){.built_in = built_in}, NULL, NULL);
        const ModelNodeTable *node_table = &scenario->world.node_table;

        for (ModelNodeSpec *spec = node_table->specs; spec < node_table->specs + node_table->count;
             spec++) {
            spec->type = spec->type->is_exempt_from_rules ? &stub_type : spec->type;
        }
        g_hash_table_insert(loaded, (void *)built_in, scenario);
    }
    return g_hash_table_lookup(loaded, built_in);
}

static bool has_server(const ModelNodeTable *node_table)
{
    for (unsigned i = 0; i < node_table->count; i++) {
        if (node_table->specs[i].type->server != NULL) {
            return true;
        }
    }
    return false;
}

static bool may_be_malformed(const SipMessage *message)
{
    /* A proxy's own header lines can exceed SIP_MESSAGE_MAX_HEADERS. */
    if (message->error_status == SIP_STATUS_MESSAGE_TOO_LARGE) {
        return true;
    }
    /* The response to a malformed request must copy its header fields (RFC 3261 8.2.6.2). */
    return message->status == SIP_STATUS_BAD_REQUEST ||
           message->status == SIP_STATUS_NOT_IMPLEMENTED ||
           message->status == SIP_STATUS_VERSION_NOT_SUPPORTED ||
           message->status == SIP_STATUS_MESSAGE_TOO_LARGE;
}

static void assert_well_formed(const ModelMessage *message)
{
    const SipMessage *parsed = message->parsed;
    bool has_own_sdp = message->from->spec->type->user != NULL && parsed->body.length > 0;
    const char *error = may_be_malformed(parsed) ? NULL : parsed->error;
    SipSdp sdp;

    if (error == NULL && has_own_sdp && !sip_sdp_parse(parsed->body, &sdp)) {
        error = sdp.error;
    }
    if (error != NULL) {
        g_error("%s sent a malformed message (%s):\n%.*s", message->from->spec->name, error,
                (int)message->bytes.length, message->bytes.data);
    }
}

static void on_event(void *data, const ModelEvent *event)
{
    FuzzHarness *harness = data;
    const ModelMessage *message = event->message;

    if (event->kind != MODEL_EVENT_SENT || message->from->spec->type == &stub_type) {
        return;
    }
    if (message->original_bytes.length == 0) {
        assert_well_formed(message);
    }
    if (message->transmission_number == 1) {
        SentMessage sent = {message->from, message->to, g_strdup(message->name),
                            g_bytes_new(message->bytes.data, message->bytes.length)};

        g_array_append_val(harness->sent, sent);
    }
}

static void clear_sent(void *sent)
{
    g_free(((SentMessage *)sent)->name);
    g_bytes_unref(((SentMessage *)sent)->bytes);
}

FuzzHarness *fuzz_harness_new(const char *name, bool has_proxy)
{
    const Scenario *scenario = find_scenario(name);

    if (scenario == NULL || scenario->world.node_table.count > MAX_NODES ||
        has_server(&scenario->world.node_table) != has_proxy) {
        return NULL;
    }
    FuzzHarness *harness = g_new0(FuzzHarness, 1);

    /* The stack creates trace events only if an observer subscribes to them. */
    unsigned kinds = MODEL_EVENT_BIT(MODEL_EVENT_SENT) | MODEL_EVENT_BIT(MODEL_EVENT_STACK);

    harness->node_table = &scenario->world.node_table;
    harness->kernel = sim_kernel_new();
    harness->world = model_world_new(&scenario->world, harness->kernel, scenario->seed);
    harness->sent = g_array_new(FALSE, FALSE, sizeof(SentMessage));
    g_array_set_clear_func(harness->sent, clear_sent);
    model_world_observe(harness->world, (ModelObserver){kinds, on_event, harness});
    model_world_start(harness->world);
    return harness;
}

/* Only a user can end a ringing call (RFC 3261 17.1.1.2 and 17.2.1). */
static void assert_no_transaction_is_stuck(const ModelNode *node)
{
    g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);

    if (!node->is_down && node->spec->type->list_transactions != NULL) {
        node->spec->type->list_transactions(node, lines);
    }
    for (unsigned i = 0; i < lines->len; i++) {
        const char *line = lines->pdata[i];

        if (node->spec->type->user == NULL || !g_str_has_prefix(line, "INVITE ") ||
            !g_str_has_suffix(line, " Proceeding")) {
            g_error("%s has an open transaction: %s", node->spec->name, line);
        }
    }
}

/*
 * Returns whether all events ran. A call with a long Expires rings once a minute for years, so only
 * more than one event a second indicates a loop.
 */
static bool run_until_idle(SimKernel *kernel)
{
    int64_t start_ns = sim_kernel_get_time_ns(kernel);

    for (unsigned i = 0; i < MAX_EVENTS; i++) {
        if (sim_kernel_is_idle(kernel)) {
            return true;
        }
        sim_kernel_stop_periodic_events(kernel);
        sim_kernel_step(kernel, INT64_MAX);
    }
    g_assert_cmpint(sim_kernel_get_time_ns(kernel) - start_ns, >, MAX_EVENTS * SIM_SECOND);
    return false;
}

void fuzz_harness_free(FuzzHarness *harness)
{
    bool is_idle = run_until_idle(harness->kernel);

    for (unsigned i = 0; is_idle && i < harness->node_table->count; i++) {
        assert_no_transaction_is_stuck(&model_world_get_nodes(harness->world)[i]);
    }
    model_world_free(harness->world);
    sim_kernel_free(harness->kernel);
    g_array_unref(harness->sent);
    g_free(harness);
}

static void do_nothing(void *)
{
}

bool fuzz_harness_wait(FuzzHarness *harness, int64_t delay_ns)
{
    int64_t end_ns = sim_kernel_get_time_ns(harness->kernel) + delay_ns;
    SimEventId end =
        sim_kernel_schedule(harness->kernel, SIM_EVENT_TIMER, delay_ns, do_nothing, NULL);

    while (harness->event_count < MAX_INPUT_EVENTS && sim_kernel_step(harness->kernel, end_ns)) {
        harness->event_count++;
    }
    sim_kernel_cancel(harness->kernel, end);
    return harness->event_count < MAX_INPUT_EVENTS;
}

SipText fuzz_harness_find_sent(const FuzzHarness *harness, const ModelNode *from,
                               const ModelNode *to, const char *name, unsigned skipped)
{
    SipText text = SIP_TEXT("");

    for (unsigned i = harness->sent->len; i-- > 0;) {
        const SentMessage *sent = &g_array_index(harness->sent, SentMessage, i);

        if (sent->from == from && sent->to == to && strcmp(sent->name, name) == 0 &&
            skipped-- == 0) {
            text.data = g_bytes_get_data(sent->bytes, &text.length);
            break;
        }
    }
    return text;
}
