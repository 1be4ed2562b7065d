#include "experiments/scenario/live_settings.h"

#include "experiments/scenario/live_addresses.h"
#include "experiments/scenario/profile.h"
#include "models/nodes/node_types.h"

#define DEFAULT_TOLERANCE_NS (100 * SIM_MILLISECOND)
#define DEFAULT_EXPECT_TIMEOUT_NS (60 * SIM_SECOND)
#define DEFAULT_LINGER_NS SIM_SECOND

/* Unlike model_config_get(), does not mark `key` as known; its own loader does that. */
static ModelConfig peek_member(ModelConfig object, const char *key)
{
    return (ModelConfig){object.document, cJSON_GetObjectItemCaseSensitive(object.json, key),
                         object.json, key};
}

static bool equals_string(ModelConfig value, const char *text)
{
    return g_strcmp0(cJSON_GetStringValue(value.json), text) == 0;
}

static void reject_if_present(ModelConfig value, const char *feature)
{
    if (model_config_is_present(value)) {
        model_config_fail(value, "a live run has no %s", feature);
    }
}

static void check_node(ModelConfig node)
{
    const ModelNodeType *type = model_node_type_peek(node.json);
    ModelConfig aka = peek_member(node, "aka");

    if (type != NULL && !type->supports_live_runs) {
        model_config_fail(peek_member(node, "type"), "a live run has no node of type \"%s\"",
                          type->name);
    }
    reject_if_present(peek_member(node, "count"), "populations");
    if (type != NULL && type->user_agent != NULL &&
        !cJSON_IsFalse(peek_member(aka, "ipsec").json)) {
        reject_if_present(aka, "ESP; AKA works without it, with \"ipsec\": false");
    }
}

static void reject_unsupported_keys(ModelConfig root)
{
    static const char *const outages[] = {"crash", "restart", "link_down", "link_up", NULL};

    for (ModelConfig node = {}; model_config_next_member(peek_member(root, "nodes"), &node);) {
        check_node(node);
    }
    for (ModelConfig link = {}; model_config_next_member(peek_member(root, "links"), &link);) {
        if (link.json->child != NULL) {
            reject_if_present(link, "simulated links; --set 'links={\"default\":{}}' removes them");
        }
    }
    for (ModelConfig fault = {}; model_config_next_item(peek_member(root, "faults"), &fault);) {
        reject_if_present(fault, "faults");
    }
    for (ModelConfig step = {}; model_config_next_item(peek_member(root, "steps"), &step);) {
        const char *verb = cJSON_GetStringValue(peek_member(step, "do").json);

        if (verb != NULL && g_strv_contains(outages, verb)) {
            reject_if_present(peek_member(step, "do"), "crashes or outages");
        }
    }
    if (equals_string(peek_member(root, "judged_by"), "invariants")) {
        reject_if_present(peek_member(root, "judged_by"), "verdict by invariants");
    }
    reject_if_present(
        peek_member(root, PROFILE_KEY),
        "hosted programs; start the program yourself, and declare it as \"external\"");
}

const LiveSettings *live_settings_load(ModelConfig root, const SipTimers *timers, bool is_live)
{
    ModelConfig live = model_config_get(root, "live");
    ModelConfig nodes = model_config_get(root, "nodes");
    LiveSettings *settings = model_config_alloc(root, sizeof *settings);
    bool has_external = false;

    settings->tolerance_ns =
        model_config_get_time_ns(model_config_get(live, "tolerance"), timers, DEFAULT_TOLERANCE_NS);
    settings->expect_timeout_ns = model_config_get_time_ns(model_config_get(live, "patience"),
                                                           timers, DEFAULT_EXPECT_TIMEOUT_NS);
    settings->linger_ns =
        model_config_get_time_ns(model_config_get(live, "linger"), timers, DEFAULT_LINGER_NS);
    for (ModelConfig node = {}; model_config_next_member(nodes, &node);) {
        const ModelNodeType *type = model_node_type_peek(node.json);

        has_external |= type != NULL && type->is_external;
        if (has_external && !is_live) {
            model_config_fail(peek_member(node, "type"),
                              "an external node needs \"sipsim run --live\"");
        }
    }
    if (!has_external) {
        settings->expect_timeout_ns = MIN(settings->expect_timeout_ns, DEFAULT_LINGER_NS);
    }
    if (is_live) {
        reject_unsupported_keys(root);
    }
    live_addresses_load(root, live, is_live);
    return is_live ? settings : NULL;
}

void live_settings_apply(const LiveSettings *settings, ModelNodeTable *node_table)
{
    for (unsigned i = 0; settings != NULL && i < node_table->count; i++) {
        node_table->specs[i].tolerance_ns = settings->tolerance_ns;
    }
}
