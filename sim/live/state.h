/* The internal state of a SimLive. */
#pragma once

#include <netinet/in.h>
#include <signal.h>

#include "sim/live/live.h"
#include "sim/net/carrier.h"

constexpr int SIM_LIVE_READ_SIZE = 65536;

struct SimLive {
    SimCarrier carrier; /* first member, so that a SimCarrier pointer casts to SimLive */
    SimLiveOptions options;
    SimKernel *kernel;
    SimNet *net;
    GPtrArray *simulated_hosts;
    GHashTable *warnings;

    GMainContext *context;
    GSource *alarm;
    GSource *signals[2];
    struct sigaction saved_actions[2]; /* GLib does not restore them */
    bool is_interrupted;
    int64_t start_us;
    int64_t lag_ns;

    GPtrArray *datagram_sockets; /* of SimSocket, like `listeners` */
    GPtrArray *listeners;
    GHashTable *streams; /* by id */
    GQueue in_flight;    /* of SimPayloadBuffer, between simulated hosts */
    uint8_t buffer[SIM_LIVE_READ_SIZE];
};

/* A non-blocking socket. When it is ready, `handler` runs as a kernel event. */
typedef struct {
    SimLive *live;
    SimHost *host;
    uint16_t port;
    int descriptor;
    SimEventFunc handler; /* receives the SimSocket */
    GSource *source;
    unsigned condition; /* the GIOCondition that `source` watches, initially 0 */
    SimEventId event;
} SimSocket;

typedef union {
    struct sockaddr_in6 ipv6; /* first and largest, so that {} zeroes the whole union */
    struct sockaddr_in ipv4;
    struct sockaddr generic;
} SimNativeAddress;

SimNativeAddress sim_address_to_native(const SimAddress *address);
SimAddress sim_address_from_native(const SimNativeAddress *native);

/* Binds to `host` and `port`, and updates a `port` of 0. Sets errno on failure. */
bool sim_socket_open(SimSocket *sock, SimProtocol protocol);
void sim_socket_watch(SimSocket *sock, GIOCondition condition);
void sim_socket_close(SimSocket *sock);

/* Schedules `handler` at the current real time. */
void sim_socket_wake(SimSocket *sock);

void sim_live_free_source(GSource *source);
int64_t sim_live_get_time_ns(const SimLive *live);
bool sim_live_is_external(const SimLive *live, const SimHost *host);
void sim_live_warn(SimLive *live, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* Warns that sending on `flow` failed with `cause`. Returns false. */
bool sim_live_fail_flow(SimLive *live, const SimFlow *flow, const char *cause);

/* Checks every send: warns and sets `to` to NULL if `remote` is unknown or ESP applies. */
SimFlow sim_live_check_outbound(SimLive *live, SimHost *host, uint16_t local_port,
                                const SimAddress *remote);

/* Returns the flow from `remote` to `sock`. Warns and sets `from` to NULL if it is unknown. */
SimFlow sim_live_check_inbound(const SimSocket *sock, const SimAddress *remote);

/* Takes ownership of a buffer that was written to a socket. */
void sim_live_track_sent(SimLive *live, SimPayloadBuffer *buffer);

/* Returns the oldest in-flight buffer of `flow` that equals `bytes` (any if NULL), or NULL. */
SimPayloadBuffer *sim_live_find_in_flight(const SimLive *live, const SimFlow *flow,
                                          SimProtocol protocol, const uint8_t *bytes,
                                          size_t length);

/* Delivers `buffer` to its destination host and releases it. */
void sim_live_deliver(const SimFlow *flow, SimPayloadBuffer *buffer, SimConnectionId connection);

/* Both set errno on failure. */
bool sim_live_udp_listen(SimLive *live, SimHost *host, uint16_t port);
bool sim_live_tcp_listen(SimLive *live, SimHost *host, uint16_t port);

/* Both set their functions in `carrier`. */
void sim_live_udp_init(SimLive *live);
void sim_live_tcp_init(SimLive *live);
