/* The operating system process of a hosted program: lookup, start, IPC and termination. */
#pragma once

#include <glib.h>

#include "sim/process/protocol.h"

#define SIM_PRELOAD_LIBRARY "libsipsim-preload.so"

#define SIM_CHILD_ERROR (sim_child_error_quark())
GQuark sim_child_error_quark(void);

typedef struct {
    const char *name; /* without a directory */
    const char *text;
} SimChildFile;

typedef struct {
    const char *path;               /* from sim_child_find_program() */
    const char *const *arguments;   /* NULL-terminated, including argv[0] */
    const char *const *environment; /* NULL-terminated, as NAME=VALUE */
    const SimChildFile *files;      /* for its working directory; a NULL name ends the list */
    int64_t stall_limit_ns;         /* limits CPU time and blocked time in one turn */
} SimChildConfig;

typedef struct SimChild SimChild;

/* Returns the path of `name` beside sipsim or in ../lib/sipsim, or NULL. Free it with g_free(). */
char *sim_find_helper_file(const char *name);

/*
 * Returns the absolute path of a hostable program; the caller frees it with g_free(). A `name`
 * without '/' is searched among sipsim's helper programs, and then in PATH.
 */
char *sim_child_find_program(const char *name, GError **error);

/*
 * Called, in any thread, when the system cannot create a child's directory or process. The program
 * is not at fault, so the handler may terminate sipsim instead of letting a run fail.
 */
typedef void (*SimSystemErrorFunc)(const char *cause);
void sim_child_set_system_error_handler(SimSystemErrorFunc handler);

/* The child runs sandboxed in a temporary directory, and is killed when this thread exits. */
SimChild *sim_child_start(const SimChildConfig *config, GError **error);

/* Kills the child and removes its directory. */
void sim_child_free(SimChild *child);

/*
 * Kills every child and removes its directory, before sipsim exits. A thread that then starts,
 * frees or reaps a child blocks forever, so that no run fails because its program was killed. It
 * does not allocate, and may be called from a failed allocation.
 */
void sim_child_kill_all(void);

/* Sends `message`, which starts the child's turn. */
void sim_child_send(SimChild *child, const SimIpcMessage *message, const void *bytes,
                    size_t length);

/*
 * Waits for the next message; `bytes` is valid until the next call. Returns false if the child has
 * terminated, and sets `error` unless its exit status is 0. A stalled child is killed.
 */
bool sim_child_receive(SimChild *child, SimIpcMessage *message, const uint8_t **bytes,
                       size_t *length, GError **error);

/* Returns false if the child has closed its standard input, or if the buffer is full. */
bool sim_child_write_stdin(SimChild *child, const char *text);

/* Returns the child's stdout and stderr as UTF-8. The caller frees the result with g_free(). */
char *sim_child_read_output(const SimChild *child);
