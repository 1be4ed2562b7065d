/*
 * The IPC protocol between sipsim and the preload library, with one message per packet of a socket
 * pair. The sides alternate: sipsim sends one message, then the program runs its turn and sends
 * messages up to SIM_IPC_IDLE. The program has the first turn.
 */
#pragma once

#include "sim/net/address.h"

/* Environment variables of the program. */
#define SIM_VARIABLE_ADDRESS "SIPSIM_ADDRESS"
#define SIM_VARIABLE_HOST_NAME "SIPSIM_HOST_NAME"
#define SIM_VARIABLE_HOSTS "SIPSIM_HOSTS" /* " name=address" for each name */
#define SIM_VARIABLE_SEED "SIPSIM_SEED"

#define SIM_IPC_NEVER INT64_MAX

constexpr int SIM_IPC_DESCRIPTOR = 200; /* the program's end of the socket pair */
constexpr int SIM_IPC_MAX_BYTES = 65536;
constexpr int SIM_IPC_DNS_PORT = 53;

typedef enum {
    /* From the program. */
    SIM_IPC_IDLE, /* until `time_ns` or the next message */
    SIM_IPC_OPEN_PORT,
    SIM_IPC_CLOSE_PORT,
    SIM_IPC_CONNECT,

    /* In both directions. */
    SIM_IPC_DATAGRAM,
    SIM_IPC_STREAM,
    SIM_IPC_CLOSE,
    SIM_IPC_RESET,

    /* To the program. Every message to it sets `time_ns`. */
    SIM_IPC_WAKE,
    SIM_IPC_ACCEPTED,
    SIM_IPC_UNREACHABLE,
} SimIpcMessageKind;

/* The header that precedes the data. `local_port` and `remote` identify a connection. */
typedef struct {
    int64_t time_ns;

    /* No input arrives up to this time, so the program may advance its clock until it sends. */
    int64_t horizon_ns;
    SimIpcMessageKind kind;
    uint16_t local_port;
    SimAddress remote;
} SimIpcMessage;
