#include "models/nodes/plugin/host.h"

#include "models/host/streams.h"

struct PluginHost {
    SipsimHost api;
    ModelNode *node;
    const SipsimPlugin *plugin;
    void *instance;
    ModelStreams *streams;
    GHashTable *timers; /* the running timers, by id */
    SipsimTimer last_timer;
    bool is_stopping;
};

typedef struct {
    SipsimTimer id;
    PluginHost *host;
    SimEventId event;
    int64_t interval_ns; /* 0 if it fires once */
    void *data;
} Timer;

static PluginHost *get_host(SipsimHost *api)
{
    return (PluginHost *)api;
}

static int64_t get_time_ns(SipsimHost *api)
{
    return sim_kernel_get_time_ns(get_host(api)->node->kernel);
}

static uint64_t draw_random(SipsimHost *api)
{
    return sim_random_draw_bits(&get_host(api)->node->random);
}

static void free_timer(void *data)
{
    Timer *timer = data;

    sim_kernel_cancel(timer->host->node->kernel, timer->event);
    g_free(timer);
}

static void stop_timer(SipsimHost *api, SipsimTimer id)
{
    g_hash_table_remove(get_host(api)->timers, &id);
}

/* Calls the plug-in last, so that its callback can stop this timer. */
static void on_timer(void *data)
{
    Timer *timer = data;
    PluginHost *host = timer->host;
    void *plugin_data = timer->data;

    if (timer->interval_ns > 0) {
        timer->event = sim_kernel_schedule(host->node->kernel, SIM_EVENT_PERIODIC,
                                           timer->interval_ns, on_timer, timer);
    } else {
        stop_timer(&host->api, timer->id);
    }
    host->plugin->timer(host->instance, plugin_data);
}

static SipsimTimer add_timer(PluginHost *host, SimEventKind kind, int64_t delay_ns, void *data)
{
    if (host->is_stopping || host->plugin->timer == NULL) {
        return 0;
    }
    Timer *timer = g_new(Timer, 1);

    *timer = (Timer){
        .id = ++host->last_timer,
        .host = host,
        .event = sim_kernel_schedule(host->node->kernel, kind, delay_ns, on_timer, timer),
        .interval_ns = kind == SIM_EVENT_PERIODIC ? delay_ns : 0,
        .data = data,
    };
    g_hash_table_insert(host->timers, &timer->id, timer);
    return timer->id;
}

static SipsimTimer start_timer(SipsimHost *api, int64_t delay_ns, void *data)
{
    return add_timer(get_host(api), SIM_EVENT_TIMER, MAX(delay_ns, 0), data);
}

static SipsimTimer start_periodic_timer(SipsimHost *api, int64_t interval_ns, void *data)
{
    return interval_ns > 0 ? add_timer(get_host(api), SIM_EVENT_PERIODIC, interval_ns, data) : 0;
}

static void set_listening(SipsimHost *api, uint16_t port, bool is_open)
{
    if (!get_host(api)->is_stopping && port != 0) {
        sim_host_listen(get_host(api)->node->host, port, is_open);
    }
}

static bool read_remote(const char *address, uint16_t port, SimAddress *remote)
{
    if (address == NULL || port == 0 || !sim_address_parse(address, remote)) {
        return false;
    }
    remote->port = port;
    return true;
}

static bool send_udp(SipsimHost *api, uint16_t local_port, const char *address, uint16_t port,
                     const void *bytes, size_t length)
{
    PluginHost *host = get_host(api);
    SimAddress remote = {};

    if (host->is_stopping || local_port == 0 || !read_remote(address, port, &remote)) {
        return false;
    }
    bool is_sent =
        sim_udp_send(host->node->host, local_port, &remote, length > 0 ? bytes : "", length);

    if (!is_sent) {
        model_node_report_undeliverable(host->node, (SipText){bytes, length}, &remote, NULL);
    }
    return model_node_check_send(host->node, &remote, is_sent);
}

static SipsimConnection connect_tcp(SipsimHost *api, uint16_t local_port, const char *address,
                                    uint16_t port)
{
    PluginHost *host = get_host(api);
    SimAddress remote = {};

    if (host->is_stopping || !read_remote(address, port, &remote)) {
        return 0;
    }
    SimConnectionId connection = sim_tcp_connect(host->node->host, local_port, &remote);

    if (!model_node_check_send(host->node, &remote, connection != 0)) {
        model_node_report_undeliverable(host->node, SIP_TEXT(""), &remote, NULL);
    }
    return connection;
}

static bool send_tcp(SipsimHost *api, SipsimConnection connection, const void *bytes, size_t length)
{
    PluginHost *host = get_host(api);

    /* An empty send tests whether the connection still exists. */
    if (host->is_stopping ||
        !model_node_check_send(host->node, NULL,
                               sim_tcp_send(host->node->host, connection, "", 0))) {
        return false;
    }
    if (length > 0) {
        model_streams_write(host->streams, connection, bytes, length);
    }
    return true;
}

static void close_tcp(SipsimHost *api, SipsimConnection connection)
{
    PluginHost *host = get_host(api);

    if (!host->is_stopping) {
        model_streams_end(host->streams, connection);
        sim_tcp_close(host->node->host, connection);
    }
}

PluginHost *plugin_host_start(ModelNode *node, const SipsimPlugin *plugin, void *instance)
{
    PluginHost *host = g_new(PluginHost, 1);

    *host = (PluginHost){
        .api = {.now_ns = get_time_ns,
                .random = draw_random,
                .start_timer = start_timer,
                .start_periodic_timer = start_periodic_timer,
                .stop_timer = stop_timer,
                .set_listening = set_listening,
                .udp_send = send_udp,
                .tcp_connect = connect_tcp,
                .tcp_send = send_tcp,
                .tcp_close = close_tcp},
        .node = node,
        .plugin = plugin,
        .instance = instance,
        .streams = model_streams_new(node->host, NULL, NULL),
        .timers = g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, free_timer),
    };
    sim_host_listen(node->host, node->spec->address.port, true);
    plugin->start(instance, &host->api);
    return host;
}

void plugin_host_receive(PluginHost *host, const SimInput *input)
{
    static const uint32_t kinds[] = {
        [SIM_INPUT_DATAGRAM] = SIPSIM_INPUT_DATAGRAM,
        [SIM_INPUT_UNREACHABLE] = SIPSIM_INPUT_UNREACHABLE,
        [SIM_INPUT_ACCEPTED] = SIPSIM_INPUT_ACCEPTED,
        [SIM_INPUT_STREAM] = SIPSIM_INPUT_STREAM,
        [SIM_INPUT_CLOSED] = SIPSIM_INPUT_CLOSED,
        [SIM_INPUT_FAILED] = SIPSIM_INPUT_FAILED,
    };
    char address[SIM_ADDRESS_TEXT_SIZE];

    if (input->kind == SIM_INPUT_CLOSED || input->kind == SIM_INPUT_FAILED) {
        model_streams_end(host->streams, input->connection);
    }
    SipsimInput converted = {
        .kind = kinds[input->kind],
        .local_port = input->local_port,
        .remote_port = input->remote.port,
        .remote_address = sim_address_format_host(&input->remote, address),
        .connection = input->connection,
        .bytes = input->bytes,
        .length = input->length,
    };

    host->plugin->receive(host->instance, &converted);
}

void plugin_host_stop(PluginHost *host)
{
    host->is_stopping = true;
    host->plugin->stop(host->instance);
    g_hash_table_unref(host->timers);
    model_streams_free(host->streams);
    g_free(host);
}
