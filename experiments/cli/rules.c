/* sipsim rules. The manual contains its output verbatim. */
#include "experiments/check/rules.h"
#include "experiments/cli/command.h"
#include "experiments/result/table.h"

static ExitStatus print_rules(char **)
{
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);

    table_add_cells(cells, "Rule", "Severity", "Clause", "What must hold", NULL);

    size_t column_count = cells->len;

    for (const CheckRule *rule = check_rules; rule < check_rules + RULE_COUNT; rule++) {
        table_add_cells(cells, rule->name, check_get_severity_name(rule->severity), rule->section,
                        rule->summary, NULL);
    }
    table_print(cells, column_count);
    return STATUS_PASSED;
}

const Command command_rules = {
    .name = "rules",
    .summary = "list the rules that runs and captures are checked against",
    .description = "Prints each rule of the checker: its name, severity, clause and requirement. "
                   "An error fails a run or a capture; a warning does not.",
    .run = print_rules,
};
