/* A plug-in with an action for each host service. It prints each callback that it receives. */
#include <inttypes.h>
#include <sipsim/plugin.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MILLISECOND INT64_C(1000000)

typedef struct {
    const SipsimNode *node;
    SipsimHost *host;
    SipsimTimer timer;
    int64_t remaining_ticks;
    SipsimConnection connection;
    bool has_open_transaction;
} Probe;

__attribute__((constructor)) static void print_loaded(void)
{
    puts("probe: loaded");
}

static int64_t parse_number(const char *text, int64_t fallback)
{
    return text != NULL ? strtoll(text, NULL, 10) : fallback;
}

static int64_t get_time_ms(const Probe *probe)
{
    return probe->host->now_ns(probe->host) / MILLISECOND;
}

static void *create_probe(const SipsimNode *node, SipsimValues *settings)
{
    static int64_t instance_count;
    const char *note = settings->get(settings, "note");

    if (++instance_count > parse_number(settings->get(settings, "instances"), INT64_MAX)) {
        return NULL;
    }
    Probe *probe = calloc(1, sizeof *probe);

    probe->node = node;
    if (note != NULL) {
        printf("probe: %s %s %d %" PRId64 " %" PRId64 " %" PRId64 " %s\n", node->name,
               node->address, node->port, node->t1_ns / MILLISECOND, node->t2_ns / MILLISECOND,
               node->t4_ns / MILLISECOND, note);
    }
    return probe;
}

static void start_probe(void *instance, SipsimHost *host)
{
    ((Probe *)instance)->host = host;
}

static void print_input(void *instance, const SipsimInput *input)
{
    printf("probe: %" PRId64 " input %u from %s\n", get_time_ms(instance), input->kind,
           input->remote_address);
}

static void on_timer(void *instance, void *data)
{
    Probe *probe = instance;

    printf("probe: %" PRId64 " %s\n", get_time_ms(probe), (const char *)data);
    if (--probe->remaining_ticks == 0) {
        probe->host->stop_timer(probe->host, probe->timer);
    }
}

static void write_bytewise(Probe *probe, SipsimValues *arguments)
{
    for (const char *cursor = arguments->get(arguments, "text"); *cursor != '\0'; cursor++) {
        if (!probe->host->tcp_send(probe->host, probe->connection, cursor, 1)) {
            arguments->fail(arguments, NULL, "the connection is closed");
        }
    }
}

static void perform_action(void *instance, const char *action, SipsimValues *arguments)
{
    Probe *probe = instance;
    SipsimHost *host = probe->host;
    const char *address = arguments->get(arguments, "address");
    uint16_t port = (uint16_t)parse_number(arguments->get(arguments, "port"), probe->node->port);
    int64_t time_ns = parse_number(arguments->get(arguments, "ms"), 0) * MILLISECOND;

    if (strcmp(action, "once") == 0) {
        probe->timer = host->start_timer(host, time_ns, "once");
    } else if (strcmp(action, "every") == 0) {
        probe->remaining_ticks = parse_number(arguments->get(arguments, "count"), 0);
        probe->timer = host->start_periodic_timer(host, time_ns, "tick");
    } else if (strcmp(action, "cancel") == 0) {
        host->stop_timer(host, probe->timer);
    } else if (strcmp(action, "listen") == 0) {
        host->set_listening(host, port, true);
    } else if (strcmp(action, "ping") == 0) {
        host->udp_send(host, probe->node->port, address, port, "\r\n\r\n", 4);
    } else if (strcmp(action, "connect") == 0) {
        probe->connection = host->tcp_connect(host, 0, address, port);
    } else if (strcmp(action, "write") == 0) {
        write_bytewise(probe, arguments);
    } else if (strcmp(action, "close") == 0) {
        host->tcp_close(host, probe->connection);
    } else {
        probe->has_open_transaction = true;
    }
}

static void list_transactions(void *instance, SipsimList *list)
{
    if (((Probe *)instance)->has_open_transaction) {
        list->add(list, "an open INVITE");
    }
}

static void stop_probe(void *instance)
{
    Probe *probe = instance;

    if (probe->host != NULL && probe->host->start_timer(probe->host, 0, "late") != 0) {
        puts("probe: a timer started during stop()");
    }
    free(probe);
}

const SipsimPlugin *sipsim_plugin(void)
{
    static const char *const actions[] = {"once",    "every", "cancel", "listen", "ping",
                                          "connect", "write", "close",  "hold",   NULL};
    static SipsimPlugin plugin;

    plugin = (SipsimPlugin){
        .abi_major = (uint32_t)parse_number(getenv("PROBE_MAJOR"), SIPSIM_ABI_MAJOR),
        .abi_minor = (uint32_t)parse_number(getenv("PROBE_MINOR"), SIPSIM_ABI_MINOR),
        .create = create_probe,
        .start = start_probe,
        .receive = getenv("PROBE_OMIT_RECEIVE") != NULL ? NULL : print_input,
        .timer = on_timer,
        .actions = actions,
        .act = perform_action,
        .list_transactions = list_transactions,
        .stop = stop_probe,
    };
    return &plugin;
}
