#include "models/world/faults.h"

const char *const model_fault_keys[MODEL_FAULT_KIND_COUNT] = {
    "drop", "duplicate", "delay", "rewrite", "unreachable", "move", "crash", "link_down",
};

static ModelFaultKind read_kind(ModelConfig value)
{
    ModelFaultKind found = MODEL_FAULT_DROP;
    unsigned count = 0;

    for (ModelFaultKind kind = 0; kind < MODEL_FAULT_KIND_COUNT; kind++) {
        if (model_config_is_present(model_config_get_alternative(value, model_fault_keys[kind]))) {
            found = kind;
            count++;
        }
    }
    if (count != 1) {
        model_config_fail(value, "a fault needs exactly one of \"drop\", \"duplicate\", \"delay\", "
                                 "\"rewrite\", \"unreachable\", \"move\", \"crash\" and "
                                 "\"link_down\"");
    }
    return found;
}

static void read_copies(ModelConfig copies, ModelFault *fault)
{
    uint64_t *numbers =
        model_config_alloc(copies, (size_t)cJSON_GetArraySize(copies.json) * sizeof *numbers);

    fault->copies = numbers;
    for (ModelConfig item = {}; model_config_next_item(copies, &item);) {
        numbers[fault->copy_count++] = (uint64_t)model_config_get_integer(item, 1, INT32_MAX, 1);
    }
    model_config_check_length(copies, 1, INT_MAX,
                              "the list is empty; omit it to select every transmission");
}

static void read_message_fault(ModelConfig value, ModelFault *fault,
                               const ModelNodeTable *node_table, const SipTimers *timers)
{
    model_message_name_read(model_config_get(value, model_fault_keys[fault->kind]), &fault->name);
    fault->from = model_read_node(node_table, model_config_get(value, "from"));
    fault->to = model_read_node(node_table, model_config_get(value, "to"));
    read_copies(model_config_get(value, "copies"), fault);
    fault->selects_repeats = model_config_get_bool(model_config_get(value, "and_repeats"), false);
    if (fault->kind == MODEL_FAULT_DELAY || fault->kind == MODEL_FAULT_DUPLICATE) {
        ModelConfig by = fault->kind == MODEL_FAULT_DELAY ? model_config_require(value, "by")
                                                          : model_config_get(value, "by");

        fault->delay_ns =
            model_config_get_time_ns(by, fault->from != NULL ? &fault->from->timers : timers, 0);
    } else if (fault->kind == MODEL_FAULT_REWRITE) {
        ModelConfig pattern = model_config_require(value, "replace");

        fault->pattern = sip_text_from_string(model_config_get_string(pattern, ""));
        fault->replacement =
            sip_text_from_string(model_config_get_string(model_config_require(value, "with"), ""));
        if (fault->pattern.length == 0) {
            model_config_fail(pattern, "the text to replace cannot be empty");
        }
    }
}

static void read_move(ModelConfig value, ModelFault *fault, const ModelNodeTable *node_table)
{
    ModelConfig node = model_config_require(value, "node");

    fault->from = model_read_node(node_table, node);
    if (fault->from == NULL) {
        return;
    }
    if (fault->from->type->user_agent == NULL) {
        model_config_fail(node, "only the actions of a ue can be moved");
    }
    fault->action = model_user_action_read(model_config_get(value, "move"), MODEL_ACTION_GIVE_UP);
    read_copies(model_config_get(value, "copies"), fault);
    fault->delay_ns =
        model_config_get_time_ns(model_config_require(value, "after"), &fault->from->timers, 0);
}

static void read_outage(ModelConfig value, ModelFault *fault, const ModelNodeTable *node_table,
                        const SipTimers *timers)
{
    ModelConfig name = model_config_get(value, model_fault_keys[fault->kind]);
    ModelConfig duration = model_config_get(value, "for");
    int64_t duration_ns = model_config_get_time_ns(duration, timers, MODEL_NEVER);

    fault->outage = fault->kind == MODEL_FAULT_CRASH
                        ? model_outage_read_crash(value, name, node_table)
                        : model_outage_read_link(value, name, node_table);
    fault->begin_ns = model_config_get_time_ns(model_config_get(value, "at"), timers, 0);
    fault->end_ns = fault->begin_ns + MIN(duration_ns, MODEL_NEVER - fault->begin_ns);
    if (duration_ns == 0 && fault->kind == MODEL_FAULT_LINK_DOWN) {
        model_config_fail(duration, "must be longer than 0s; omit it for a link that stays down");
    }
}

/* The end of one outage would also end the other. */
static void reject_overlap(ModelConfig value, const ModelFault *fault, const ModelFault *first)
{
    for (const ModelFault *other = first; other < fault; other++) {
        bool overlaps = other->begin_ns == fault->begin_ns ||
                        (other->begin_ns < fault->end_ns && fault->begin_ns < other->end_ns);

        if (model_fault_is_outage(other) && overlaps &&
            model_outage_has_same_target(&other->outage, &fault->outage)) {
            model_config_fail(value, "overlaps an earlier outage of the same %s",
                              fault->outage.is_link ? "link" : "node");
        }
    }
}

ModelFaults model_faults_load(ModelConfig faults, const ModelNodeTable *node_table,
                              const SipTimers *timers)
{
    ModelFault *items =
        model_config_alloc(faults, (size_t)cJSON_GetArraySize(faults.json) * sizeof *items);
    ModelFaults loaded = {.items = items};

    for (ModelConfig value = {}; model_config_next_item(faults, &value);) {
        ModelFault *fault = &items[loaded.count++];

        fault->kind = read_kind(value);
        model_config_get_string(model_config_get(value, "about"), NULL);
        if (model_fault_is_outage(fault)) {
            read_outage(value, fault, node_table, timers);
            reject_overlap(value, fault, items);
        } else if (fault->kind == MODEL_FAULT_MOVE) {
            read_move(value, fault, node_table);
        } else {
            read_message_fault(value, fault, node_table, timers);
            loaded.has_message_faults = true;
        }
    }
    return loaded;
}
