/* The program's side of protocol.h, and its local virtual clock. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "sim/process/preload/socket.h"

static bool has_started;
static int64_t now_ns;
static int64_t synchronised_ns; /* sipsim's time; `now_ns` may be later */
static int64_t horizon_ns;

[[noreturn]] static void exit_with_error(const char *cause)
{
    fprintf(stderr, "sipsim's preloaded library: %s\n", cause);
    _exit(EXIT_FAILURE);
}

void *allocate_zeroed(size_t size)
{
    void *memory = calloc(1, size);

    if (memory == NULL) {
        exit_with_error("out of memory");
    }
    return memory;
}

const char *ipc_get_variable(const char *name)
{
    const char *value = getenv(name);

    if (value == NULL) {
        exit_with_error("a SIPSIM_* environment variable is not set");
    }
    return value;
}

const SimAddress *ipc_get_address(void)
{
    static SimAddress address;

    if (address_is_any(&address)) {
        sim_address_parse(ipc_get_variable(SIM_VARIABLE_ADDRESS), &address);
    }
    return &address;
}

/* Uses raw system calls, which are not thread cancellation points. */
static size_t transfer_message(long call, const SimIpcMessage *message, const void *bytes,
                               size_t length)
{
    struct iovec parts[] = {{(void *)message, sizeof *message}, {(void *)bytes, length}};
    int saved_errno = errno;
    long size;

    do {
        size = REAL(syscall)(call, SIM_IPC_DESCRIPTOR, parts, 2);
    } while (size < 0 && errno == EINTR);
    if (size < (long)sizeof *message) {
        exit_with_error("the IPC socket is closed");
    }
    errno = saved_errno;
    return (size_t)size - sizeof *message;
}

static void end_turn(int64_t deadline_ns)
{
    static uint8_t bytes[SIM_IPC_MAX_BYTES];
    SimIpcMessage message = {.kind = SIM_IPC_IDLE, .time_ns = deadline_ns};

    transfer_message(SYS_writev, &message, NULL, 0);

    size_t length = transfer_message(SYS_readv, &message, bytes, sizeof bytes);

    now_ns = MAX(now_ns, message.time_ns);
    synchronised_ns = now_ns;
    horizon_ns = message.horizon_ns;
    if (message.kind != SIM_IPC_WAKE) {
        socket_deliver(&message, bytes, length);
    }
}

/* Also called on demand, because other libraries' constructors may read the clock earlier. */
__attribute__((constructor)) static void initialise_ipc(void)
{
    if (has_started) {
        return;
    }
    has_started = true;
    ipc_get_address();

    /* Line buffering preserves the program's output if it is killed. */
    setvbuf(stdout, NULL, _IOLBF, 0);
    end_turn(0);
}

/* Also runs at exit, so that sipsim records the correct exit time. */
__attribute__((destructor)) static void synchronise_clock(void)
{
    if (now_ns > synchronised_ns) {
        end_turn(now_ns);
    }
}

int64_t ipc_get_time_ns(void)
{
    initialise_ipc();
    return now_ns;
}

void ipc_send(SimIpcMessageKind kind, uint16_t local_port, const SimAddress *remote,
              const void *bytes, size_t length)
{
    SimIpcMessage message = {.kind = kind, .local_port = local_port};

    if (remote != NULL) {
        message.remote = *remote;
    }
    initialise_ipc();
    synchronise_clock();
    horizon_ns = now_ns;
    transfer_message(SYS_writev, &message, bytes, length);
}

void ipc_wait(int64_t deadline_ns)
{
    if (deadline_ns <= horizon_ns) {
        now_ns = deadline_ns;
    } else {
        end_turn(now_ns > synchronised_ns ? now_ns : deadline_ns);
    }
}
