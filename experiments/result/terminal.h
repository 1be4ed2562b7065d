/* Output to stdout and stderr, and the escaping of user-supplied text for a terminal or a shell. */
#pragma once

#include <glib.h>

#include "experiments/result/exit_status.h"

/* Prints to stdout and flushes. Escape user-supplied text with terminal_append_text() first. */
void terminal_print(const char *text);
void terminal_print_and_free(char *text);

/* Prints a line with `label` and `path`, unless `path` is NULL. */
void terminal_print_path(const char *label, const char *path);

/* Whether a write to stdout has failed. The first failure is reported, unless it is EPIPE. */
bool terminal_has_write_error(void);

/* Returns the exit status for main(). After EPIPE, a command that passed ends by SIGPIPE. */
int terminal_finish(ExitStatus status);

/* Prints one line on stderr. The arguments may contain any bytes. */
void terminal_print_error(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* Prints the message of `error`, unless it is NULL, and returns `status`. */
ExitStatus terminal_report_error(const GError *error, ExitStatus status);

/* Appends `text`, with control characters and invalid UTF-8 escaped as \xNN. */
void terminal_append_text(GString *out, const char *text);

/* Appends `prefix` unescaped, then `text` escaped, then a newline. */
void terminal_append_line(GString *out, const char *prefix, const char *text);

/* Appends a space and `argument`, quoted so that a shell restores the same bytes. */
void terminal_append_argument(GString *out, const char *argument);

/* Appends " --OPTION VALUE" in the same way, unless `value` is NULL. */
void terminal_append_option(GString *out, const char *option, const char *value);
