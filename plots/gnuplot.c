#include "plots/gnuplot.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "plots/partial_file.h"

#define WORD_JOINER "\u2060"
#define TERMINAL_STYLE "noenhanced font \"Arial,12\" background \"white\""

/*
 * Within double quotes, gnuplot executes backticks and may expand an @macro, so both are escaped in
 * octal. Single quotes are no alternative: gnuplot misparses a string that starts with one. Its SVG
 * terminal does not escape "&#" and "]]>", so WORD_JOINER is inserted into them.
 */
void gnuplot_append_string(GString *script, const char *text)
{
    g_string_append_c(script, '"');
    for (const char *cursor = text; *cursor != '\0'; cursor++) {
        if (*cursor == '`' || *cursor == '@') {
            g_string_append_printf(script, "\\%03o", (unsigned)*cursor);
        } else if (*cursor == '"' || *cursor == '\\') {
            g_string_append_printf(script, "\\%c", *cursor);
        } else {
            g_string_append_c(script, *cursor);
        }
        if (g_str_has_prefix(cursor, "&#") || g_str_has_prefix(cursor, "]>")) {
            g_string_append(script, WORD_JOINER);
        }
    }
    g_string_append_c(script, '"');
}

void gnuplot_append_svg_output(GString *script, const char *picture, int width, int height)
{
    g_string_append_printf(script,
                           "set encoding utf8\n"
                           "set terminal svg size %d,%d fixed " TERMINAL_STYLE "\n"
                           "if (!exists(\"to_stdout\")) { set output \"%s\" }\n",
                           width, height, picture);
}

/* A PNG is rendered at twice the size, and a PDF at 100 pixels per inch. */
void gnuplot_append_any_output(GString *script, const char *stem, int width, int height)
{
    g_string_append_printf(
        script,
        "if (!exists(\"kind\")) { kind = \"svg\" }\n"
        "set encoding utf8\n"
        "if (kind eq \"svg\") { set terminal svg size %d,%d fixed " TERMINAL_STYLE " }\n"
        "if (kind eq \"png\") { set terminal pngcairo size %d,%d fontscale 1.5 linewidth 2 "
        "pointscale 2 " TERMINAL_STYLE " }\n"
        "if (kind eq \"pdf\") { set terminal pdfcairo size %d./100,%d./100 fontscale 0.54 "
        "pointscale 0.8 " TERMINAL_STYLE " }\n"
        "if (!exists(\"to_stdout\")) { set output \"%s.\".kind }\n",
        width, height, 2 * width, 2 * height, width, height, stem);
}

/* Runs in the child. The parent may have exited before prctl(). */
static void set_parent_death_signal(void *parent)
{
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() != *(pid_t *)parent) {
        _exit(EXIT_FAILURE);
    }
}

/* Uses g_spawn, because loading GIO for GSubprocess takes a sixth of a short run's time. */
static bool start_gnuplot(const char *directory, const char *script, const char *format,
                          FILE *stderr_file, GPid *pid, int *stdout_fd, GError **error)
{
    g_autofree char *found_path = g_find_program_in_path("gnuplot");

    if (found_path == NULL) {
        g_set_error(error, G_SPAWN_ERROR, G_SPAWN_ERROR_NOENT,
                    "gnuplot is not installed; install it (on Debian or Ubuntu: apt install "
                    "gnuplot-nox), then run \"gnuplot %s\" in that directory",
                    script);
        return false;
    }
    g_autofree char *program = g_canonicalize_filename(found_path, NULL);
    g_autofree char *settings = g_strdup_printf("to_stdout=1; kind=\"%s\"", format);
    const char *arguments[] = {program, "--default-settings", "-e", settings, script, NULL};
    g_auto(GStrv) environment = g_environ_setenv(
        g_environ_setenv(g_get_environ(), "LC_ALL", "C", TRUE), "GNUTERM", "unknown", TRUE);
    pid_t parent = getpid();

    return g_spawn_async_with_pipes_and_fds(
        directory, arguments, (const char *const *)environment, G_SPAWN_DO_NOT_REAP_CHILD,
        set_parent_death_signal, &parent, -1, -1, stderr_file != NULL ? fileno(stderr_file) : -1,
        NULL, NULL, 0, pid, NULL, stdout_fd, NULL, error);
}

static bool is_complete(GBytes *picture, const char *format)
{
    const char *trailer = strcmp(format, "svg") == 0   ? "</svg>"
                          : strcmp(format, "png") == 0 ? "IEND"
                                                       : "%%EOF";
    size_t size;
    const char *bytes = g_bytes_get_data(picture, &size);

    for (size_t offset = size; offset >= strlen(trailer); offset--) {
        if (memcmp(bytes + offset - strlen(trailer), trailer, strlen(trailer)) == 0) {
            return true;
        }
    }
    return false;
}

static GBytes *read_all(int descriptor)
{
    g_autoptr(GIOChannel) channel = g_io_channel_unix_new(descriptor);
    char *bytes = NULL;
    size_t size = 0;

    g_io_channel_set_encoding(channel, NULL, NULL);
    g_io_channel_read_to_end(channel, &bytes, &size, NULL);
    return g_bytes_new_take(bytes, size);
}

static GBytes *wait_for_picture(GPid pid, int stdout_fd, const char *format, FILE *stderr_file,
                                GError **error)
{
    g_autoptr(GBytes) picture = read_all(stdout_fd);
    char error_text[BUFSIZ] = "";
    int status = 0;

    close(stdout_fd);
    while (waitpid(pid, &status, 0) < 0 && errno == EINTR) {
    }
    if (status == 0 && is_complete(picture, format)) {
        return g_steal_pointer(&picture);
    }
    bool has_error_text = stderr_file != NULL &&
                          pread(fileno(stderr_file), error_text, sizeof error_text - 1, 0) > 0 &&
                          g_strstrip(error_text)[0] != '\0';

    g_set_error(error, G_SPAWN_ERROR, G_SPAWN_ERROR_FAILED, "gnuplot %s: %s",
                WIFSIGNALED(status) ? "crashed" : "failed",
                has_error_text ? error_text : "no error message");
    return NULL;
}

/* gnuplot does not report a full disk, so it writes to a pipe instead of a file. */
bool gnuplot_draw(const char *directory, const char *script, const char *picture, GError **error)
{
    g_autofree char *path = g_build_filename(directory, picture, NULL);
    const char *format = strrchr(picture, '.') + 1;
    FILE *stderr_file = tmpfile(); /* if NULL, gnuplot inherits stderr */
    g_autoptr(GBytes) bytes = NULL;
    GPid pid;
    int stdout_fd;

    if (start_gnuplot(directory, script, format, stderr_file, &pid, &stdout_fd, error)) {
        bytes = wait_for_picture(pid, stdout_fd, format, stderr_file, error);
    }
    g_clear_pointer(&stderr_file, fclose);
    if (bytes == NULL) {
        g_prefix_error(error, "cannot draw %s: ", path);
        return false;
    }
    return partial_file_set_contents(path, g_bytes_get_data(bytes, NULL),
                                     (gssize)g_bytes_get_size(bytes), error);
}
