#include "experiments/run/open_transactions.h"

#include "experiments/invariants/invariants.h"

constexpr int MAX_LISTED_TRANSACTIONS = 10;

unsigned open_transactions_describe(const ModelWorld *world, GString *detail)
{
    const ModelNode *nodes = model_world_get_nodes(world);
    unsigned count = 0;

    for (const ModelNode *node = nodes; node < nodes + model_world_get_node_table(world)->count;
         node++) {
        if (node->is_down || node->spec->type->list_transactions == NULL) {
            continue;
        }
        g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);

        node->spec->type->list_transactions(node, lines);
        for (unsigned i = 0;
             detail != NULL && i < lines->len && count + i < MAX_LISTED_TRANSACTIONS; i++) {
            g_string_append_printf(detail, "\n%s: %s", node->spec->name,
                                   (const char *)g_ptr_array_index(lines, i));
        }
        count += lines->len;
    }
    if (detail != NULL && count > MAX_LISTED_TRANSACTIONS) {
        g_string_append_printf(detail, "\nand %u more", count - MAX_LISTED_TRANSACTIONS);
    }
    return count;
}

bool open_transactions_drain(ModelWorld *world, int64_t event_limit)
{
    SimKernel *kernel = model_world_get_nodes(world)->kernel;
    int64_t next_count_index = 0;
    bool has_stopped_refreshes = false;

    for (int64_t event_index = 0; !sim_kernel_is_idle(kernel); event_index++) {
        /* The distance between two counts is the cost of one, which keeps the time linear. */
        if (event_index == next_count_index) {
            unsigned count = open_transactions_describe(world, NULL);

            if (count == 0) {
                return true;
            }
            next_count_index += count + model_world_get_node_table(world)->count;
        }
        if (!has_stopped_refreshes && sim_kernel_is_periodic_only(kernel)) {
            /* Without the periodic 180, a proxy's Timer C would end a call that rings for ever. */
            if (invariants_has_ringing_call(world)) {
                return true;
            }
            sim_kernel_stop_periodic_events(kernel);
            has_stopped_refreshes = true;
        }
        if (event_index == event_limit) {
            return false;
        }
        sim_kernel_step(kernel, INT64_MAX);
    }
    return true;
}
