#include "experiments/result/terminal.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>

#define SHELL_SAFE_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "%+,-./:=@_"

constexpr int MAX_ERROR_SIZE = 4000; /* a longer message is shortened in the middle */

static int stdout_errno; /* of the first failed write */

void terminal_print(const char *text)
{
    if (stdout_errno != 0 || (fputs(text, stdout) != EOF && fflush(stdout) != EOF)) {
        return;
    }
    stdout_errno = errno;
    if (stdout_errno != EPIPE) {
        terminal_print_error("cannot write to standard output: %s", g_strerror(errno));
    }
}

void terminal_print_and_free(char *text)
{
    terminal_print(text);
    g_free(text);
}

void terminal_print_path(const char *label, const char *path)
{
    if (path != NULL) {
        g_autoptr(GString) line = g_string_new(NULL);

        terminal_append_line(line, label, path);
        terminal_print(line->str);
    }
}

bool terminal_has_write_error(void)
{
    return stdout_errno != 0;
}

int terminal_finish(ExitStatus status)
{
    if (stdout_errno == EPIPE && status == STATUS_PASSED) {
        signal(SIGPIPE, SIG_DFL);
        raise(SIGPIPE);
        return 128 + SIGPIPE; /* for PID 1 of a container, which ignores the signal */
    }
    return (int)(stdout_errno == 0 || stdout_errno == EPIPE ? status : STATUS_ENVIRONMENT);
}

ExitStatus terminal_report_error(const GError *error, ExitStatus status)
{
    if (error != NULL) {
        terminal_print_error("%s", error->message);
    }
    return status;
}

void terminal_print_error(const char *format, ...)
{
    g_autoptr(GString) line = g_string_new("sipsim: ");
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);

    size_t length = strlen(message);

    if (length > MAX_ERROR_SIZE) {
        message[MAX_ERROR_SIZE / 2] = '\0';
    }
    terminal_append_text(line, message);
    if (length > MAX_ERROR_SIZE) {
        terminal_append_text(g_string_append(line, " ... "),
                             message + length + 1 - MAX_ERROR_SIZE / 2);
    }
    fprintf(stderr, "%s\n", line->str);
}

/* Puts a backslash before each character of `special`. Returns whether it wrote any \xNN. */
static bool append_escaped(GString *out, const char *text, const char *special)
{
    bool has_hex_escape = false;

    for (const char *cursor = text; *cursor != '\0';) {
        gunichar character = g_utf8_get_char_validated(cursor, -1);

        if (!g_unichar_validate(character) || g_unichar_iscntrl(character)) {
            g_string_append_printf(out, "\\x%02x", (guchar)*cursor++);
            has_hex_escape = true;
            continue;
        }
        if (strchr(special, *cursor) != NULL) {
            g_string_append_c(out, '\\');
        }
        g_string_append_unichar(out, character);
        cursor = g_utf8_next_char(cursor);
    }
    return has_hex_escape;
}

void terminal_append_text(GString *out, const char *text)
{
    append_escaped(out, text, "");
}

void terminal_append_line(GString *out, const char *prefix, const char *text)
{
    terminal_append_text(g_string_append(out, prefix), text);
    g_string_append_c(out, '\n');
}

void terminal_append_option(GString *out, const char *option, const char *value)
{
    if (value != NULL) {
        g_string_append_printf(out, " --%s", option);
        terminal_append_argument(out, value);
    }
}

void terminal_append_argument(GString *out, const char *argument)
{
    g_autoptr(GString) escaped = g_string_new(NULL);

    if (argument[0] != '\0' && argument[strspn(argument, SHELL_SAFE_CHARACTERS)] == '\0') {
        g_string_append_printf(out, " %s", argument);
    } else if (append_escaped(escaped, argument, "\\'")) {
        g_string_append_printf(out, " $'%s'", escaped->str);
    } else {
        g_autofree char *quoted = g_shell_quote(argument);

        g_string_append_printf(out, " %s", quoted);
    }
}
