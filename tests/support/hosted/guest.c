#include "tests/support/hosted/guest.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

void guest_print_elapsed(const char *label)
{
    static long long last_ms;
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);

    long long now_ms = now.tv_sec * 1000LL + now.tv_nsec / 1000000;

    if (label != NULL) {
        printf("%s %lld\n", label, now_ms - last_ms);
    }
    last_ms = now_ms;
}

static void print_random_values(const char *argument)
{
    unsigned long long values[4] = {};
    FILE *file = fopen("/dev/urandom", "rb");

    if (file == NULL || getrandom(&values[0], sizeof *values, 0) < 0 ||
        getentropy(&values[1], sizeof *values) < 0 ||
        read(open("/dev/urandom", O_RDONLY), &values[2], sizeof *values) < 0 ||
        fread(&values[3], sizeof *values, 1, file) != 1) {
        exit(EXIT_FAILURE);
    }
    printf("%llx %llx %llx %llx %d\n", values[0], values[1], values[2], values[3], getpid());
    printf("%p %p\n%lld\n", (void *)argument, (void *)file, (long long)time(NULL));
    fclose(file);
}

static void echo_stdin(const char *)
{
    char text[100];

    for (ssize_t length; (length = read(STDIN_FILENO, text, sizeof text)) > 0;) {
        printf("%.*s", (int)length, text);
        guest_print_elapsed("");
    }
}

static void poll_forever(const char *)
{
    for (;;) {
        usleep(1000);
    }
}

static void simulate_failure(const char *failure_kind)
{
    sleep(2);
    printf("last words\n");
    if (strcmp(failure_kind, "fork") == 0 && fork() >= 0) {
        printf("forked\n");
    } else if (strcmp(failure_kind, "crash") == 0) {
        abort();
    } else if (strcmp(failure_kind, "block") == 0) {
        syscall(SYS_ppoll, NULL, 0, NULL, NULL, 0);
    }
    while (strcmp(failure_kind, "spin") == 0) {
        guest_print_elapsed(NULL);
    }
    exit(3);
}

int main(int argument_count, char **arguments)
{
    static const struct {
        const char *name;
        void (*run)(const char *argument);
    } modes[] = {
        {"wait", guest_run_waits},
        {"turns", guest_run_threads},
        {"udp", guest_send_udp_options},
        {"tcp", guest_send_tcp_options},
        {"escape", guest_check_sandbox},
        {"draw", print_random_values},
        {"echo", echo_stdin},
        {"poll", poll_forever},
        {"misbehave", simulate_failure},
    };

    guest_print_elapsed(NULL);
    for (size_t i = 0; argument_count > 1 && i < sizeof modes / sizeof *modes; i++) {
        if (strcmp(arguments[1], modes[i].name) == 0) {
            modes[i].run(argument_count > 2 ? arguments[2] : "");
            return EXIT_SUCCESS;
        }
    }
    return EXIT_FAILURE;
}
