#include "sim/net/topology.h"

#include "sim/net/esp.h"
#include "sim/net/route.h"
#include "sim/net/tcp.h"

#include <string.h>

static guint hash_host(const void *address)
{
    return sim_address_hash_host(address);
}

static gboolean is_same_host(const void *a, const void *b)
{
    return sim_address_is_same_host(a, b);
}

static void free_host(void *data)
{
    SimHost *host = data;

    g_slist_free(host->hops_to_routers);
    g_free(host->ports);
    g_free(host->name);
    g_free(host);
}

SimNet *sim_net_new(SimKernel *kernel, uint64_t seed)
{
    SimNet *net = g_new0(SimNet, 1);

    net->kernel = kernel;
    net->seed = seed;
    net->hosts = g_hash_table_new_full(hash_host, is_same_host, free_host, NULL);
    sim_routes_init(net);
    return net;
}

void sim_net_free(SimNet *net)
{
    if (net == NULL) {
        return;
    }
    g_clear_pointer(&net->connections_by_id, g_hash_table_unref);
    g_clear_pointer(&net->connections_by_ports, g_hash_table_unref);
    g_clear_pointer(&net->associations, g_hash_table_unref);
    g_free(net->memberships);
    sim_routes_clear(net);
    g_hash_table_unref(net->hosts);
    sim_pool_clear(&net->pool);
    g_free(net);
}

void sim_net_set_tap(SimNet *net, const SimTap *tap)
{
    net->tap = *tap;
}

size_t sim_net_count_allocations(const SimNet *net)
{
    return net->pool.allocation_count;
}

SimHost *sim_net_add_host(SimNet *net, const char *name, const SimAddress *address,
                          SimInputFunc on_input, void *data)
{
    if (g_hash_table_contains(net->hosts, address)) {
        return NULL;
    }
    g_autofree char *stream_name = g_strjoin("\n", "host", name, NULL);
    SimHost *host = g_new(SimHost, 1);

    *host = (SimHost){
        .address = *address,
        .net = net,
        .name = g_strdup(name),
        .number = g_hash_table_size(net->hosts),
        .on_input = on_input,
        .data = data,
    };
    sim_random_init(&host->random, net->seed, stream_name);
    g_hash_table_add(net->hosts, host);
    return host;
}

void *sim_host_get_data(const SimHost *host)
{
    return host->data;
}

/* Binary search. Returns the index of the first port whose number is at least `number`. */
static unsigned find_port(const SimHost *host, uint16_t number)
{
    unsigned first = 0;

    for (unsigned end = host->port_count; first < end;) {
        unsigned middle = (first + end) / 2;

        if (host->ports[middle].number < number) {
            first = middle + 1;
        } else {
            end = middle;
        }
    }
    return first;
}

SimPort sim_host_get_port(const SimHost *host, uint16_t number)
{
    unsigned index = find_port(host, number);

    return index < host->port_count && host->ports[index].number == number
               ? host->ports[index]
               : (SimPort){.number = number};
}

void sim_host_set_port(SimHost *host, SimPort port)
{
    unsigned index = find_port(host, port.number);

    if (index == host->port_count || host->ports[index].number != port.number) {
        host->ports = g_renew(SimPort, host->ports, host->port_count + 1);
        memmove(&host->ports[index + 1], &host->ports[index],
                (host->port_count - index) * sizeof port);
        host->port_count++;
    }
    host->ports[index] = port;
}

void sim_host_listen(SimHost *host, uint16_t port, bool is_open)
{
    SimPort changed_port = sim_host_get_port(host, port);

    changed_port.is_open = is_open;
    sim_host_set_port(host, changed_port);
}

void sim_host_close_ports(SimHost *host)
{
    for (unsigned i = 0; i < host->port_count; i++) {
        host->ports[i].is_open = false;
    }
}

static void leave_groups(const SimHost *host)
{
    SimNet *net = host->net;
    unsigned kept_count = 0;

    for (unsigned i = 0; i < net->membership_count; i++) {
        if (net->memberships[i].host != host) {
            net->memberships[kept_count++] = net->memberships[i];
        }
    }
    net->membership_count = kept_count;
}

void sim_host_crash(SimHost *host, bool is_process_only)
{
    /* Before sim_esp_remove_all(), because the resets may need the associations. */
    sim_tcp_end_all(host, is_process_only);
    sim_esp_remove_all(host);
    leave_groups(host);
    host->port_count = 0;
    host->refuses_tcp = false;
    host->is_down = !is_process_only;
    host->crash_count += host->is_down;
}

void sim_host_restart(SimHost *host)
{
    host->is_down = false;
}
