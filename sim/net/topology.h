/* The internal state of the network, its hosts and their ports. */
#pragma once

#include "sim/net/pool.h"
#include "sim/net/tap.h"

typedef struct SimCarrier SimCarrier;
typedef struct SimHop SimHop;
typedef struct SimLink SimLink;
typedef struct SimRoute SimRoute;

typedef struct {
    uint16_t number;
    bool is_open;
    unsigned inbound_associations;
} SimPort;

/* The state of a host in the last route search that visited it. */
typedef struct {
    uint64_t search_id;
    SimHop *incoming_hop; /* NULL for the source */
    unsigned hop_count;
    SimHost *next; /* in the search queue */
} SimVisit;

struct SimHost {
    SimAddress address; /* first member: the key of SimNet.hosts */
    SimNet *net;
    char *name;
    unsigned number;
    SimInputFunc on_input;
    void *data;

    bool is_router;
    GSList *hops_to_routers; /* in order of link creation */
    SimVisit visit;
    const SimRoute *last_route; /* a cache, as most hosts have one peer */

    SimPort *ports; /* sorted by number */
    unsigned port_count;
    uint32_t last_ip_identification;
    uint16_t next_port_index;
    bool refuses_tcp;
    bool is_down;
    unsigned crash_count;
    SimRandom random;
};

typedef struct {
    SimHost *host;
    SimAddress group;
} SimMembership;

struct SimNet {
    SimKernel *kernel;
    uint64_t seed;
    SimTap tap;
    SimPool pool;
    SimCarrier *carrier; /* NULL unless the network is live */

    GHashTable *hosts;
    GHashTable *hops;
    GHashTable *routes; /* computed on first use */
    uint64_t search_count;
    SimLink **links;
    unsigned link_count;
    const SimLink *default_link;

    SimMembership *memberships; /* in the order of joining */
    unsigned membership_count;
    GHashTable *associations;
    GHashTable *connections_by_id;
    GHashTable *connections_by_ports;
    SimConnectionId last_connection_id;
    uint64_t last_payload_id;
};

static inline SimAddress sim_host_get_address(const SimHost *host, uint16_t port)
{
    SimAddress address = host->address;

    address.port = port;
    return address;
}

/* An unused port is closed. */
SimPort sim_host_get_port(const SimHost *host, uint16_t number);
void sim_host_set_port(SimHost *host, SimPort port);
