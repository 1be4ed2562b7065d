/* sipsim show. */
#include "experiments/cli/selection.h"
#include "experiments/result/json_format.h"
#include "experiments/result/terminal.h"

static ExitStatus show_scenario(char **operands)
{
    g_autoptr(GArray) selection = selection_new();
    g_autoptr(GError) error = NULL;

    if (selection_add_single(selection, operands[0]) != STATUS_PASSED) {
        return STATUS_BAD_INPUT;
    }

    cJSON *json = scenario_read_standalone(&g_array_index(selection, ScenarioSource, 0), &error);

    if (json == NULL) {
        return terminal_report_error(error, STATUS_BAD_INPUT);
    }
    terminal_print_and_free(json_format_and_delete(json));
    return STATUS_PASSED;
}

const Command command_show = {
    .name = "show",
    .summary = "print a scenario, to copy and edit",
    .usage = "NAME",
    .description = "Prints a built-in scenario, a built-in part or a file as standalone JSON, with "
                   "its includes merged in.",
    .examples = "  sipsim show NAME > mine.json && sipsim run mine.json\n",
    .max_operand_count = 1,
    .operand_error = "name one scenario",
    .run = show_scenario,
};
