/*
 * A virtual IP network of hosts and links, which carries bytes and is independent of SIP. The
 * network owns its hosts and links, and copies its arguments. Input is never delivered during a
 * host's own call, only in later events.
 */
#pragma once

#include "sim/kernel/kernel.h"
#include "sim/kernel/random.h"
#include "sim/net/address.h"
#include "sim/net/loss.h"

typedef struct SimNet SimNet;
typedef struct SimHost SimHost;

/* Identifies one endpoint of a TCP connection. Unique within a run; 0 means none. */
typedef uint64_t SimConnectionId;

typedef enum {
    SIM_PROTOCOL_UDP,
    SIM_PROTOCOL_TCP,
} SimProtocol;

typedef enum {
    SIM_INPUT_DATAGRAM,
    SIM_INPUT_ACCEPTED,
    SIM_INPUT_STREAM,
    SIM_INPUT_CLOSED,      /* orderly close by the peer; the connection id is now invalid */
    SIM_INPUT_FAILED,      /* refused, reset or timed out; the connection id is now invalid */
    SIM_INPUT_UNREACHABLE, /* ICMP: `remote` refused a datagram from `local_port` */
} SimInputKind;

/* Input to a host. `bytes` is valid only during the callback. */
typedef struct {
    SimInputKind kind;
    uint16_t local_port;
    SimAddress remote;
    SimConnectionId connection;
    bool is_protected; /* received inside ESP */
    const uint8_t *bytes;
    size_t length;
} SimInput;

typedef void (*SimInputFunc)(void *data, const SimInput *input);

/* A packet that enters one direction of a link. */
typedef struct {
    SimRandom *random;
    void *state; /* per direction and host pair, initially zero; NULL if `state_size` is 0 */
    int64_t now_ns;
    size_t size;
    bool is_reverse; /* sent from the link's second endpoint */
} SimLinkPacket;

typedef struct {
    SimLossCause loss;
    int64_t delay_ns;
    bool is_duplicated;
    bool is_corrupted; /* unprotected UDP arrives with one bit inverted; other packets are lost */
} SimLinkResult;

typedef SimLinkResult (*SimTransitFunc)(void *data, const SimLinkPacket *packet);

constexpr int SIM_MIN_MTU = 128; /* fits the IPv6, ESP and TCP headers and some data */
constexpr int SIM_DEFAULT_MTU = 1500;
constexpr int SIM_MAX_MTU = 65535;

typedef struct {
    const char *name;
    unsigned mtu;           /* 0 for SIM_DEFAULT_MTU; clamped to [SIM_MIN_MTU, SIM_MAX_MTU] */
    SimTransitFunc transit; /* NULL for no loss and no delay */
    void *transit_data;     /* owned by the caller; must outlive the network */
    size_t state_size;
} SimLinkConfig;

SimNet *sim_net_new(SimKernel *kernel, uint64_t seed);

/* May be called before or after sim_kernel_free(). The kernel must not run further events. */
void sim_net_free(SimNet *net);

/* Counts the allocated packets, payloads and connections: 0 once all are delivered or closed. */
size_t sim_net_count_allocations(const SimNet *net);

/* Returns NULL if another host has `address`. */
SimHost *sim_net_add_host(SimNet *net, const char *name, const SimAddress *address,
                          SimInputFunc on_input, void *data);
void *sim_host_get_data(const SimHost *host);

/* Makes `host` a router. Must be called before a link is added to it. */
void sim_host_enable_forwarding(SimHost *host);

/*
 * Each direction has its own random stream, named after the link and the two hosts. Packets use the
 * path with the fewest links; ties go to the link that was added first. The route of a host pair is
 * computed once.
 */
void sim_net_add_link(SimNet *net, SimHost *a, SimHost *b, const SimLinkConfig *config);

/* Connects another pair with the most recently added link. The pairs share only its outages. */
void sim_net_extend_link(SimNet *net, SimHost *a, SimHost *b);

/* Connects every host pair that has no other path, each with independent link state. */
void sim_net_set_default_link(SimNet *net, const SimLinkConfig *config);

/* Returns whether a path exists, even if a part of it is down. */
bool sim_host_can_reach(SimHost *from, SimHost *to);

/*
 * A link that is down drops packets; there is no rerouting. `link` is the index in order of
 * creation, including the default link. `from` selects the direction by its sender, or both if
 * NULL; it must be NULL for the default link.
 */
void sim_net_set_link_down(SimNet *net, unsigned link, const SimHost *from, bool is_down);

/*
 * Clears the host's ports, groups, connections and security associations without notifying it. With
 * `is_process_only`, the host resets its connections and refuses further packets. Otherwise,
 * packets in transit to it and all that arrive before the restart are lost.
 */
void sim_host_crash(SimHost *host, bool is_process_only);
void sim_host_restart(SimHost *host);

/* Opens or closes `port` for both UDP and TCP. */
void sim_host_listen(SimHost *host, uint16_t port, bool is_open);
void sim_host_close_ports(SimHost *host);

/*
 * A multicast datagram goes to the members with the lowest hop count, and is routed like unicast to
 * each. A member must also listen on the destination port.
 */
void sim_host_join_group(SimHost *host, const SimAddress *group);

/* Makes `host` answer every SYN with RST. */
void sim_host_refuse_tcp(SimHost *host);

/*
 * Returns false if there is no route or the datagram is too large, like a real socket. A datagram
 * to a group without members is sent and lost.
 */
bool sim_udp_send(SimHost *host, uint16_t local_port, const SimAddress *remote, const void *bytes,
                  size_t length);

/* A `local_port` of 0 selects a free port. Returns 0 without a route, or if the port is in use. */
SimConnectionId sim_tcp_connect(SimHost *host, uint16_t local_port, const SimAddress *remote);

/* Data is queued until the handshake completes. Returns false if `connection` has ended. */
bool sim_tcp_send(SimHost *host, SimConnectionId connection, const void *bytes, size_t length);

/* Closes after the queued data is delivered, or resets immediately. No further input follows. */
void sim_tcp_close(SimHost *host, SimConnectionId connection);
void sim_tcp_reset(SimHost *host, SimConnectionId connection);

constexpr int SIM_ESP_KEY_SIZE = 20;

/*
 * A unidirectional ESP security association (transport mode, null encryption, HMAC-SHA-1-96) for
 * UDP and TCP between two ports. A port with an inbound association drops unprotected packets.
 */
typedef struct {
    bool is_inbound;
    uint16_t local_port;
    SimAddress remote;
    uint32_t spi;
    uint8_t key[SIM_ESP_KEY_SIZE];
} SimAssociation;

void sim_esp_add(SimHost *host, const SimAssociation *association);
void sim_esp_remove(SimHost *host, const SimAssociation *association);
