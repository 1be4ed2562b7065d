#include "experiments/result/interrupt.h"

#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "experiments/result/exit_status.h"
#include "experiments/result/terminal.h"
#include "plots/partial_file.h"
#include "sim/process/child.h"

/* timeout(1) sends its signal to the process, and then again to the process group. */
constexpr int DUPLICATE_SIGNAL_WINDOW_US = G_USEC_PER_SEC;

static const int signals[] = {SIGINT, SIGTERM, SIGHUP};

static sem_t signal_semaphore;
static atomic_int fatal_signal;
static atomic_bool is_deferring;
static _Atomic int64_t first_signal_us;
static atomic_int pending_signal;
static const char *_Atomic hint;
static thread_local bool is_exiting; /* this thread has called clean_up_resources() */

static void on_signal(int signal_number)
{
    int64_t now_us = g_get_monotonic_time();
    int first_signal = 0;

    if (is_deferring) {
        atomic_compare_exchange_strong(&first_signal_us, &(int64_t){0}, now_us);
        if (atomic_compare_exchange_strong(&pending_signal, &first_signal, signal_number) ||
            (signal_number == first_signal &&
             now_us - first_signal_us < DUPLICATE_SIGNAL_WINDOW_US)) {
            return;
        }
    }
    fatal_signal = signal_number;
    sem_post(&signal_semaphore);
}

static void set_handler(void (*handler)(int))
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};

    for (size_t i = 0; i < G_N_ELEMENTS(signals); i++) {
        struct sigaction previous_action;

        if (sigaction(signals[i], NULL, &previous_action) == 0 &&
            previous_action.sa_handler != SIG_IGN) {
            sigaction(signals[i], &action, NULL);
        }
    }
}

/*
 * Returns only in the first thread that calls it. It must not allocate, or wait indefinitely for a
 * thread that does.
 */
static void clean_up_resources(void)
{
    is_exiting = true;
    partial_file_remove_all();
    sim_child_kill_all();
    set_handler(SIG_DFL);
}

void interrupt_exit_out_of_memory(void)
{
    static const char message[] = "sipsim: out of memory; reduce the input or --jobs, or raise the "
                                  "memory limit (ulimit -v, ulimit -d)\n";

    if (!is_exiting) {
        clean_up_resources();
    }
    [[maybe_unused]] ssize_t length = write(STDERR_FILENO, message, sizeof message - 1);

    _Exit(STATUS_ENVIRONMENT);
}

static void on_hosting_error(const char *cause)
{
    clean_up_resources();
    terminal_print_error("%s", cause);
    _Exit(STATUS_ENVIRONMENT);
}

/* Runs in a thread, because a signal handler must not take a lock or read a directory. */
static void *wait_for_signal(void *)
{
    while (sem_wait(&signal_semaphore) != 0) {
    }
    clean_up_resources();
    if (hint != NULL) {
        fputc('\n', stderr);
        terminal_print_error("interrupted; %s", hint);
    }
    raise(fatal_signal);
    /* raise() has no effect on PID 1 of a container when the signal has its default action. */
    _Exit(128 + fatal_signal);
}

void interrupt_install_handlers(void)
{
    static bool is_installed;

    if (is_installed) {
        return;
    }
    is_installed = true;
    sim_child_set_system_error_handler(on_hosting_error);
    sem_init(&signal_semaphore, 0, 0);

    GThread *thread = g_thread_try_new("interrupt", wait_for_signal, NULL, NULL);

    if (thread != NULL) {
        g_thread_unref(thread);
        set_handler(on_signal);
    }
}

void interrupt_set_hint(const char *text)
{
    hint = text;
    interrupt_install_handlers();
}

void interrupt_defer(void)
{
    is_deferring = true;
    interrupt_install_handlers();
}

bool interrupt_is_pending(void)
{
    return pending_signal != 0;
}
