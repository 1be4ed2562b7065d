/* sipsim machines. The manual contains its Mermaid diagrams verbatim. */
#include "stack/transaction/machines.h"
#include "experiments/cli/command.h"
#include "experiments/result/terminal.h"

static bool is_same_arrow(const SipTransition *a, const SipTransition *b)
{
    return a->machine == b->machine && a->from == b->from && a->to == b->to;
}

/* Transitions between the same two states share one arrow, drawn for the first of them. */
static void append_arrow(GString *text, const SipTransition *row)
{
    for (const SipTransition *earlier = sip_transitions; earlier < row; earlier++) {
        if (is_same_arrow(earlier, row)) {
            return;
        }
    }
    g_string_append_printf(text, "    %s --> %s", sip_state_get_name(row->from),
                           sip_state_get_name(row->to));
    for (const SipTransition *other = row; other < sip_transitions + SIP_TRANSITION_COUNT;
         other++) {
        if (is_same_arrow(other, row)) {
            g_string_append_printf(text, "%s%s", other == row ? ": " : ", ",
                                   sip_trigger_get_name(other->trigger));
        }
    }
    g_string_append_c(text, '\n');
}

static void append_machine(GString *text, SipMachine machine)
{
    g_string_append_printf(text,
                           "%s```mermaid\n---\ntitle: %s\n---\nstateDiagram-v2\n    [*] --> %s\n",
                           text->len > 0 ? "\n" : "", sip_machine_get_name(machine),
                           sip_state_get_name(sip_machine_get_initial_state(machine)));
    for (const SipTransition *row = sip_transitions; row < sip_transitions + SIP_TRANSITION_COUNT;
         row++) {
        if (row->machine == machine) {
            append_arrow(text, row);
        }
    }
    g_string_append(text, "```\n");
}

static ExitStatus print_machines(char **)
{
    g_autoptr(GString) text = g_string_new(NULL);

    for (SipMachine machine = 0; machine < SIP_MACHINE_COUNT; machine++) {
        append_machine(text, machine);
    }
    terminal_print(text->str);
    return STATUS_PASSED;
}

const Command command_machines = {
    .name = "machines",
    .summary = "draw the four transaction state machines",
    .description = "Prints the transaction state machines of the stack, as Mermaid diagrams in "
                   "Markdown. \"sipsim run --coverage\" counts the transitions that a run takes.",
    .run = print_machines,
};
