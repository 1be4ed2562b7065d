#include "experiments/result/coverage.h"

#include "experiments/result/table.h"
#include "experiments/result/terminal.h"

void coverage_print(const uint64_t counts[SIP_TRANSITION_COUNT])
{
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    unsigned reached_count = 0;

    table_add_cells(cells, "Machine", "From", "On", "To", "Taken", NULL);

    size_t column_count = cells->len;

    for (size_t i = 0; i < SIP_TRANSITION_COUNT; i++) {
        const SipTransition *row = &sip_transitions[i];

        table_add_cells(cells, sip_machine_get_name(row->machine), sip_state_get_name(row->from),
                        sip_trigger_get_name(row->trigger), sip_state_get_name(row->to), NULL);
        g_ptr_array_add(cells, counts[i] > 0 ? g_strdup_printf("%" G_GUINT64_FORMAT, counts[i])
                                             : g_strdup("never"));
        reached_count += counts[i] > 0;
    }
    terminal_print("\n");
    table_print(cells, column_count);
    terminal_print_and_free(
        g_strdup_printf("\n%u of %d transitions reached\n", reached_count, SIP_TRANSITION_COUNT));
}

cJSON *coverage_to_json(const uint64_t counts[SIP_TRANSITION_COUNT])
{
    cJSON *array = cJSON_CreateArray();

    for (size_t i = 0; i < SIP_TRANSITION_COUNT; i++) {
        const SipTransition *row = &sip_transitions[i];
        cJSON *object = cJSON_CreateObject();

        cJSON_AddStringToObject(object, "machine", sip_machine_get_name(row->machine));
        cJSON_AddStringToObject(object, "from", sip_state_get_name(row->from));
        cJSON_AddStringToObject(object, "on", sip_trigger_get_name(row->trigger));
        cJSON_AddStringToObject(object, "to", sip_state_get_name(row->to));
        cJSON_AddNumberToObject(object, "count", (double)counts[i]);
        cJSON_AddItemToArray(array, object);
    }
    return array;
}
