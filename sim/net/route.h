/* Links and routes, internal to the network, which owns them. */
#pragma once

#include "sim/net/topology.h"

struct SimLink {
    SimLinkConfig config;
    const SimHost *second_endpoint; /* NULL in the default link */
    bool is_down[2];                /* indexed by SimHop.is_reverse */
};

/* The first member of SimHop and SimRoute, and their hash table key. */
typedef struct {
    SimHost *from;
    SimHost *to;
} SimEndpoints;

/* One direction of a link. */
struct SimHop {
    SimEndpoints endpoints;
    const SimLink *link;
    SimRandom random;
    bool is_reverse;
    uint64_t state[]; /* for the link's `transit` function */
};

struct SimRoute {
    SimEndpoints endpoints;
    unsigned mtu; /* the minimum of all hops */
    unsigned hop_count;
    SimHop *own_hop; /* owned by the route; only for the default link and the loopback */
    SimHop *hops[];
};

void sim_routes_init(SimNet *net);
void sim_routes_clear(SimNet *net);

/* Returns NULL if there is no path. */
const SimRoute *sim_route_look_up(SimHost *from, SimHost *to);

/* Like sim_route_look_up(), with a fast path for the most recent peer. */
static inline const SimRoute *sim_route_find(SimHost *from, SimHost *to)
{
    const SimRoute *last = from->last_route;

    return last != NULL && last->endpoints.to == to ? last : sim_route_look_up(from, to);
}

/* Returns NULL if no host has the address `remote`, or if there is no path to it. */
SimHost *sim_host_find_peer(SimHost *host, const SimAddress *remote);
