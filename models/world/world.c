#include "models/world/world.h"

#include "models/tracker/message_name.h"
#include "models/world/sip_address.h"
#include "models/world/tracker_input.h"
#include "sim/kernel/pages.h"
#include "stack/pool.h"

struct ModelWorld {
    const ModelWorldSpec *spec;
    SimKernel *kernel;
    uint64_t seed;
    SimNet *net;
    SipPool *pool;
    ModelNode *nodes;
    bool has_started;
    bool has_ended;
    ModelInjector *injector;
    ModelParseCache *parses;
    SipText unaltered;     /* the original of a rewritten payload, until its SENT event */
    ModelTracker *tracker; /* NULL unless an observer or a fault needs it */
    bool needs_tracker;
    GHashTable *storage; /* created on first use */
    uint64_t *transition_counts;
    GArray *observers;
    unsigned observed_kinds;
};

G_DEFINE_QUARK(model_action_error, model_action_error)

void model_world_load(ModelWorldSpec *spec, ModelConfig scenario,
                      const ModelTypeSelection *selection, const SipTimers *timers)
{
    ModelConfig nodes = model_config_require(scenario, "nodes");

    model_node_table_load(&spec->node_table, nodes, selection, timers);
    if (!model_config_has_failed(scenario)) {
        model_links_load(scenario, &spec->node_table, timers);
        model_node_table_load_settings(&spec->node_table, nodes);
    }
    for (const ModelNodeType *const *type = selection->types; *type != NULL; type++) {
        if (!model_config_has_failed(scenario) && (*type)->load_scenario_keys != NULL) {
            (*type)->load_scenario_keys(scenario, &spec->node_table, timers);
        }
    }
    if (!model_config_has_failed(scenario)) {
        spec->faults =
            model_faults_load(model_config_get(scenario, "faults"), &spec->node_table, timers);
    }
}

static void on_input(void *data, const SimInput *input)
{
    ModelNode *node = data;

    if (input->kind == SIM_INPUT_UNREACHABLE || input->kind == SIM_INPUT_FAILED) {
        const char *cause =
            input->kind == SIM_INPUT_FAILED ? "connection failed" : "ICMP port unreachable";

        model_world_emit(node->world, &(ModelEvent){.kind = MODEL_EVENT_TRANSPORT_ERROR,
                                                    .node = node,
                                                    .text = cause,
                                                    .peer = &input->remote});
    } else if (input->kind == SIM_INPUT_CLOSED) {
        model_node_check_send(node, &input->remote, false);
    }
    node->spec->type->receive(node, input);
}

ModelWorld *model_world_new(const ModelWorldSpec *spec, SimKernel *kernel, uint64_t seed)
{
    ModelWorld *world = g_new0(ModelWorld, 1);

    world->spec = spec;
    world->kernel = kernel;
    world->seed = seed;
    world->net = sim_net_new(kernel, seed);
    world->pool = sip_pool_new();
    sip_pool_set_allocator(world->pool, sim_pages_new);
    world->nodes = g_new0(ModelNode, spec->node_table.count);
    world->parses = model_parse_cache_new();
    world->injector = model_injector_new(&spec->faults, world->parses);
    world->observers = g_array_new(FALSE, FALSE, sizeof(ModelObserver));
    for (unsigned i = 0; i < spec->node_table.count; i++) {
        ModelNode *node = &world->nodes[i];
        const ModelNodeSpec *node_spec = &spec->node_table.specs[i];
        g_autofree char *stream = g_strconcat("node ", node_spec->name, NULL);

        *node = (ModelNode){.spec = node_spec, .world = world, .kernel = kernel};
        node->host =
            sim_net_add_host(world->net, node_spec->name, &node_spec->address, on_input, node);
        sim_random_init(&node->random, seed, stream);
    }
    model_links_build(&spec->node_table, world->net, world->nodes);
    return world;
}

static void start_node(ModelNode *node)
{
    if (node->world->has_started && !node->is_down && node->spec->type->start != NULL) {
        node->spec->type->start(node);
    }
}

static void stop_node(ModelNode *node)
{
    if (node->state != NULL && node->spec->type->stop != NULL) {
        node->spec->type->stop(node);
    }
    g_clear_pointer(&node->state, g_free);
}

void model_world_end(ModelWorld *world)
{
    world->has_ended = true;
}

bool model_world_has_ended(const ModelWorld *world)
{
    return world->has_ended;
}

void model_world_remove_observers(ModelWorld *world)
{
    world->observed_kinds = 0;
    g_array_set_size(world->observers, 0);
}

