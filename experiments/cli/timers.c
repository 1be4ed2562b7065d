/* sipsim timers. The manual contains its Markdown tables verbatim. */
#include "stack/timers.h"

#include "experiments/cli/command.h"
#include "experiments/result/table.h"
#include "experiments/result/terminal.h"
#include "models/config/spelling.h"
#include "plots/text.h"

typedef struct {
    const SipTimerProfile *first;
    size_t count;
} ProfileRange;

static void add_time(GPtrArray *cells, int64_t time_ns)
{
    char buffer[PLOT_SECONDS_SIZE];

    g_ptr_array_add(cells, g_strconcat(plot_format_seconds(time_ns, 0, buffer), " s", NULL));
}

static void add_profile_names(GPtrArray *cells, ProfileRange profiles)
{
    for (size_t i = 0; i < profiles.count; i++) {
        table_add_cells(cells, profiles.first[i].name, NULL);
    }
}

static void print_base_values(GPtrArray *cells, ProfileRange profiles)
{
    table_add_cells(cells, "Value", NULL);
    add_profile_names(cells, profiles);
    table_add_cells(cells, "Minimum", "Maximum", NULL);
    size_t column_count = cells->len;

    for (size_t row = 0; row < SIP_TIMER_BASE_COUNT; row++) {
        const SipTimerBase *base = &sip_timer_bases[row];

        table_add_cells(cells, base->name, NULL);
        for (size_t i = 0; i < profiles.count; i++) {
            add_time(cells,
                     G_STRUCT_MEMBER(const int64_t, &profiles.first[i].timers, base->offset));
        }
        add_time(cells, base->minimum_ns);
        add_time(cells, base->maximum_ns);
    }
    table_print(cells, column_count);
}

static void print_derived_timers(GPtrArray *cells, ProfileRange profiles)
{
    static const char *const rules[] = {
        [SIP_DURATION_T1] = "T1",
        [SIP_DURATION_64_T1] = "64*T1",
        [SIP_DURATION_T4] = "T4",
        [SIP_DURATION_32_S_OR_64_T1] = "64*T1, at least 32 s",
        [SIP_DURATION_E_REACHES_T2] = "until E reaches T2",
    };

    table_add_cells(cells, "Timer", "Duration", NULL);
    add_profile_names(cells, profiles);
    table_add_cells(cells, "Clause", "Purpose", NULL);
    size_t column_count = cells->len;

    for (SipTimerId id = 0; id < SIP_TIMER_COUNT; id++) {
        const SipTimerInfo *info = &sip_timer_table[id];

        if (info->duration == SIP_DURATION_EXPLICIT) {
            continue;
        }
        table_add_cells(cells, info->name, NULL);
        g_ptr_array_add(cells, g_strconcat(rules[info->duration],
                                           info->is_retransmission ? ", doubling" : "",
                                           info->is_zero_when_reliable ? "; 0 on TCP" : "", NULL));
        for (size_t i = 0; i < profiles.count; i++) {
            add_time(cells, sip_timers_get_duration_ns(&profiles.first[i].timers, id, false));
        }
        table_add_cells(cells, info->section, info->purpose, NULL);
    }
    table_print(cells, column_count);
}

static void print_other_timers(GPtrArray *cells)
{
    table_add_cells(cells, "Timer", "Periodic", "Clause", "Purpose", NULL);
    size_t column_count = cells->len;

    for (SipTimerId id = 0; id < SIP_TIMER_COUNT; id++) {
        const SipTimerInfo *info = &sip_timer_table[id];

        if (info->duration == SIP_DURATION_EXPLICIT) {
            table_add_cells(cells, info->name, info->is_periodic ? "yes" : "no", info->section,
                            info->purpose, NULL);
        }
    }
    table_print(cells, column_count);
}

static ExitStatus print_tables(ProfileRange profiles)
{
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);

    print_base_values(cells, profiles);
    terminal_print("\n");
    print_derived_timers(cells, profiles);
    terminal_print("\n");
    print_other_timers(cells);
    return STATUS_PASSED;
}

static ExitStatus print_timers(char **operands)
{
    const char *names[SIP_TIMER_PROFILE_COUNT + 1] = {};

    if (operands[0] == NULL) {
        return print_tables((ProfileRange){sip_timer_profiles, SIP_TIMER_PROFILE_COUNT});
    }
    for (size_t i = 0; i < SIP_TIMER_PROFILE_COUNT; i++) {
        names[i] = sip_timer_profiles[i].name;
        if (g_str_equal(names[i], operands[0])) {
            return print_tables((ProfileRange){&sip_timer_profiles[i], 1});
        }
    }
    g_autofree char *hint = model_spelling_suggest(operands[0], names);

    return command_reject_usage("unknown profile \"%s\"%s", operands[0], hint);
}

const Command command_timers = {
    .name = "timers",
    .summary = "list the SIP timers and their durations",
    .usage = "[PROFILE]",
    .description =
        "Prints T1, T2 and T4, the timers derived from them, and all other timers, under "
        "the names that traces use. PROFILE is rfc3261 or 3gpp; without it, both are shown.",
    .max_operand_count = 1,
    .run = print_timers,
};
