#include "experiments/steps/pattern.h"

#include "models/world/sip_values.h"

static const ModelNodeSpec *read_endpoint(ModelConfig value, const ModelNodeTable *node_table)
{
    const ModelNodeSpec *node = model_read_node(node_table, value);

    if (node != NULL && !model_config_has_failed(value) &&
        node->type->service != MODEL_SERVICE_SIP) {
        model_config_fail(value,
                          "steps match only SIP messages, and a %s node sends and receives none",
                          node->type->name);
    }
    return node;
}

Pattern pattern_load(ModelConfig step, ModelConfig name, const ModelNodeTable *node_table,
                     Labels labels)
{
    const char *text = model_config_get_string(name, "");
    Pattern pattern = {.is_any = strcmp(text, "any") == 0};

    if (!pattern.is_any) {
        model_message_name_read(name, &pattern.name);
    }
    pattern.from = read_endpoint(model_config_get(step, "from"), node_table);
    pattern.to = read_endpoint(model_config_get(step, "to"), node_table);
    if (pattern.from != NULL) {
        model_require_path(step, pattern.from, pattern.to);
    }
    labels.has_this = true;
    pattern.where = assertions_load(
        model_config_get(step, "where"),
        (AssertionScope){.labels = &labels, .name = pattern_get_name(&pattern), .is_filter = true});
    pattern.description = model_text_new(
        step, "%s%s%s%s%s", pattern.is_any ? "message" : text, pattern.from != NULL ? " from " : "",
        pattern.from != NULL ? pattern.from->name : "", pattern.to != NULL ? " to " : "",
        pattern.to != NULL ? pattern.to->name : "");
    for (unsigned i = 0; i < node_table->count; i++) {
        const ModelNodeSpec *spec = &node_table->specs[i];

        if (pattern.from != NULL ? spec == pattern.from : spec != pattern.to) {
            pattern.tolerance_ns = MAX(pattern.tolerance_ns, spec->tolerance_ns);
        }
    }
    return pattern;
}

bool pattern_matches_message(const Pattern *pattern, const ModelMessage *message)
{
    return (pattern->from == NULL || pattern->from == message->from->spec) &&
           (pattern->to == NULL || pattern->to == message->to->spec) &&
           (pattern->is_any || model_message_name_matches(&pattern->name, message->parsed));
}

bool pattern_matches_observation(const Pattern *pattern, const Observation *observation)
{
    return observation->is_delivery == (pattern->to != NULL) &&
           (pattern->transmission_number == 0 ||
            pattern->transmission_number == observation->ordinal) &&
           pattern_matches_message(pattern, observation->message);
}
