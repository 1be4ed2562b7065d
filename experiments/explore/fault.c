#include "experiments/explore/fault.h"

#include "models/world/links.h"
#include "plots/text.h"

const char *const explore_kind_names[EXPLORE_KIND_COUNT + 1] = {
    "drop", "drop_all", "duplicate", "late_duplicate", "delay", "move", "link_cut", "restart", NULL,
};

static const ModelFaultKind model_kinds[EXPLORE_KIND_COUNT] = {
    [EXPLORE_DROP] = MODEL_FAULT_DROP,           [EXPLORE_DROP_ALL] = MODEL_FAULT_DROP,
    [EXPLORE_DUPLICATE] = MODEL_FAULT_DUPLICATE, [EXPLORE_LATE_DUPLICATE] = MODEL_FAULT_DUPLICATE,
    [EXPLORE_DELAY] = MODEL_FAULT_DELAY,         [EXPLORE_MOVE] = MODEL_FAULT_MOVE,
    [EXPLORE_LINK_CUT] = MODEL_FAULT_LINK_DOWN,  [EXPLORE_RESTART] = MODEL_FAULT_CRASH,
};

static bool is_outage(const ExploreFault *fault)
{
    return (EXPLORE_KIND_BIT(fault->kind) & EXPLORE_OUTAGE_KINDS) != 0;
}

ModelFault explore_fault_to_model(const ExploreFault *fault)
{
    ModelFault model = {.kind = model_kinds[fault->kind]};

    if (is_outage(fault)) {
        model.outage = (ModelOutage){
            .is_link = fault->kind == EXPLORE_LINK_CUT, .link = fault->index, .node = fault->from};
        model.begin_ns = fault->time_ns;
        model.end_ns = fault->time_ns + fault->duration_ns;
        return model;
    }
    if (fault->kind == EXPLORE_MOVE) {
        model.action = model_user_action_find(fault->name);
    } else {
        model.name = model_message_name_parse(fault->name);
    }
    model.from = fault->from;
    model.to = fault->to;
    model.copies = &fault->transmission_number;
    model.copy_count = 1;
    model.selects_repeats = fault->kind == EXPLORE_DROP_ALL;
    model.delay_ns = fault->duration_ns;
    return model;
}

static void add_time(cJSON *object, const char *key, int64_t time_ns)
{
    char seconds[PLOT_SECONDS_SIZE];
    g_autofree char *text = g_strconcat(plot_format_seconds(time_ns, 0, seconds), "s", NULL);

    cJSON_AddStringToObject(object, key, text);
}

static cJSON *fault_to_json(const ExploreFault *fault, const ModelNodeTable *node_table)
{
    const char *key = model_fault_keys[model_kinds[fault->kind]];
    cJSON *json = cJSON_CreateObject();

    if (is_outage(fault)) {
        cJSON_AddStringToObject(json, key,
                                fault->kind == EXPLORE_RESTART
                                    ? fault->from->name
                                    : model_links_get_name(node_table->links, fault->index));
        add_time(json, "at", fault->time_ns);
        add_time(json, "for", fault->duration_ns);
        return json;
    }
    cJSON_AddStringToObject(json, key, fault->name);
    cJSON_AddStringToObject(json, fault->kind == EXPLORE_MOVE ? "node" : "from", fault->from->name);
    if (fault->to != NULL) {
        cJSON_AddStringToObject(json, "to", fault->to->name);
    }
    cJSON_AddItemToArray(cJSON_AddArrayToObject(json, "copies"),
                         cJSON_CreateNumber((double)fault->transmission_number));
    if (fault->kind == EXPLORE_DROP_ALL) {
        cJSON_AddTrueToObject(json, "and_repeats");
    } else if (fault->kind == EXPLORE_MOVE) {
        add_time(json, "after", fault->duration_ns);
    } else if (fault->duration_ns > 0) {
        add_time(json, "by", fault->duration_ns);
    }
    return json;
}

void fault_set_append_json(const FaultSet *set, const ModelNodeTable *node_table, cJSON *array)
{
    for (unsigned i = 0; i < set->count; i++) {
        cJSON_AddItemToArray(array, fault_to_json(&set->items[i], node_table));
    }
}

bool explore_faults_share_name(const ExploreFault *a, const ExploreFault *b)
{
    return a->name != NULL && a->name == b->name && a->from == b->from && a->to == b->to;
}

bool fault_set_has_target(const FaultSet *set, const ExploreFault *fault)
{
    for (unsigned i = 0; i < set->count; i++) {
        if (explore_faults_share_name(&set->items[i], fault) &&
            set->items[i].transmission_number == fault->transmission_number) {
            return true;
        }
    }
    return false;
}
