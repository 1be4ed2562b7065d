#include "sim/process/child.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "sim/kernel/kernel.h"
#include "sim/process/sandbox.h"

/* A fixed relative path, so that the program's memory layout does not depend on sipsim's path. */
#define LIBRARY_LINK "./.sipsim-preload.so"

constexpr int POLL_INTERVAL_MS = 50;
constexpr int MAX_MESSAGES_PER_TURN = 100000;
constexpr int WALL_TIME_FACTOR = 20; /* for a turn that alternately runs and blocks */
constexpr int MAX_DIRECTORY_DEPTH = 100;
constexpr int SHUTDOWN_TIMEOUT_S = 3;

enum {
    PARENT_END,
    CHILD_END
};

struct SimChild {
    pid_t pid;  /* 0 after it is reaped */
    GList link; /* in `children` */
    char *directory;
    int ipc_sockets[2];
    int stdin_sockets[2];
    int output;
    int64_t stall_limit_ns;

    /* For the current turn, measured from the first poll() timeout. */
    int64_t waited_ns;
    int64_t blocked_ns;
    int64_t first_cpu_ns;
    int64_t last_cpu_ns;
    unsigned message_count;

    uint8_t bytes[SIM_IPC_MAX_BYTES];
};

/* A thread holds `shutdown_lock` as a reader while it changes a child's `pid` or `directory`. */
static pthread_rwlock_t shutdown_lock = PTHREAD_RWLOCK_INITIALIZER;
static atomic_bool is_shutting_down;
static GMutex children_lock;
static GQueue children;
static SimSystemErrorFunc on_system_error;

/* `is_shutting_down` blocks new readers, which could otherwise starve the writer. */
static void lock_for_update(void)
{
    while (is_shutting_down) {
        pause();
    }
    pthread_rwlock_rdlock(&shutdown_lock);
}

static void unlock_after_update(void)
{
    pthread_rwlock_unlock(&shutdown_lock);
}

static bool set_errno_error(const char *operation, GError **error)
{
    int error_number = errno;

    g_set_error(error, G_FILE_ERROR, g_file_error_from_errno(error_number), "cannot %s: %s",
                operation, g_strerror(error_number));
    return false;
}

static bool populate_directory(const char *directory, const SimChildFile *files, GError **error)
{
    g_autofree char *library = sim_find_helper_file(SIM_PRELOAD_LIBRARY);
    g_autofree char *link_path = g_build_filename(directory, LIBRARY_LINK, NULL);

    if (library == NULL) {
        g_set_error(error, SIM_CHILD_ERROR, 0,
                    SIM_PRELOAD_LIBRARY " is neither beside sipsim nor in ../lib/sipsim");
        return false;
    }
    if (symlink(library, link_path) != 0) {
        return set_errno_error("create a symbolic link to " SIM_PRELOAD_LIBRARY, error);
    }
    for (; files->name != NULL; files++) {
        g_autofree char *path = g_build_filename(directory, files->name, NULL);

        if (!g_file_set_contents_full(path, files->text, -1, G_FILE_SET_CONTENTS_NONE,
                                      S_IRUSR | S_IWUSR, error)) {
            return false;
        }
    }
    return true;
}

static bool spawn_child(SimChild *child, const SimChildConfig *config, GError **error)
{
    g_autoptr(GStrvBuilder) builder = g_strv_builder_new();
    g_auto(GStrv) environment =
        g_environ_setenv(g_strdupv((char **)config->environment), "LD_PRELOAD", LIBRARY_LINK, TRUE);
    pid_t parent = getpid();

    child->output = memfd_create("output", MFD_CLOEXEC);
    if (child->output < 0 ||
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, child->ipc_sockets) != 0 ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, child->stdin_sockets) != 0) {
        return set_errno_error("create its file descriptors", error);
    }
    g_strv_builder_add(builder, config->path);
    g_strv_builder_addv(builder, (const char **)config->arguments);
    g_auto(GStrv) arguments = g_strv_builder_end(builder);

    return g_spawn_async_with_pipes_and_fds(
        child->directory, (const char *const *)arguments, (const char *const *)environment,
        G_SPAWN_DO_NOT_REAP_CHILD | G_SPAWN_FILE_AND_ARGV_ZERO, sim_sandbox_enter, &parent,
        child->stdin_sockets[CHILD_END], child->output, child->output,
        &child->ipc_sockets[CHILD_END], &(int){SIM_IPC_DESCRIPTOR}, 1, &child->pid, NULL, NULL,
        NULL, error);
}

static void close_descriptor(int *fd)
{
    if (*fd >= 0) {
        close(*fd);
        *fd = -1;
    }
}

