/*
 * Runs a network on real sockets and its kernel on the real clock. Hosts still use net.h and can
 * reach only each other: packets to and from any other address are dropped.
 */
#pragma once

#include <glib.h>

#include "sim/net/net.h"

typedef struct SimLive SimLive;

typedef struct {
    /* Returns the length of the first complete payload in `bytes`, or 0 if it is incomplete. */
    size_t (*get_frame_length)(const uint8_t *bytes, size_t length);

    /* Called once for each distinct warning about refused or ignored traffic. */
    void (*notify)(const char *text);
} SimLiveOptions;

typedef enum {
    SIM_LIVE_STEPPED,
    SIM_LIVE_AT_LIMIT,
    SIM_LIVE_INTERRUPTED, /* by SIGINT or SIGTERM */
} SimLiveStep;

/* The result must be freed before the network. */
SimLive *sim_live_new(SimKernel *kernel, const SimLiveOptions *options);
void sim_live_free(SimLive *live);

/*
 * Must be called for every host before the first send. An external host is another program: it has
 * no sockets here, so the tap reports its payloads as sent on receipt, and payloads to it as
 * delivered on sending.
 */
void sim_live_add_host(SimLive *live, SimHost *host, bool is_external);

/* Binds the ports that the hosts have opened. */
bool sim_live_listen(SimLive *live, GError **error);

/* Maps the current real time to the kernel's time 0. */
void sim_live_start_clock(SimLive *live);

/* Like sim_kernel_step(), but waits in real time. Socket input also counts as an event. */
SimLiveStep sim_live_step(SimLive *live, int64_t limit_ns);

/* Returns the maximum delay of an event after its scheduled time. */
int64_t sim_live_get_lag_ns(const SimLive *live);