void model_world_free(ModelWorld *world)
{
    model_world_remove_observers(world);
    for (unsigned i = 0; i < world->spec->node_table.count; i++) {
        stop_node(&world->nodes[i]);
    }
    sim_net_free(world->net);
    g_clear_pointer(&world->tracker, model_tracker_free);
    sip_pool_free(world->pool);
    g_clear_pointer(&world->storage, g_hash_table_unref);
    model_injector_free(world->injector);
    model_parse_cache_free(world->parses);
    g_array_unref(world->observers);
    g_free(world->nodes);
    g_free(world);
}

void model_world_observe(ModelWorld *world, ModelObserver observer)
{
    g_assert(!world->has_started);
    g_array_append_val(world->observers, observer);
    world->observed_kinds |= observer.kinds;
    world->needs_tracker |= (observer.kinds & MODEL_MESSAGE_EVENTS) != 0 &&
                            (observer.kinds & MODEL_UNTRACKED_MESSAGES) == 0;
}

bool model_world_is_observed(const ModelWorld *world, ModelEventKind kind)
{
    return (world->observed_kinds & MODEL_EVENT_BIT(kind)) != 0;
}

void model_world_emit(ModelWorld *world, ModelEvent *event)
{
    event->time_ns = sim_kernel_get_time_ns(world->kernel);
    for (unsigned i = 0; i < world->observers->len; i++) {
        const ModelObserver *observer = &g_array_index(world->observers, ModelObserver, i);

        if ((observer->kinds & MODEL_EVENT_BIT(event->kind)) != 0) {
            observer->on_event(observer->data, event);
        }
    }
}

static bool is_sip(const SimPayload *payload)
{
    return !model_is_discovery_port(payload->source.port) &&
           !model_is_discovery_port(payload->destination.port);
}

bool model_node_announce_action(const ModelNode *node, ModelUserAction action, int64_t *after_ns)
{
    if (model_world_is_observed(node->world, MODEL_EVENT_ACTION_SCHEDULED)) {
        model_world_emit(
            node->world,
            &(ModelEvent){.kind = MODEL_EVENT_ACTION_SCHEDULED, .node = node, .action = action});
    }
    return model_injector_move_action(node->world->injector, node->spec, action, after_ns);
}

static void emit_message(ModelWorld *world, ModelEventKind kind, const SimPayload *payload,
                         const SimLoss *loss)
{
    char name[MODEL_MESSAGE_NAME_SIZE];
    ModelMessage message = {
        .id = payload->id,
        .from = sim_host_get_data(payload->from),
        .to = sim_host_get_data(payload->to),
        .source = payload->source,
        .destination = payload->destination,
        .protocol = payload->protocol,
        .is_protected = payload->is_protected,
        .bytes = {(const char *)payload->bytes, payload->length},
        .original_bytes = kind == MODEL_EVENT_SENT ? world->unaltered : (SipText){},
    };

    message.parsed = model_parse_cache_get(world->parses, &message.bytes);
    if (world->tracker != NULL) {
        ModelTrackerInput input = model_make_tracker_input(payload, message.parsed);
        ModelTransmission transmission =
            kind == MODEL_EVENT_SENT ? model_tracker_add(world->tracker, &input, message.id,
                                                         sim_kernel_get_time_ns(world->kernel))
                                     : model_tracker_find(world->tracker, message.id);

        message.name = model_message_name_format(message.parsed, name);
        message.transaction_id = transmission.transaction_id;
        message.original_id = transmission.original_id;
        message.transmission_number = transmission.number;
    }
    model_world_emit(world, &(ModelEvent){.kind = kind, .message = &message, .loss = loss});
}

static void on_treat(void *data, const SimPayload *payload, SimFaultEffect *treatment)
{
    if (!is_sip(payload)) {
        return;
    }
    ModelWorld *world = data;

    model_injector_apply(world->injector, world->tracker, payload, treatment);
    world->unaltered = treatment->bytes != NULL
                           ? (SipText){(const char *)payload->bytes, payload->length}
                           : (SipText){};
}

static void on_sent(void *data, const SimPayload *payload)
{
    if (is_sip(payload)) {
        emit_message(data, MODEL_EVENT_SENT, payload, NULL);
    } else {
        model_world_emit(data, &(ModelEvent){.kind = MODEL_EVENT_LOOKUP,
                                             .node = sim_host_get_data(payload->from)});
    }
}

static void on_packet_lost(void *data, SimHost *from, SimHost *, const SimLoss *loss)
{
    ModelEvent event = {
        .kind = MODEL_EVENT_PACKET_LOST, .node = sim_host_get_data(from), .loss = loss};

    model_world_emit(data, &event);
}

static void on_lost(void *data, const SimPayload *payload, const SimLoss *loss)
{
    if (is_sip(payload)) {
        emit_message(data, MODEL_EVENT_LOST, payload, loss);
    } else {
        on_packet_lost(data, payload->from, payload->to, loss);
    }
}

