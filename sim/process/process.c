#include "sim/process/process.h"

/* How far a program that sends nothing may advance its own clock. Any finite value works. */
#define MAX_LOOKAHEAD_NS (60 * SIM_SECOND)

typedef struct {
    SimConnectionId id;
    uint16_t local_port;
    SimAddress remote;
} Connection;

typedef struct {
    SimIpcMessage message;
    size_t length;
    uint8_t bytes[];
} QueuedMessage;

struct SimProcess {
    SimKernel *kernel;
    SimHost *host;
    const SimProcessHandler *handler;
    void *data;
    SimChild *child; /* NULL if it could not be started */
    GError *failure;
    int64_t end_ns;
    bool has_started;
    bool is_running;
    GQueue messages; /* of QueuedMessage, one per turn */
    GArray *connections;
    SimEventId wake_up;
    int64_t busy_until_ns;
};

static int64_t get_time_ns(const SimProcess *process)
{
    return sim_kernel_get_time_ns(process->kernel);
}

static char **make_environment(const SimProcessConfig *config)
{
    char address[SIM_ADDRESS_TEXT_SIZE];
    g_autofree char *seed = g_strdup_printf("%016" G_GINT64_MODIFIER "x", config->seed);
    char **environment = g_strdupv((char **)config->child.environment);

    sim_address_format_host(&config->address, address);
    environment = g_environ_setenv(environment, "HOME", ".", FALSE);
    environment = g_environ_setenv(environment, "TZ", "UTC0", FALSE);
    environment = g_environ_setenv(environment, SIM_VARIABLE_ADDRESS, address, TRUE);
    environment = g_environ_setenv(environment, SIM_VARIABLE_HOST_NAME, config->host_name, TRUE);
    environment = g_environ_setenv(environment, SIM_VARIABLE_HOSTS, config->hosts, TRUE);
    return g_environ_setenv(environment, SIM_VARIABLE_SEED, seed, TRUE);
}

SimProcess *sim_process_new(const SimProcessConfig *config)
{
    SimProcess *process = g_new(SimProcess, 1);
    g_auto(GStrv) environment = make_environment(config);
    SimChildConfig child = config->child;

    *process = (SimProcess){
        .kernel = config->kernel,
        .host = config->host,
        .handler = config->handler,
        .data = config->data,
        .connections = g_array_new(FALSE, FALSE, sizeof(Connection)),
    };
    child.environment = (const char *const *)environment;
    process->child = sim_child_start(&child, &process->failure);
    process->end_ns = process->child != NULL ? -1 : get_time_ns(process);
    return process;
}

void sim_process_free(SimProcess *process)
{
    sim_kernel_cancel(process->kernel, process->wake_up);
    g_clear_pointer(&process->child, sim_child_free);
    g_clear_error(&process->failure);
    g_queue_clear_full(&process->messages, g_free);
    g_array_unref(process->connections);
    g_free(process);
}

static void queue_message(SimProcess *process, SimIpcMessage message, const uint8_t *bytes,
                          size_t length)
{
    QueuedMessage *queued = g_malloc(sizeof *queued + length);

    queued->message = message;
    queued->length = length;
    if (length > 0) {
        memcpy(queued->bytes, bytes, length);
    }
    g_queue_push_tail(&process->messages, queued);
}

static const Connection *get_connection(const SimProcess *process, unsigned index)
{
    return &g_array_index(process->connections, Connection, index);
}

/* Returns the connection's index, or the number of connections if it is not found. */
static unsigned find_connection(const SimProcess *process, const SimIpcMessage *message)
{
    unsigned index = 0;

    while (index < process->connections->len &&
           (get_connection(process, index)->local_port != message->local_port ||
            !sim_address_equal(&get_connection(process, index)->remote, &message->remote))) {
        index++;
    }
    return index;
}

/* `end` is NULL if the network has already ended the connection. */
static void end_connection(SimProcess *process, unsigned index,
                           void (*end)(SimHost *host, SimConnectionId connection))
{
    if (index == process->connections->len) {
        return;
    }
    SimConnectionId id = get_connection(process, index)->id;

    g_array_remove_index(process->connections, index);
    process->handler->on_stream_end(process->data, id);
    if (end != NULL) {
        end(process->host, id);
    }
}

static void open_connection(SimProcess *process, SimIpcMessage message)
{
    Connection connection = {sim_tcp_connect(process->host, message.local_port, &message.remote),
                             message.local_port, message.remote};

    if (connection.id != 0) {
        g_array_append_val(process->connections, connection);
    } else {
        process->handler->on_connect_failure(process->data, &message.remote);
        message.kind = SIM_IPC_RESET;
        queue_message(process, message, NULL, 0);
    }
}

static void handle_message(SimProcess *process, const SimIpcMessage *message, const uint8_t *bytes,
                           size_t length)
{
    unsigned index = find_connection(process, message);

    if (message->kind == SIM_IPC_OPEN_PORT || message->kind == SIM_IPC_CLOSE_PORT) {
        sim_host_listen(process->host, message->local_port, message->kind == SIM_IPC_OPEN_PORT);
    } else if (message->kind == SIM_IPC_DATAGRAM) {
        process->handler->on_datagram(process->data, message->local_port, &message->remote, bytes,
                                      length);
    } else if (message->kind == SIM_IPC_CONNECT) {
        open_connection(process, *message);
    } else if (message->kind == SIM_IPC_STREAM && index < process->connections->len) {
        process->handler->on_stream(process->data, get_connection(process, index)->id, bytes,
                                    length);
    } else if (message->kind == SIM_IPC_CLOSE || message->kind == SIM_IPC_RESET) {
        end_connection(process, index,
                       message->kind == SIM_IPC_CLOSE ? sim_tcp_close : sim_tcp_reset);
    }
}

