/*
 * A command of the program. Each is defined in a file of its own as `const Command command_NAME`,
 * and has a row in the COMMANDS table of main.c. Its help is generated from this structure.
 */
#pragma once

#include <glib.h>
#include <stdint.h>

#include "experiments/result/exit_status.h"

/*
 * The rows of Command.options. `target` points to a static gboolean, char * or char **. The
 * FILENAME types keep the bytes of a value unchanged in any locale.
 */
#define OPTION_FLAG(name, target, help) {name, 0, 0, G_OPTION_ARG_NONE, target, help, NULL}
#define OPTION_VALUE(name, value_name, target, help)                                               \
    {name, 0, 0, G_OPTION_ARG_FILENAME, target, help, value_name}
#define OPTION_LIST(name, value_name, target, help)                                                \
    {name, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, target, help "; may be repeated", value_name}

typedef struct {
    const char *name;
    const char *summary; /* its line in "sipsim --help" */
    const char *usage;   /* the operands and options after the name; may be NULL */
    const char *description;
    const GOptionEntry *options; /* ends with {}; may be NULL */
    const char *examples;        /* indented lines; may be NULL */
    const char *exit_statuses;   /* may be NULL */
    unsigned max_operand_count;
    const char *operand_error; /* for a wrong operand count; NULL if no operand is required */

    /* Called after the options have been stored. `operands` ends with NULL. */
    ExitStatus (*run)(char **operands);

    /* Optional: replaces command_parse_and_run(), for work that must precede the parsing. */
    ExitStatus (*launch)(char **arguments);
} Command;

void command_print_help(const Command *command);

/* Makes `command` the current one and runs it. `arguments` starts with its name. */
ExitStatus command_execute(const Command *command, char **arguments);
ExitStatus command_parse_and_run(char **arguments);

/* Prints the error with a reference to the current command's help. Returns STATUS_BAD_INPUT. */
ExitStatus command_reject_usage(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* These accept NULL for an absent option, and print a usage error if they return false. */
bool command_validate_path(const char *option, const char *path, const char *file_type);
bool command_validate_output(const char *output_directory, bool with_plots);
bool command_parse_number(const char *option, const char *text, uint64_t minimum, uint64_t maximum,
                          uint64_t *value);
