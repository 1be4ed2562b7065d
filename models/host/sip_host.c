#include "models/host/sip_host.h"

#include "models/world/sip_address.h"
#include "models/world/sip_values.h"
#include "models/world/world.h"

static ModelNode *get_node(SipEnv *env)
{
    return SIP_CONTAINER_OF(env, ModelSipHost, env)->node;
}

static int64_t env_get_time_ns(SipEnv *env)
{
    return sim_kernel_get_time_ns(get_node(env)->kernel);
}

static uint64_t env_draw_random(SipEnv *env)
{
    return sim_random_draw_bits(&get_node(env)->random);
}

static void on_timer(void *timer)
{
    sip_timer_expire(timer);
}

static uint64_t env_start_timer(SipEnv *env, SipTimer *timer, int64_t delay_ns, bool is_periodic)
{
    return sim_kernel_schedule(get_node(env)->kernel,
                               is_periodic ? SIM_EVENT_PERIODIC : SIM_EVENT_TIMER, delay_ns,
                               on_timer, timer);
}

static void env_stop_timer(SipEnv *env, uint64_t handle)
{
    sim_kernel_cancel(get_node(env)->kernel, handle);
}

static bool env_resolve(SipEnv *env, SipText name, SipAddress *address)
{
    const ModelNodeSpec *spec = model_node_table_resolve(get_node(env)->spec->group->table, name);

    if (spec == NULL) {
        return model_node_check_send(get_node(env), NULL, false);
    }
    *address = model_to_sip_address(&spec->address);
    address->port = 0;
    return true;
}

static void env_listen(SipEnv *env, uint16_t port, bool is_open)
{
    sim_host_listen(get_node(env)->host, port, is_open);
}

static bool env_send_datagram(SipEnv *env, uint16_t local_port, const SipAddress *remote,
                              SipText bytes)
{
    SimAddress address = model_to_sim_address(remote);
    bool is_sent =
        sim_udp_send(get_node(env)->host, local_port, &address, bytes.data, bytes.length);

    return model_node_check_send(get_node(env), &address, is_sent);
}

static SipConnectionId env_connect(SipEnv *env, uint16_t local_port, const SipAddress *remote)
{
    SimAddress address = model_to_sim_address(remote);
    SipConnectionId connection = sim_tcp_connect(get_node(env)->host, local_port, &address);

    model_node_check_send(get_node(env), &address, connection != 0);
    return connection;
}

static bool env_send_stream(SipEnv *env, SipConnectionId connection, SipText bytes)
{
    return model_node_check_send(
        get_node(env), NULL,
        sim_tcp_send(get_node(env)->host, connection, bytes.data, bytes.length));
}

static void env_disconnect(SipEnv *env, SipConnectionId connection)
{
    sim_tcp_close(get_node(env)->host, connection);
}

static void env_associate(SipEnv *env, const SipAssociation *association, bool is_added)
{
    SimAssociation converted = model_to_sim_association(association);

    (is_added ? sim_esp_add : sim_esp_remove)(get_node(env)->host, &converted);
}

static void env_report_unsent(SipEnv *env, SipText message, const SipAddress *remote,
                              SipUnsentCause cause)
{
    static const char *const causes[] = {
        [SIP_UNSENT_NO_TARGET] = "the next hop has no usable address",
        [SIP_UNSENT_THROTTLED] = "throttled by overload control",
        [SIP_UNSENT_OVERSIZED] = "larger than the maximum message size",
    };
    SimAddress peer = remote != NULL ? model_to_sim_address(remote) : (SimAddress){};

    model_node_report_undeliverable(get_node(env), message, remote != NULL ? &peer : NULL,
                                    causes[cause]);
}

static void env_trace(SipEnv *env, const SipTraceEvent *event)
{
    ModelNode *node = get_node(env);

    /* Do not trace the teardown that a crash causes. */
    if (!node->is_down) {
        model_world_emit(node->world,
                         &(ModelEvent){.kind = MODEL_EVENT_STACK, .node = node, .stack = event});
    }
}

void model_sip_host_init(ModelSipHost *host, ModelNode *node)
{
    node->state = host;
    host->node = node;
    host->env = (SipEnv){
        .get_time_ns = env_get_time_ns,
        .get_random = env_draw_random,
        .start_timer = env_start_timer,
        .stop_timer = env_stop_timer,
        .resolve = env_resolve,
        .listen = env_listen,
        .send_datagram = env_send_datagram,
        .connect = env_connect,
        .send_stream = env_send_stream,
        .disconnect = env_disconnect,
        .set_association = env_associate,
        .on_unsent = env_report_unsent,
        .trace = model_world_is_observed(node->world, MODEL_EVENT_STACK) ? env_trace : NULL,
        .pool = model_world_get_pool(node->world),
    };
}

