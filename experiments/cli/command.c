#include "experiments/cli/command.h"

#include <inttypes.h>

#include "experiments/result/terminal.h"
#include "models/config/spelling.h"

constexpr size_t HELP_WIDTH = 80;
constexpr int OPTION_WIDTH = 18; /* of "--NAME VALUE" in the help */

static const Command *current_command;

/*
 * Continues the last line of `help`, wraps at HELP_WIDTH, and aligns the further lines with it.
 * What follows a newline in `text` is not wrapped.
 */
static void append_wrapped(GString *help, const char *text)
{
    g_autofree char *paragraph = g_strndup(text, strcspn(text, "\n"));
    g_auto(GStrv) words = g_strsplit(paragraph, " ", -1);
    size_t indent = strlen(strrchr(help->str, '\n') + 1);
    size_t column = indent;

    for (char **word = words; *word != NULL; word++) {
        if (column > indent && column + 1 + strlen(*word) > HELP_WIDTH) {
            g_string_append_printf(help, "\n%*s", (int)indent, "");
            column = indent;
        }
        g_string_append_printf(help, "%s%s", column > indent ? " " : "", *word);
        column += (column > indent) + strlen(*word);
    }
    g_string_append_printf(help, "%s\n", text + strlen(paragraph));
}

/* packaging/man_page.awk and packaging/completion.bash parse this layout. */
void command_print_help(const Command *command)
{
    g_autofree char *usage = g_strjoin(" ", "Usage: sipsim", command->name, command->usage, NULL);
    g_autoptr(GString) help = g_string_append(g_string_new(usage), "\n\n");

    append_wrapped(help, command->description);
    for (const GOptionEntry *entry = command->options; entry != NULL && entry->long_name != NULL;
         entry++) {
        g_autofree char *syntax = g_strjoin(" ", entry->long_name, entry->arg_description, NULL);

        g_string_append_printf(help, "%s  --%-*s  ", entry == command->options ? "\n" : "",
                               OPTION_WIDTH - 2, syntax);
        append_wrapped(help, entry->description);
    }
    if (command->examples != NULL) {
        g_string_append_printf(help, "\nExamples:\n%s", command->examples);
    }
    if (command->exit_statuses != NULL) {
        g_autofree char *text = g_strconcat("Exit status: ", command->exit_statuses, NULL);

        append_wrapped(g_string_append_c(help, '\n'), text);
    }
    terminal_print(help->str);
}

ExitStatus command_reject_usage(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *cause = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    terminal_print_error("%s (see \"sipsim %s --help\")", cause, current_command->name);
    return STATUS_BAD_INPUT;
}

/* Suggests the most similar option for the first argument that is an unknown option. */
static ExitStatus reject_options(char **arguments, const GError *error)
{
    g_autoptr(GStrvBuilder) builder = g_strv_builder_new();

    for (const GOptionEntry *entry = current_command->options;
         entry != NULL && entry->long_name != NULL; entry++) {
        g_autofree char *option = g_strconcat("--", entry->long_name, NULL);

        g_strv_builder_add(builder, option);
    }
    g_strv_builder_add(builder, "--help");

    g_auto(GStrv) known = g_strv_builder_end(builder);

    for (; error->code == G_OPTION_ERROR_UNKNOWN_OPTION && *arguments != NULL; arguments++) {
        g_autofree char *option = g_strndup(*arguments, strcspn(*arguments, "="));

        if (option[0] == '-' && !g_strv_contains((const char *const *)known, option)) {
            g_autofree char *hint = model_spelling_suggest(option, (const char *const *)known);

            return command_reject_usage("unknown option %s%s", option, hint);
        }
    }
    return command_reject_usage("%s", error->message);
}

ExitStatus command_parse_and_run(char **arguments)
{
    const Command *command = current_command;
    g_auto(GStrv) operands = NULL;
    gboolean is_help_requested = FALSE;
    const GOptionEntry common_options[] = {
        {"help", 'h', 0, G_OPTION_ARG_NONE, &is_help_requested, NULL, NULL},
        OPTION_LIST(G_OPTION_REMAINING, NULL, &operands, ""),
        {},
    };
    g_autoptr(GOptionContext) context = g_option_context_new(NULL);
    g_auto(GStrv) unparsed = g_strdupv(arguments);
    g_autoptr(GError) error = NULL;

    g_option_context_set_help_enabled(context, FALSE);
    g_option_context_add_main_entries(context, common_options, NULL);
    if (command->options != NULL) {
        g_option_context_add_main_entries(context, command->options, NULL);
    }
    if (!g_option_context_parse_strv(context, &unparsed, &error)) {
        return reject_options(arguments, error);
    }
    if (is_help_requested) {
        command_print_help(command);
        return STATUS_PASSED;
    }
    if (operands == NULL) {
        operands = g_new0(char *, 1);
    }

    bool has_too_many = g_strv_length(operands) > command->max_operand_count;

    if (command->operand_error != NULL && (operands[0] == NULL || has_too_many)) {
        return command_reject_usage("%s", command->operand_error);
    }
    return has_too_many ? command_reject_usage("unexpected argument \"%s\"",
                                               operands[command->max_operand_count])
                        : command->run(operands);
}

ExitStatus command_execute(const Command *command, char **arguments)
{
    current_command = command;
    return command->launch != NULL ? command->launch(arguments) : command_parse_and_run(arguments);
}

bool command_validate_path(const char *option, const char *path, const char *file_type)
{
    if (path == NULL) {
        return true;
    }
    if (path[0] == '\0' || g_str_has_prefix(path, "--")) {
        command_reject_usage("--%s needs the name of a %s", option, file_type);
        return false;
    }
    /* The file that new/../a.json names cannot be checked before "new" has been created. */
    g_autofree char *prefix = g_strconcat(path, "/", NULL);
    char *parent_component = g_strrstr(prefix, "/../");

    if (parent_component != NULL) {
        parent_component[1] = '\0';
        if (!g_file_test(prefix, G_FILE_TEST_IS_DIR)) {
            command_reject_usage("--%s %s: \"..\" follows %s, which does not exist", option, path,
                                 prefix);
            return false;
        }
    }
    return true;
}

bool command_validate_output(const char *output_directory, bool with_plots)
{
    if (with_plots && output_directory == NULL) {
        command_reject_usage("--plots needs --out DIR");
        return false;
    }
    return command_validate_path("out", output_directory, "directory");
}

bool command_parse_number(const char *option, const char *text, uint64_t minimum, uint64_t maximum,
                          uint64_t *value)
{
    if (text != NULL && !g_ascii_string_to_unsigned(text, 10, minimum, maximum, value, NULL)) {
        command_reject_usage("--%s takes a number from %" PRIu64 " to %" PRIu64 ", not \"%s\"",
                             option, minimum, maximum, text);
        return false;
    }
    return true;
}
