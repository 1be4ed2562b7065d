#include <errno.h>
#include <glib-unix.h>
#include <signal.h>

#include "sim/live/state.h"

constexpr int MICROSECOND_NS = 1000;

static const int signals[] = {SIGINT, SIGTERM};

static void free_socket(void *sock)
{
    sim_socket_close(sock);
    g_free(sock);
}

static void on_interrupt(void *data)
{
    SimLive *live = data;

    live->is_interrupted = true;
}

/* Schedules an event, so that the kernel's clock advances to the time of the signal. */
static gboolean on_signal(void *data)
{
    SimLive *live = data;

    sim_kernel_schedule(live->kernel, SIM_EVENT_DELIVERY,
                        sim_live_get_time_ns(live) - sim_kernel_get_time_ns(live->kernel),
                        on_interrupt, live);
    return G_SOURCE_CONTINUE;
}

/* Only wakes up g_main_context_iteration(). */
static gboolean dispatch_alarm(GSource *source, GSourceFunc, void *)
{
    g_source_set_ready_time(source, -1);
    return G_SOURCE_CONTINUE;
}

SimLive *sim_live_new(SimKernel *kernel, const SimLiveOptions *options)
{
    static GSourceFuncs alarm_funcs = {.dispatch = dispatch_alarm};
    SimLive *live = g_new0(SimLive, 1);

    live->options = *options;
    live->kernel = kernel;
    live->simulated_hosts = g_ptr_array_new();
    live->warnings = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    live->datagram_sockets = g_ptr_array_new_with_free_func(free_socket);
    live->listeners = g_ptr_array_new_with_free_func(free_socket);
    live->context = g_main_context_new();
    live->alarm = g_source_new(&alarm_funcs, sizeof(GSource));
    g_source_attach(live->alarm, live->context);
    for (size_t i = 0; i < G_N_ELEMENTS(signals); i++) {
        sigaction(signals[i], NULL, &live->saved_actions[i]);
        live->signals[i] = g_unix_signal_source_new(signals[i]);
        g_source_set_callback(live->signals[i], on_signal, live, NULL);
        g_source_attach(live->signals[i], live->context);
    }
    sim_live_udp_init(live);
    sim_live_tcp_init(live);
    return live;
}

void sim_live_free_source(GSource *source)
{
    g_source_destroy(source);
    g_source_unref(source);
}

void sim_live_free(SimLive *live)
{
    if (live->net != NULL) {
        live->net->carrier = NULL;
    }
    g_hash_table_unref(live->streams);
    g_ptr_array_unref(live->listeners);
    g_ptr_array_unref(live->datagram_sockets);
    g_queue_clear_full(&live->in_flight, (GDestroyNotify)sim_payload_buffer_unref);
    for (size_t i = 0; i < G_N_ELEMENTS(live->signals); i++) {
        sim_live_free_source(live->signals[i]);
        /* timeout(1) sends its signal twice, and the results are still to be written. */
        sigaction(signals[i],
                  live->is_interrupted ? &(struct sigaction){.sa_handler = SIG_IGN}
                                       : &live->saved_actions[i],
                  NULL);
    }
    sim_live_free_source(live->alarm);
    g_main_context_unref(live->context);
    g_hash_table_unref(live->warnings);
    g_ptr_array_unref(live->simulated_hosts);
    g_free(live);
}

void sim_live_add_host(SimLive *live, SimHost *host, bool is_external)
{
    live->net = host->net;
    live->net->carrier = &live->carrier;
    if (!is_external) {
        g_ptr_array_add(live->simulated_hosts, host);
    }
}

static bool listen_on_port(SimLive *live, SimHost *host, uint16_t port, GError **error)
{
    bool has_udp = sim_live_udp_listen(live, host, port);

    if (has_udp && (host->refuses_tcp || sim_live_tcp_listen(live, host, port))) {
        return true;
    }
    int error_number = errno;
    SimAddress address = sim_host_get_address(host, port);
    char text[SIM_ADDRESS_TEXT_SIZE];

    g_set_error(error, G_FILE_ERROR, g_file_error_from_errno(error_number),
                "%s cannot listen on %s (%s): %s", host->name, sim_address_format(&address, text),
                has_udp ? "TCP" : "UDP",
                error_number == EADDRINUSE      ? "the port is in use"
                : error_number == EADDRNOTAVAIL ? "no local interface has that address"
                                                : g_strerror(error_number));
    return false;
}

bool sim_live_listen(SimLive *live, GError **error)
{
    for (unsigned i = 0; i < live->simulated_hosts->len; i++) {
        SimHost *host = live->simulated_hosts->pdata[i];

        for (unsigned j = 0; j < host->port_count; j++) {
            SimPort port = host->ports[j];

            if (port.is_open && !listen_on_port(live, host, port.number, error)) {
                return false;
            }
        }
    }
    return true;
}

void sim_live_start_clock(SimLive *live)
{
    live->start_us = g_get_monotonic_time();
}

int64_t sim_live_get_time_ns(const SimLive *live)
{
    return (g_get_monotonic_time() - live->start_us) * MICROSECOND_NS;
}

SimLiveStep sim_live_step(SimLive *live, int64_t limit_ns)
{
    g_main_context_iteration(live->context, FALSE);
    for (;;) {
        int64_t now_ns = sim_live_get_time_ns(live);

        if (sim_kernel_step(live->kernel, MIN(now_ns, limit_ns))) {
            live->lag_ns = MAX(live->lag_ns, now_ns - sim_kernel_get_time_ns(live->kernel));
            return live->is_interrupted ? SIM_LIVE_INTERRUPTED : SIM_LIVE_STEPPED;
        }
        if (now_ns >= limit_ns) {
            return SIM_LIVE_AT_LIMIT;
        }
        int64_t wake_ns = MIN(sim_kernel_get_next_time_ns(live->kernel), limit_ns);

        g_source_set_ready_time(live->alarm, live->start_us + wake_ns / MICROSECOND_NS + 1);
        g_main_context_iteration(live->context, TRUE);
    }
}

int64_t sim_live_get_lag_ns(const SimLive *live)
{
    return live->lag_ns;
}