void model_sip_host_stop(ModelSipHost *host)
{
    uint64_t *counts = model_world_get_transition_counts(host->node->world);

    /* Do not trace the stopping of the remaining timers. */
    host->env.trace = NULL;
    for (size_t i = 0; counts != NULL && i < SIP_TRANSITION_COUNT; i++) {
        counts[i] += host->stack->counters.transitions[i];
    }
}

void model_sip_host_list_transactions(const ModelNode *node, GPtrArray *lines)
{
    sip_stack_list_transactions(((ModelSipHost *)node->state)->stack, lines);
}

void model_sip_host_receive(ModelNode *node, const SimInput *input)
{
    SipTransport *transport = &((ModelSipHost *)node->state)->stack->transport;
    SipAddress remote = model_to_sip_address(&input->remote);
    SipText bytes = {(const char *)input->bytes, input->length};

    switch (input->kind) {
    case SIM_INPUT_DATAGRAM:
        sip_transport_receive_datagram(transport, input->local_port, &remote, bytes);
        break;
    case SIM_INPUT_UNREACHABLE:
        sip_transport_on_unreachable(transport, input->local_port, &remote);
        break;
    case SIM_INPUT_ACCEPTED:
        sip_transport_accept(transport, SIP_PROTOCOL_TCP, input->connection, input->local_port,
                             &remote);
        break;
    case SIM_INPUT_STREAM:
        sip_transport_receive_stream(transport, input->connection, bytes);
        break;
    case SIM_INPUT_CLOSED:
    case SIM_INPUT_FAILED:
        sip_transport_on_closed(transport, input->connection, input->kind == SIM_INPUT_FAILED);
        break;
    }
}

static SipDnsServers read_dns_servers(ModelConfig value, const ModelNodeSpec *client)
{
    SipDnsServers servers = {};
    const char *cause =
        model_text_new(value, "a node has at most %d DNS servers", SIP_DNS_MAX_SERVERS);

    if (!model_config_check_length(value, 0, SIP_DNS_MAX_SERVERS, cause)) {
        return servers;
    }
    for (ModelConfig item = {}; model_config_next_item_or_self(value, &item);) {
        const ModelNodeSpec *server = model_read_node(client->group->table, item);

        if (server == NULL) {
            break;
        }
        if (server->type->service != MODEL_SERVICE_DNS) {
            model_config_fail(item, "\"%s\" is a %s node, not a dns node", server->name,
                              server->type->name);
        } else {
            model_require_path(item, client, server);
            servers.addresses[servers.count++] = model_to_sip_address(&server->address);
        }
    }
    return servers;
}

SipStackConfig model_sip_host_load(ModelConfig node, const ModelNodeSpec *spec)
{
    SipStackConfig config = {.address = model_to_sip_address(&spec->address),
                             .timers = spec->timers};

    config.protocol = model_config_get_choice(model_config_get(node, "transport"),
                                              sip_protocol_names, SIP_DEFAULT_PROTOCOL);
    config.max_udp_size = model_config_get_integer(model_config_get(node, "max_udp_size"), 1,
                                                   SIP_MESSAGE_MAX_SIZE, SIP_DEFAULT_MAX_UDP_SIZE);
    config.requests_rport = model_config_get_bool(model_config_get(node, "rport"), false);
    config.dns = read_dns_servers(model_config_get(node, "dns"), spec);
    return config;
}

void model_counters_add(SipCounters *total, const SipCounters *counters)
{
    total->retransmissions += counters->retransmissions;
    total->timeouts += counters->timeouts;
    total->transport_errors += counters->transport_errors;
    total->malformed += counters->malformed;
    total->stray_responses += counters->stray_responses;
}

void model_counters_report(const SipCounters *counters, cJSON *object)
{
    cJSON *json = cJSON_AddObjectToObject(object, "counters");

    cJSON_AddNumberToObject(json, "retransmissions", (double)counters->retransmissions);
    cJSON_AddNumberToObject(json, "timeouts", (double)counters->timeouts);
    cJSON_AddNumberToObject(json, "transport_errors", (double)counters->transport_errors);
    cJSON_AddNumberToObject(json, "malformed", (double)counters->malformed);
    cJSON_AddNumberToObject(json, "stray_responses", (double)counters->stray_responses);
}