/* GLib would pass a file of unknown format to a shell. */
static bool is_runnable(const char *path, GError **error)
{
    char magic[4] = {};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool is_valid = fd < 0 || (read(fd, magic, sizeof magic) > 0 &&
                               (memcmp(magic, "#!", 2) == 0 || memcmp(magic, "\177ELF", 4) == 0));

    close_descriptor(&fd);
    if (!is_valid) {
        g_set_error(error, SIM_CHILD_ERROR, 0, "it is neither an ELF file nor a script with #!");
    }
    return is_valid;
}

void sim_child_set_system_error_handler(SimSystemErrorFunc handler)
{
    on_system_error = handler;
}

static void report_failed_start(GError *failure, GError **error)
{
    if (on_system_error != NULL && (failure->domain == G_FILE_ERROR ||
                                    g_error_matches(failure, G_SPAWN_ERROR, G_SPAWN_ERROR_FORK) ||
                                    g_error_matches(failure, G_SPAWN_ERROR, G_SPAWN_ERROR_NOMEM))) {
        g_autofree char *cause = g_strconcat("cannot start a program: ", failure->message, NULL);

        on_system_error(cause);
    }
    g_propagate_prefixed_error(error, failure, "could not be started: ");
}

SimChild *sim_child_start(const SimChildConfig *config, GError **error)
{
    SimChild *child = g_new0(SimChild, 1);
    GError *failure = NULL;

    child->ipc_sockets[PARENT_END] = child->ipc_sockets[CHILD_END] = child->output = -1;
    child->stdin_sockets[PARENT_END] = child->stdin_sockets[CHILD_END] = -1;
    child->stall_limit_ns = config->stall_limit_ns;
    child->link.data = child;
    g_mutex_lock(&children_lock);
    g_queue_push_tail_link(&children, &child->link);
    g_mutex_unlock(&children_lock);

    lock_for_update();
    child->directory = g_dir_make_tmp("sipsim-program-XXXXXX", &failure);

    bool is_started = child->directory != NULL && is_runnable(config->path, &failure) &&
                      populate_directory(child->directory, config->files, &failure) &&
                      spawn_child(child, config, &failure);

    unlock_after_update();
    if (!is_started) {
        report_failed_start(failure, error);
        sim_child_free(child);
        return NULL;
    }
    close_descriptor(&child->ipc_sockets[CHILD_END]);
    close_descriptor(&child->stdin_sockets[CHILD_END]);
    return child;
}

/* Returns the wait status. A child that is already exiting keeps its own status. */
static int kill_and_wait(SimChild *child)
{
    int status = 0;

    kill(child->pid, SIGKILL);
    while (waitpid(child->pid, &status, 0) < 0 && errno == EINTR) {
    }
    child->pid = 0;
    return status;
}

static int reap_child(SimChild *child)
{
    lock_for_update();

    int status = kill_and_wait(child);

    unlock_after_update();
    return status;
}

/* Unlike nftw(), it does not allocate. It enters neither a symbolic link nor a mount point. */
static void remove_tree(int parent, const char *name, int depth)
{
    if (strcmp(name, "..") == 0 || unlinkat(parent, name, 0) == 0 ||
        unlinkat(parent, name, AT_REMOVEDIR) == 0 || errno != ENOTEMPTY ||
        depth == MAX_DIRECTORY_DEPTH) {
        return;
    }
    int directory = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    alignas(struct dirent64) char entries[sizeof(struct dirent64)];

    for (ssize_t size;
         directory >= 0 && (size = getdents64(directory, entries, sizeof entries)) > 0;) {
        for (const char *cursor = entries; cursor < entries + size;) {
            const struct dirent64 *entry = (const void *)cursor;

            remove_tree(directory, entry->d_name, depth + 1);
            cursor += entry->d_reclen;
        }
    }
    close_descriptor(&directory);
    unlinkat(parent, name, AT_REMOVEDIR);
}

static void kill_and_clean_up(SimChild *child)
{
    if (child->pid != 0) {
        kill_and_wait(child);
    }
    if (child->directory != NULL) {
        remove_tree(AT_FDCWD, child->directory, 0);
    }
    g_clear_pointer(&child->directory, g_free);
}

void sim_child_free(SimChild *child)
{
    lock_for_update();
    kill_and_clean_up(child);
    unlock_after_update();

    g_mutex_lock(&children_lock);
    g_queue_unlink(&children, &child->link);
    g_mutex_unlock(&children_lock);
    for (int end = PARENT_END; end <= CHILD_END; end++) {
        close_descriptor(&child->ipc_sockets[end]);
        close_descriptor(&child->stdin_sockets[end]);
    }
    close_descriptor(&child->output);
    g_free(child);
}

void sim_child_kill_all(void)
{
    struct timespec deadline;

    is_shutting_down = true;
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += SHUTDOWN_TIMEOUT_S;
    /* A reader whose allocation has failed never unlocks, and makes no further update. */
    pthread_rwlock_clockwrlock(&shutdown_lock, CLOCK_MONOTONIC, &deadline);
    g_mutex_lock(&children_lock);
    for (const GList *entry = children.head; entry != NULL; entry = entry->next) {
        kill_and_clean_up(entry->data);
    }
}

