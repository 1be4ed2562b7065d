/*
 * Runs a SIP stack inside sipsim, on its virtual clock and network. A plug-in is a shared library
 * that defines sipsim_plugin(). It links to no sipsim library. Instances run on several threads
 * concurrently, so they must share no mutable state. An instance receives one call at a time, and
 * none while it is calling its host. Arguments are valid only during the call, unless a comment
 * says otherwise; the host copies its arguments.
 */
#ifndef SIPSIM_PLUGIN_H
#define SIPSIM_PLUGIN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * sipsim loads a plug-in with its own major version and the same or an earlier minor version. A
 * minor version only appends structure members and kinds of input. sipsim uses nothing that the
 * plug-in's version lacks.
 */
#define SIPSIM_ABI_MAJOR 1
#define SIPSIM_ABI_MINOR 0

/* The node's configuration. The structure and its strings are valid until stop() returns. */
typedef struct {
    const char *name;
    const char *address; /* IPv4 or IPv6, without brackets, like all addresses here */
    uint16_t port;       /* open from the start */
    int64_t t1_ns;
    int64_t t2_ns;
    int64_t t4_ns;
} SipsimNode;

/* A node's settings, or an action's arguments. A value that is never read is an error. */
typedef struct SipsimValues SipsimValues;
struct SipsimValues {
    /* Returns NULL if `key` is absent. */
    const char *(*get)(SipsimValues *values, const char *key);

    /* Rejects the settings, or fails the action. `key` is the invalid key, or NULL. */
    void (*fail)(SipsimValues *values, const char *key, const char *message);
};

/* Handles. 0 means none, and a value is never reused for the same instance. */
typedef uint64_t SipsimTimer;
typedef uint64_t SipsimConnection;

/* The clock and the network. Call it only from the plug-in's callbacks, on their thread. */
typedef struct SipsimHost SipsimHost;
struct SipsimHost {
    int64_t (*now_ns)(SipsimHost *host);

    /* Returns 64 bits of the node's stream, which depends on the seed and the node's name. */
    uint64_t (*random)(SipsimHost *host);

    /* Fires once, and the run waits for it. A negative delay counts as 0. */
    SipsimTimer (*start_timer)(SipsimHost *host, int64_t delay_ns, void *data);

    /* Fires until stopped, and does not keep the run alive. 0 unless the interval is positive. */
    SipsimTimer (*start_periodic_timer)(SipsimHost *host, int64_t interval_ns, void *data);

    /* Has no effect for 0, or for a timer that has expired or was stopped. */
    void (*stop_timer)(SipsimHost *host, SipsimTimer timer);

    /* Opens or closes a port, for both UDP and TCP. */
    void (*set_listening)(SipsimHost *host, uint16_t port, bool is_open);

    /* False for port 0, a malformed or unreachable address, or an oversized datagram. */
    bool (*udp_send)(SipsimHost *host, uint16_t local_port, const char *address, uint16_t port,
                     const void *bytes, size_t length);

    /* `local_port` 0 selects any. Returns 0 on immediate failure; a later one is an input. */
    SipsimConnection (*tcp_connect)(SipsimHost *host, uint16_t local_port, const char *address,
                                    uint16_t port);

    /* Accepts any part of the stream, even during the handshake. False if it is closed. */
    bool (*tcp_send)(SipsimHost *host, SipsimConnection connection, const void *bytes,
                     size_t length);

    /* Closes after the pending data. The connection produces no further input. */
    void (*tcp_close)(SipsimHost *host, SipsimConnection connection);
};

enum {
    SIPSIM_INPUT_DATAGRAM = 1,
    SIPSIM_INPUT_UNREACHABLE = 2, /* ICMP port unreachable for a datagram */
    SIPSIM_INPUT_ACCEPTED = 3,
    SIPSIM_INPUT_STREAM = 4, /* the next bytes of a connection, not framed as messages */
    SIPSIM_INPUT_CLOSED = 5, /* gracefully, by the peer; the handle is now invalid */
    SIPSIM_INPUT_FAILED = 6, /* refused, reset or timed out; the handle is now invalid */
};

typedef struct {
    uint32_t kind;
    uint16_t local_port;
    uint16_t remote_port;
    const char *remote_address;
    SipsimConnection connection;
    const void *bytes; /* not NUL-terminated */
    size_t length;
} SipsimInput;

/* Collects the lines that describe open transactions. */
typedef struct SipsimList SipsimList;
struct SipsimList {
    void (*add)(SipsimList *list, const char *line);
};

/* create, start, receive and stop are required. */
typedef struct {
    uint32_t abi_major; /* SIPSIM_ABI_MAJOR */
    uint32_t abi_minor; /* SIPSIM_ABI_MINOR */

    /*
     * Reads the settings and returns a new instance, or NULL. Loading a scenario validates the
     * settings by creating an instance and stopping it without a start.
     */
    void *(*create)(const SipsimNode *node, SipsimValues *settings);

    /* `host` is valid until stop() returns. */
    void (*start)(void *instance, SipsimHost *host);
    void (*receive)(void *instance, const SipsimInput *input);

    /* If it is NULL, no timer can be started. */
    void (*timer)(void *instance, void *data);

    /* The NULL-terminated values of a step's "do", and the callback that performs them. */
    const char *const *actions;
    void (*act)(void *instance, const char *action, SipsimValues *arguments);

    /* Adds a line for each. One that remains when no event is pending fails the run. */
    void (*list_transactions)(void *instance, SipsimList *list);

    /* Frees the instance, at the end or at a crash. No timer fires again, and sends fail. */
    void (*stop)(void *instance);
} SipsimPlugin;

/* The entry point. The result must be valid while the library is loaded. */
__attribute__((visibility("default"))) const SipsimPlugin *sipsim_plugin(void);

#ifdef __cplusplus
}
#endif

#endif
