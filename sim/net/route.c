#include "sim/net/route.h"

static const SimLink LOOPBACK = {.config = {.name = "loopback", .mtu = SIM_MAX_MTU}};

static guint hash_endpoints(const void *data)
{
    const SimEndpoints *endpoints = data;

    return endpoints->from->number * 0x9e3779b1U + endpoints->to->number;
}

static gboolean is_same_endpoints(const void *a, const void *b)
{
    const SimEndpoints *first = a;
    const SimEndpoints *second = b;

    return first->from == second->from && first->to == second->to;
}

static void free_route(void *data)
{
    SimRoute *route = data;

    g_free(route->own_hop);
    g_free(route);
}

void sim_routes_init(SimNet *net)
{
    net->hops = g_hash_table_new_full(hash_endpoints, is_same_endpoints, g_free, NULL);
    net->routes = g_hash_table_new_full(hash_endpoints, is_same_endpoints, free_route, NULL);
}

void sim_routes_clear(SimNet *net)
{
    g_hash_table_unref(net->routes);
    g_hash_table_unref(net->hops);
    for (unsigned i = 0; i < net->link_count; i++) {
        g_free((char *)net->links[i]->config.name);
        g_free(net->links[i]);
    }
    g_free(net->links);
}

static SimLink *create_link(SimNet *net, const SimLinkConfig *config)
{
    SimLink *link = g_new0(SimLink, 1);

    link->config = *config;
    link->config.name = g_strdup(config->name);
    link->config.mtu =
        config->mtu == 0 ? SIM_DEFAULT_MTU : CLAMP(config->mtu, SIM_MIN_MTU, SIM_MAX_MTU);
    net->links = g_renew(SimLink *, net->links, net->link_count + 1);
    net->links[net->link_count++] = link;
    return link;
}

static SimHop *create_hop(SimHost *from, SimHost *to, const SimLink *link)
{
    g_autofree char *stream_name =
        g_strjoin("\n", "link", link->config.name, from->name, to->name, NULL);
    SimHop *hop = g_malloc0(sizeof *hop + link->config.state_size);

    hop->endpoints = (SimEndpoints){from, to};
    hop->link = link;
    sim_random_init(&hop->random, from->net->seed, stream_name);
    return hop;
}

static void add_hop(SimHost *from, SimHost *to, const SimLink *link, bool is_reverse)
{
    SimHop *hop = create_hop(from, to, link);

    hop->is_reverse = is_reverse;
    g_hash_table_add(from->net->hops, hop);
    if (to->is_router) {
        from->hops_to_routers = g_slist_append(from->hops_to_routers, hop);
    }
}

void sim_net_add_link(SimNet *net, SimHost *a, SimHost *b, const SimLinkConfig *config)
{
    create_link(net, config)->second_endpoint = b;
    sim_net_extend_link(net, a, b);
}

void sim_net_extend_link(SimNet *net, SimHost *a, SimHost *b)
{
    const SimLink *link = net->links[net->link_count - 1];

    add_hop(a, b, link, false);
    add_hop(b, a, link, true);
}

void sim_net_set_default_link(SimNet *net, const SimLinkConfig *config)
{
    net->default_link = create_link(net, config);
}

void sim_net_set_link_down(SimNet *net, unsigned link, const SimHost *from, bool is_down)
{
    SimLink *changed_link = net->links[link];

    if (from == NULL) {
        changed_link->is_down[0] = changed_link->is_down[1] = is_down;
    } else {
        changed_link->is_down[from == changed_link->second_endpoint] = is_down;
    }
}

void sim_host_enable_forwarding(SimHost *host)
{
    host->is_router = true;
}

static SimRoute *create_route(SimHost *from, SimHost *to, unsigned hop_count)
{
    SimRoute *route = g_malloc(sizeof *route + hop_count * sizeof(SimHop *));

    *route = (SimRoute){.endpoints = {from, to}, .mtu = SIM_MAX_MTU, .hop_count = hop_count};
    return route;
}

static void set_hop(SimRoute *route, unsigned index, SimHop *hop)
{
    route->hops[index] = hop;
    route->mtu = MIN(route->mtu, hop->link->config.mtu);
}

static SimRoute *build_route(SimHost *from, SimHop *last)
{
    SimRoute *route =
        create_route(from, last->endpoints.to, last->endpoints.from->visit.hop_count + 1);

    for (SimHop *hop = last; hop != NULL; hop = hop->endpoints.from->visit.incoming_hop) {
        set_hop(route, hop->endpoints.from->visit.hop_count, hop);
    }
    return route;
}

/* Breadth-first search that expands only routers, so its cost is independent of other hosts. */
static SimRoute *search_route(SimHost *from, SimHost *to)
{
    uint64_t search_id = ++from->net->search_count;
    SimHost *queue_tail = from;

    from->visit = (SimVisit){.search_id = search_id};
    for (SimHost *host = from; host != NULL; host = host->visit.next) {
        SimHop *last = g_hash_table_lookup(from->net->hops, &(SimEndpoints){host, to});

        if (last != NULL) {
            return build_route(from, last);
        }
        for (const GSList *item = host->hops_to_routers; item != NULL; item = item->next) {
            SimHop *hop = item->data;
            SimHost *router = hop->endpoints.to;

            if (router->visit.search_id != search_id) {
                router->visit = (SimVisit){search_id, hop, host->visit.hop_count + 1, NULL};
                queue_tail->visit.next = router;
                queue_tail = router;
            }
        }
    }
    return NULL;
}

static SimRoute *create_direct_route(SimHost *from, SimHost *to, const SimLink *link)
{
    SimRoute *route = create_route(from, to, 1);

    route->own_hop = create_hop(from, to, link);
    set_hop(route, 0, route->own_hop);
    return route;
}

static SimRoute *add_route(SimHost *from, SimHost *to)
{
    SimNet *net = from->net;

    if (from->address.is_ipv6 != to->address.is_ipv6) {
        return NULL;
    }
    SimRoute *route =
        from == to ? create_direct_route(from, to, &LOOPBACK) : search_route(from, to);

    if (route == NULL && net->default_link != NULL) {
        route = create_direct_route(from, to, net->default_link);
    }
    if (route != NULL) {
        g_hash_table_add(net->routes, route);
    }
    return route;
}

const SimRoute *sim_route_look_up(SimHost *from, SimHost *to)
{
    const SimRoute *cached = g_hash_table_lookup(from->net->routes, &(SimEndpoints){from, to});

    from->last_route = cached != NULL ? cached : add_route(from, to);
    return from->last_route;
}

bool sim_host_can_reach(SimHost *from, SimHost *to)
{
    return sim_route_find(from, to) != NULL;
}

SimHost *sim_host_find_peer(SimHost *host, const SimAddress *remote)
{
    if (host->last_route != NULL &&
        sim_address_is_same_host(&host->last_route->endpoints.to->address, remote)) {
        return host->last_route->endpoints.to;
    }
    SimHost *peer = g_hash_table_lookup(host->net->hosts, remote);

    return peer != NULL && sim_host_can_reach(host, peer) ? peer : NULL;
}
