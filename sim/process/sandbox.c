#include "sim/process/sandbox.h"

#include <errno.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)
#define ON_CALL(number, action) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1), RETURN(action)

#if defined(__x86_64__)
#define ARCHITECTURE AUDIT_ARCH_X86_64
#elif defined(__aarch64__)
#define ARCHITECTURE AUDIT_ARCH_AARCH64
#endif

/* Blocks system calls that bypass the preload library, such as those of glibc's resolver. */
static const struct sock_filter filter[] = {
#ifdef ARCHITECTURE
    LOAD(arch),
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ARCHITECTURE, 1, 0),
    RETURN(SECCOMP_RET_ERRNO | ENOSYS),
#endif
    LOAD(nr),
    ON_CALL(SYS_socket, SECCOMP_RET_ERRNO | EAFNOSUPPORT),
    ON_CALL(SYS_io_uring_setup, SECCOMP_RET_ERRNO | ENOSYS),
#ifdef SYS_socketcall
    ON_CALL(SYS_socketcall, SECCOMP_RET_ERRNO | ENOSYS),
#endif
#ifdef SYS_fork
    ON_CALL(SYS_fork, SECCOMP_RET_KILL_PROCESS),
    ON_CALL(SYS_vfork, SECCOMP_RET_KILL_PROCESS),
#endif
    /* A filter cannot read the flags of clone3(); on ENOSYS, glibc falls back to clone(). */
    ON_CALL(SYS_clone3, SECCOMP_RET_ERRNO | ENOSYS),
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_clone, 0, 3),
    LOAD(args[0]),
    BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, CLONE_THREAD, 1, 0),
    RETURN(SECCOMP_RET_KILL_PROCESS),
    RETURN(SECCOMP_RET_ALLOW),
};

void sim_sandbox_enter(void *parent)
{
    static const char message[] = "sipsim: cannot install the seccomp filter for the program\n";
    struct sock_fprog program = {sizeof filter / sizeof filter[0], (struct sock_filter *)filter};
    struct rlimit file_size = {SIM_SANDBOX_MAX_FILE_SIZE, SIM_SANDBOX_MAX_FILE_SIZE};

    /* If both calls fail, the seccomp filter alone provides the isolation. */
    if (unshare(CLONE_NEWNET) != 0) {
        unshare(CLONE_NEWUSER | CLONE_NEWNET);
    }
    personality(ADDR_NO_RANDOMIZE);
    setsid();
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_FSIZE, &file_size);
    signal(SIGPIPE, SIG_DFL);
    signal(SIGXFSZ, SIG_DFL);

    /* sipsim may have exited before this call. */
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != *(pid_t *)parent) {
        _exit(EXIT_FAILURE);
    }
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) != 0) {
        _exit(write(STDERR_FILENO, message, sizeof message - 1) < 0 ? EIO : EXIT_FAILURE);
    }
}