/* If the child has terminated, the next sim_child_receive() reports it. */
void sim_child_send(SimChild *child, const SimIpcMessage *message, const void *bytes, size_t length)
{
    struct iovec parts[] = {{(void *)message, sizeof *message}, {(void *)bytes, length}};

    child->waited_ns = 0;
    child->blocked_ns = 0;
    child->message_count = 0;
    sendmsg(child->ipc_sockets[PARENT_END], &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2},
            MSG_NOSIGNAL | MSG_DONTWAIT);
}

static int64_t get_cpu_time_ns(pid_t pid)
{
    clockid_t clock;
    struct timespec time = {};

    if (clock_getcpuclockid(pid, &clock) == 0) {
        clock_gettime(clock, &time);
    }
    return time.tv_sec * SIM_SECOND + time.tv_nsec;
}

/* Uses CPU time, so that system load does not make a correct program appear stalled. */
static const char *detect_stall(SimChild *child)
{
    int64_t interval_ns = POLL_INTERVAL_MS * SIM_MILLISECOND;
    int64_t cpu_ns = get_cpu_time_ns(child->pid);

    child->first_cpu_ns = child->waited_ns == 0 ? cpu_ns : child->first_cpu_ns;
    child->blocked_ns = cpu_ns == child->last_cpu_ns ? child->blocked_ns + interval_ns : 0;
    child->last_cpu_ns = cpu_ns;
    child->waited_ns += interval_ns;
    if (cpu_ns - child->first_cpu_ns > child->stall_limit_ns) {
        return "spins without waiting";
    }
    if (child->blocked_ns > child->stall_limit_ns ||
        child->waited_ns / WALL_TIME_FACTOR > child->stall_limit_ns) {
        return "is blocked in a call that sipsim does not model";
    }
    return NULL;
}

static void set_exit_error(int status, GError **error)
{
    int signal_number = WIFSIGNALED(status) ? WTERMSIG(status) : 0;

    if (signal_number == SIGSYS) {
        g_set_error(error, SIM_CHILD_ERROR, 0, "forks, and only a single process can be hosted");
    } else if (signal_number == SIGKILL) {
        g_set_error(error, SIM_CHILD_ERROR, 0, "was killed, or closed its IPC socket");
    } else if (signal_number == SIGXFSZ) {
        g_set_error(error, SIM_CHILD_ERROR, 0, "wrote more than %d MiB to its output or to a file",
                    SIM_SANDBOX_MAX_FILE_SIZE >> 20);
    } else if (signal_number != 0) {
        g_set_error(error, SIM_CHILD_ERROR, 0, "crashed with signal %d (%s)", signal_number,
                    g_strsignal(signal_number));
    } else if (WEXITSTATUS(status) != 0) {
        g_set_error(error, SIM_CHILD_ERROR, 0, "exited with status %d", WEXITSTATUS(status));
    }
}

bool sim_child_receive(SimChild *child, SimIpcMessage *message, const uint8_t **bytes,
                       size_t *length, GError **error)
{
    struct pollfd ipc_socket = {.fd = child->ipc_sockets[PARENT_END], .events = POLLIN};
    struct iovec parts[] = {{message, sizeof *message}, {child->bytes, sizeof child->bytes}};
    const char *stall =
        ++child->message_count > MAX_MESSAGES_PER_TURN ? "sends without waiting" : NULL;

    while (stall == NULL && poll(&ipc_socket, 1, POLL_INTERVAL_MS) <= 0) {
        stall = detect_stall(child);
    }
    if (stall != NULL) {
        reap_child(child);
        g_set_error_literal(error, SIM_CHILD_ERROR, 0, stall);
        return false;
    }
    ssize_t size = readv(ipc_socket.fd, parts, G_N_ELEMENTS(parts));

    if (size < (ssize_t)sizeof *message) {
        set_exit_error(reap_child(child), error);
        return false;
    }
    *bytes = child->bytes;
    *length = (size_t)size - sizeof *message;
    return true;
}

bool sim_child_write_stdin(SimChild *child, const char *text)
{
    size_t length = strlen(text);

    return send(child->stdin_sockets[PARENT_END], text, length, MSG_NOSIGNAL | MSG_DONTWAIT) ==
           (ssize_t)length;
}

char *sim_child_read_output(const SimChild *child)
{
    off_t size = MAX(lseek(child->output, 0, SEEK_END), 0);
    g_autofree char *bytes = g_malloc((size_t)size + 1);
    ssize_t length = pread(child->output, bytes, (size_t)size, 0);

    return g_utf8_make_valid(bytes, MAX(length, 0));
}