static void on_delivered(void *data, const SimPayload *payload)
{
    if (is_sip(payload)) {
        emit_message(data, MODEL_EVENT_DELIVERED, payload, NULL);
    }
}

static void on_packet(void *data, const uint8_t *bytes, size_t length)
{
    ModelEvent event = {.kind = MODEL_EVENT_PACKET, .packet = {(const char *)bytes, length}};

    model_world_emit(data, &event);
}

/* No retransmission interval exceeds Timer D. */
static int64_t compute_retention_ns(const ModelNodeTable *node_table)
{
    int64_t retention_ns = 0;

    for (unsigned i = 0; i < node_table->count; i++) {
        int64_t timer_d_ns =
            sip_timers_get_duration_ns(&node_table->specs[i].timers, SIP_TIMER_D, false);

        retention_ns = MAX(retention_ns, timer_d_ns);
    }
    return retention_ns;
}

void model_world_start(ModelWorld *world)
{
    for (unsigned i = 0; i < world->spec->faults.count; i++) {
        world->needs_tracker |= world->spec->faults.items[i].selects_repeats;
    }
    bool observes_messages =
        world->needs_tracker || (world->observed_kinds & MODEL_MESSAGE_EVENTS) != 0;
    SimTap tap = {
        .data = world,
        .apply_faults = world->spec->faults.has_message_faults ? on_treat : NULL,
        .sent = observes_messages ? on_sent : NULL,
        .lost = model_world_is_observed(world, MODEL_EVENT_LOST) ? on_lost : NULL,
        .delivered = model_world_is_observed(world, MODEL_EVENT_DELIVERED) ? on_delivered : NULL,
        .packet = model_world_is_observed(world, MODEL_EVENT_PACKET) ? on_packet : NULL,
        .packet_lost =
            model_world_is_observed(world, MODEL_EVENT_PACKET_LOST) ? on_packet_lost : NULL,
    };

    if (world->needs_tracker) {
        world->tracker = model_tracker_new(compute_retention_ns(&world->spec->node_table));
    }
    sim_net_set_tap(world->net, &tap);
    model_injector_start(world->injector, world, world->kernel);
    world->has_started = true;
    for (unsigned i = 0; i < world->spec->node_table.count; i++) {
        start_node(&world->nodes[i]);
    }
}

void model_world_crash(ModelWorld *world, ModelNode *node, bool answers)
{
    node->is_down = true;
    model_world_emit(world, &(ModelEvent){.kind = MODEL_EVENT_CRASH, .node = node});

    /* Crash the host first, so that stop() cannot close connections gracefully. */
    sim_host_crash(node->host, answers);
    stop_node(node);
}

void model_world_restart(ModelWorld *world, ModelNode *node)
{
    if (!node->is_down) {
        model_world_crash(world, node, false);
    }
    node->is_down = false;
    sim_host_restart(node->host);
    model_world_emit(world, &(ModelEvent){.kind = MODEL_EVENT_RESTART, .node = node});
    start_node(node);
}

bool model_node_require_up(const ModelNode *node, GError **error)
{
    if (node->is_down) {
        g_set_error(error, MODEL_ACTION_ERROR, 0,
                    "%s is down: it has crashed and has not restarted", node->spec->name);
    }
    return !node->is_down;
}

void model_world_set_link_down(ModelWorld *world, unsigned link, const ModelNode *from,
                               bool is_down)
{
    sim_net_set_link_down(world->net, link, from != NULL ? from->host : NULL, is_down);
    model_world_emit(
        world, &(ModelEvent){.kind = is_down ? MODEL_EVENT_LINK_DOWN : MODEL_EVENT_LINK_UP,
                             .node = from,
                             .text = model_links_get_name(world->spec->node_table.links, link)});
}

ModelNode *model_world_get_nodes(const ModelWorld *world)
{
    return world->nodes;
}

const ModelInjector *model_world_get_injector(const ModelWorld *world)
{
    return world->injector;
}

SipPool *model_world_get_pool(const ModelWorld *world)
{
    return world->pool;
}

const ModelNodeTable *model_world_get_node_table(const ModelWorld *world)
{
    return &world->spec->node_table;
}

uint64_t model_world_get_seed(const ModelWorld *world)
{
    return world->seed;
}

void *model_world_get_storage(ModelWorld *world, const void *key, size_t size)
{
    if (world->storage == NULL) {
        world->storage = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    }
    if (!g_hash_table_contains(world->storage, key)) {
        g_hash_table_insert(world->storage, (void *)key, g_malloc0(size));
    }
    return g_hash_table_lookup(world->storage, key);
}

void model_world_count_transitions(ModelWorld *world, uint64_t *counts)
{
    world->transition_counts = counts;
}

uint64_t *model_world_get_transition_counts(const ModelWorld *world)
{
    return world->transition_counts;
}
