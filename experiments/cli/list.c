/* sipsim list. */
#include "experiments/cli/selection.h"
#include "experiments/result/terminal.h"
#include "experiments/scenario/built_ins.h"

static ExitStatus print_list(char **)
{
    g_autoptr(GString) text = g_string_new(NULL);
    int name_width = 0;
    int suite_width = 0;

    for (const ModelBuiltIn *built_in = scenario_built_ins; built_in->name != NULL; built_in++) {
        name_width = MAX(name_width, (int)strlen(built_in->name));
        suite_width = MAX(suite_width, (int)strlen(built_in->suite));
    }
    for (const ModelBuiltIn *built_in = scenario_built_ins; built_in->name != NULL; built_in++) {
        if (scenario_built_in_is_part(built_in)) {
            continue;
        }

        g_autoptr(GError) error = NULL;
        cJSON *json = scenario_read_standalone(&(ScenarioSource){.built_in = built_in}, &error);
        const char *about = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(json, "about"));

        if (json == NULL) {
            return terminal_report_error(error, STATUS_BAD_INPUT);
        }
        g_string_append_printf(text, "%-*s  %-*s  ", name_width, built_in->name, suite_width,
                               built_in->suite);
        terminal_append_line(text, "", about != NULL ? about : "");
        cJSON_Delete(json);
    }
    terminal_print(text->str);
    return STATUS_PASSED;
}

const Command command_list = {
    .name = "list",
    .summary = "list the built-in scenarios",
    .description = "Prints a line for each built-in scenario: its name, suite and description. "
                   "\"sipsim run\" takes the name of a scenario or of a suite.",
    .run = print_list,
};
