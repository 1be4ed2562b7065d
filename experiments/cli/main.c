/* The entry point, and the table of commands. */
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "experiments/cli/command.h"
#include "experiments/result/terminal.h"
#include "models/config/spelling.h"

/* In the order of "sipsim --help". ROW(name) refers to command_name in name.c. */
#define COMMANDS(ROW)                                                                              \
    ROW(list)                                                                                      \
    ROW(show)                                                                                      \
    ROW(run)                                                                                       \
    ROW(check)                                                                                     \
    ROW(rules)                                                                                     \
    ROW(sweep)                                                                                     \
    ROW(explore)                                                                                   \
    ROW(timers)                                                                                    \
    ROW(machines)

#define COMMAND_DECLARATION(name) extern const Command command_##name;
#define COMMAND_ADDRESS(name) &command_##name,

COMMANDS(COMMAND_DECLARATION)
static const Command *const commands[] = {COMMANDS(COMMAND_ADDRESS)};

static void print_help(void)
{
    g_autoptr(GString) text = g_string_new(
        "Usage: sipsim COMMAND [ARGUMENT...]\n\n"
        "Runs a SIP stack on a virtual clock and a virtual network. One scenario with one\n"
        "seed always gives the same run.\n\n");

    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++) {
        g_string_append_printf(text, "  %-10s%s\n", commands[i]->name, commands[i]->summary);
    }
    g_string_append(text, "\nTo begin:\n"
                          "  sipsim run conformance --out out --plots\n\n"
                          "\"sipsim COMMAND --help\" explains a command.\n"
                          "\"sipsim --version\" prints the version.\n");
    terminal_print(text->str);
}

static const Command *find_command(const char *name)
{
    const char *names[G_N_ELEMENTS(commands) + 1] = {};

    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++) {
        if (strcmp(commands[i]->name, name) == 0) {
            return commands[i];
        }
        names[i] = commands[i]->name;
    }

    g_autofree char *hint = model_spelling_suggest(name, names);

    terminal_print_error("unknown command \"%s\"%s (see \"sipsim --help\")", name, hint);
    return NULL;
}

static ExitStatus dispatch_command(char **arguments)
{
    static const char *const help_arguments[] = {"--help", "-h", "help", NULL};

    if (arguments[0] == NULL) {
        terminal_print_error("a command is missing (see \"sipsim --help\")");
        return STATUS_BAD_INPUT;
    }
    if (strcmp(arguments[0], "--version") == 0) {
        terminal_print("sipsim " SIPSIM_VERSION "\n");
        return STATUS_PASSED;
    }

    bool is_help_requested = g_strv_contains(help_arguments, arguments[0]);

    if (is_help_requested && arguments[1] == NULL) {
        print_help();
        return STATUS_PASSED;
    }

    const Command *command = find_command(arguments[is_help_requested]);

    if (command == NULL) {
        return STATUS_BAD_INPUT;
    }
    if (is_help_requested) {
        command_print_help(command);
        return STATUS_PASSED;
    }
    return command_execute(command, arguments);
}

/*
 * A file that reused the descriptor of a closed standard stream would receive its output.
 * /dev/null is opened in the opposite mode, so that I/O on that stream still fails.
 */
static void reserve_standard_descriptors(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (fcntl(descriptor, F_GETFD) < 0) {
            open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY);
        }
    }
}

int main(int argc, char **argv)
{
    /* A closed pipe or RLIMIT_FSIZE then makes write() fail, which leaves no partial file. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    reserve_standard_descriptors();
    return terminal_finish(dispatch_command(argv + MIN(argc, 1)));
}
