/*
 * A program hosted on the virtual network, in lockstep with the kernel. It runs only during these
 * calls and its own wake-up events, and virtual time does not advance until it is idle.
 */
#pragma once

#include "sim/net/net.h"
#include "sim/process/child.h"

typedef struct SimProcess SimProcess;

/* The owner sends or drops the program's output. `bytes` is valid only during the callback. */
typedef struct {
    void (*on_datagram)(void *data, uint16_t local_port, const SimAddress *remote,
                        const uint8_t *bytes, size_t length);
    void (*on_stream)(void *data, SimConnectionId connection, const uint8_t *bytes, size_t length);

    /* The last opportunity to send on `connection`, which may have ended already. */
    void (*on_stream_end)(void *data, SimConnectionId connection);

    /* No connection attempt could be made to `remote`. */
    void (*on_connect_failure)(void *data, const SimAddress *remote);
} SimProcessHandler;

typedef struct {
    SimChildConfig child;
    SimKernel *kernel;
    SimHost *host;
    SimAddress address;
    const char *host_name;
    const char *hosts; /* " name=address" for each resolvable name */
    uint64_t seed;
    const SimProcessHandler *handler;
    void *data;
} SimProcessConfig;

/* A start error is reported by sim_process_get_failure(). sim_process_run() runs the first turn. */
SimProcess *sim_process_new(const SimProcessConfig *config);

/* Kills the program without sending any packet. */
void sim_process_free(SimProcess *process);

/* Runs the program until it is idle. */
void sim_process_run(SimProcess *process);

/* Delivers `input` and runs the program. Within a handler, delivery waits until it is idle. */
void sim_process_receive(SimProcess *process, const SimInput *input);

/* Writes `text` to the program's stdin and runs it. Returns false if the write fails. */
bool sim_process_write_stdin(SimProcess *process, const char *text);

/*
 * Schedules the program's wake-ups as timers for `duration_ns`. They are otherwise periodic events,
 * because retransmission timers cannot be distinguished from idle polling. Call it immediately
 * before the program runs, or from a handler.
 */
void sim_process_mark_busy(SimProcess *process, int64_t duration_ns);

/* Returns the time of termination, or -1 while the program runs. */
int64_t sim_process_get_end_ns(const SimProcess *process);

/* Returns a text such as "exited with status 1"; NULL while running or after exit status 0. */
const char *sim_process_get_failure(const SimProcess *process);

/* Returns the program's stdout and stderr. The caller frees the result with g_free(). */
char *sim_process_read_output(const SimProcess *process);