/* Closes connections and ports, as the operating system does when a process exits. */
static void handle_exit(SimProcess *process)
{
    process->end_ns = get_time_ns(process);
    while (process->connections->len > 0) {
        end_connection(process, 0, sim_tcp_close);
    }
    sim_host_close_ports(process->host);
}

/* Handles the program's messages until it is idle. Returns its requested wake-up time. */
static int64_t run_turn(SimProcess *process)
{
    SimIpcMessage message;
    const uint8_t *bytes;
    size_t length;

    while (sim_child_receive(process->child, &message, &bytes, &length, &process->failure)) {
        if (message.kind == SIM_IPC_IDLE) {
            return message.time_ns;
        }
        handle_message(process, &message, bytes, length);
    }
    handle_exit(process);
    return SIM_IPC_NEVER;
}

static void on_wake_up(void *data);

/* Runs one turn per queued message. Only the first may advance the clock, up to `horizon_ns`. */
static void deliver_messages(SimProcess *process, int64_t horizon_ns)
{
    int64_t wake_ns = SIM_IPC_NEVER;

    if (process->is_running || process->end_ns >= 0) {
        return;
    }
    process->is_running = true;
    if (!process->has_started) {
        process->has_started = true;
        run_turn(process);
    }
    while (process->end_ns < 0 && !g_queue_is_empty(&process->messages)) {
        g_autofree QueuedMessage *queued = g_queue_pop_head(&process->messages);

        queued->message.time_ns = get_time_ns(process);
        queued->message.horizon_ns = MAX(horizon_ns, get_time_ns(process));
        horizon_ns = 0;
        sim_child_send(process->child, &queued->message, queued->bytes, queued->length);
        wake_ns = run_turn(process);
    }
    process->is_running = false;
    sim_kernel_cancel(process->kernel, process->wake_up);
    if (wake_ns != SIM_IPC_NEVER) {
        process->wake_up = sim_kernel_schedule(
            process->kernel,
            wake_ns <= process->busy_until_ns ? SIM_EVENT_TIMER : SIM_EVENT_PERIODIC,
            MAX(wake_ns - get_time_ns(process), 0), on_wake_up, process);
    }
}

/*
 * Before the next event, only the program itself can change the simulation, so it may advance its
 * own clock up to that event without a turn or an event for each poll.
 */
static void on_wake_up(void *data)
{
    SimProcess *process = data;
    int64_t lookahead_ns = MIN(MAX_LOOKAHEAD_NS, sim_kernel_get_next_time_ns(process->kernel) - 1 -
                                                     get_time_ns(process));

    if (get_time_ns(process) <= process->busy_until_ns) {
        lookahead_ns = MIN(lookahead_ns, process->busy_until_ns - get_time_ns(process));
    }
    queue_message(process, (SimIpcMessage){.kind = SIM_IPC_WAKE}, NULL, 0);
    deliver_messages(process, get_time_ns(process) + lookahead_ns);
}

void sim_process_run(SimProcess *process)
{
    queue_message(process, (SimIpcMessage){.kind = SIM_IPC_WAKE}, NULL, 0);
    deliver_messages(process, 0);
}

void sim_process_receive(SimProcess *process, const SimInput *input)
{
    static const SimIpcMessageKind kinds[] = {
        [SIM_INPUT_DATAGRAM] = SIM_IPC_DATAGRAM, [SIM_INPUT_ACCEPTED] = SIM_IPC_ACCEPTED,
        [SIM_INPUT_STREAM] = SIM_IPC_STREAM,     [SIM_INPUT_CLOSED] = SIM_IPC_CLOSE,
        [SIM_INPUT_FAILED] = SIM_IPC_RESET,      [SIM_INPUT_UNREACHABLE] = SIM_IPC_UNREACHABLE,
    };
    SimIpcMessage message = {
        .kind = kinds[input->kind], .local_port = input->local_port, .remote = input->remote};
    size_t offset = 0;

    if (process->end_ns >= 0) {
        return;
    }
    if (input->kind == SIM_INPUT_ACCEPTED) {
        Connection connection = {input->connection, input->local_port, input->remote};

        g_array_append_val(process->connections, connection);
    } else if (input->kind == SIM_INPUT_CLOSED || input->kind == SIM_INPUT_FAILED) {
        end_connection(process, find_connection(process, &message), NULL);
    }
    do {
        size_t length = MIN(input->length - offset, SIM_IPC_MAX_BYTES);

        queue_message(process, message, length > 0 ? input->bytes + offset : NULL, length);
        offset += length;
    } while (offset < input->length);
    deliver_messages(process, 0);
}

bool sim_process_write_stdin(SimProcess *process, const char *text)
{
    if (process->end_ns >= 0 || !sim_child_write_stdin(process->child, text)) {
        return false;
    }
    sim_process_run(process);
    return true;
}

void sim_process_mark_busy(SimProcess *process, int64_t duration_ns)
{
    int64_t until_ns = get_time_ns(process) + MIN(duration_ns, INT64_MAX - get_time_ns(process));

    process->busy_until_ns = MAX(process->busy_until_ns, until_ns);
}

int64_t sim_process_get_end_ns(const SimProcess *process)
{
    return process->end_ns;
}

const char *sim_process_get_failure(const SimProcess *process)
{
    return process->failure != NULL ? process->failure->message : NULL;
}

char *sim_process_read_output(const SimProcess *process)
{
    return process->child != NULL ? sim_child_read_output(process->child) : g_strdup("");
}
