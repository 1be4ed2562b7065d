/*
 * If the servers stay in the path of each dialog, and nothing forges a message, then a UE shares a
 * hop with a node only if one of the two can send an initial request directly to the other.
 */
#include "experiments/steps/hops.h"

#include "models/world/links.h"
#include "models/world/sip_address.h"
#include "models/world/user_agent.h"

typedef struct {
    const ModelNodeTable *node_table;
    bool has_redirects;

    /* The make_key() of each UE and its first hop, and of a UE and NULL if any server can reach it.
     */
    GHashTable *keys;
    bool is_complete;
} Hops;

static void *make_key(const ModelNodeSpec *ue, const ModelNodeSpec *peer)
{
    return GSIZE_TO_POINTER(((size_t)ue->group->first->index + 1) * (ue->group->table->count + 1) +
                            (peer != NULL ? peer->group->first->index + 1 : 0));
}

static ModelRouting get_routing(const ModelNodeSpec *spec)
{
    const ModelServerInterface *server = spec->type->server;

    return server != NULL && server->get_routing != NULL ? server->get_routing(spec)
                                                         : MODEL_ROUTING_CORE;
}

/* Returns NULL if no node has the host of the URI. */
static const ModelNodeSpec *resolve_uri(const ModelNodeTable *node_table, SipText text)
{
    SipUri uri;
    SipAddress address;

    if (!sip_uri_parse(text, &uri)) {
        return NULL;
    }
    if (!sip_address_parse(uri.host, &address)) {
        return model_node_table_resolve(node_table, uri.host);
    }
    SimAddress host = model_to_sim_address(&address);

    return model_node_table_find_by_address(node_table, &host);
}

/* Returns whether `json` has the key `key` at any depth, or a string that contains `substring`. */
static bool has_setting(const cJSON *json, const char *key, const char *substring)
{
    bool is_found =
        g_strcmp0(json->string, key) == 0 ||
        (substring != NULL && cJSON_IsString(json) && strstr(json->valuestring, substring) != NULL);

    for (const cJSON *child = json->child; child != NULL && !is_found; child = child->next) {
        is_found = has_setting(child, key, substring);
    }
    return is_found;
}

/* Returns whether a string in `json` is the name or a URI of `ue` or of its population. */
static bool refers_to(const cJSON *json, const ModelNodeSpec *ue)
{
    const char *text = cJSON_IsString(json) ? json->valuestring : "";
    const ModelNodeSpec *node = resolve_uri(ue->group->table, sip_text_from_string(text));
    bool is_found = strcmp(text, ue->name) == 0 || strcmp(text, ue->group->name) == 0 ||
                    (node != NULL && node->group == ue->group);

    for (const cJSON *child = json->child; child != NULL && !is_found; child = child->next) {
        is_found = refers_to(child, ue);
    }
    return is_found;
}

static bool has_fixed_routes(const cJSON *scenario, const ModelNodeTable *node_table)
{
    for (unsigned i = 0; i < node_table->group_count; i++) {
        const ModelNodeSpec *spec = node_table->groups[i].first;

        if (get_routing(spec) == MODEL_ROUTING_BYPASSABLE ||
            (spec->type->server == NULL && spec->type->user == NULL &&
             !spec->type->forwards_packets)) {
            return false;
        }
    }
    return !model_links_can_corrupt(node_table->links) &&
           !has_setting(scenario, "rewrite", ";maddr=");
}

static void add_first_hop(Hops *hops, const ModelNodeSpec *ue, SipText uri, bool is_registration)
{
    const SipUaConfig *config = ue->type->user_agent->get_config(ue);
    const ModelNodeSpec *hop = resolve_uri(hops->node_table, uri);

    if (hop == NULL) {
        hops->is_complete = false;
        return;
    }
    bool hides_ue =
        get_routing(hop) == MODEL_ROUTING_RECORD_ROUTE
            ? !is_registration || resolve_uri(hops->node_table, config->registrar) == hop
            : get_routing(hop) == MODEL_ROUTING_PATH && config->proxy_count > 0;

    g_hash_table_add(hops->keys, make_key(ue, hop));
    if (hop->type->server != NULL && !hides_ue) {
        g_hash_table_add(hops->keys, make_key(ue, NULL));
    }
}

/* Returns the Request-URI of a call or an OPTIONS. Any server may forward it to that host. */
static SipText add_target(Hops *hops, const ModelNodeSpec *ue, ModelConfig to)
{
    const char *text = model_config_get_string(to, "");
    const ModelGroup *population = model_node_table_find_population(hops->node_table, text);
    SipText uri =
        sip_text_from_string(population == NULL ? ue->type->user->read_target(to, text, ue) : "");
    const ModelNodeSpec *target =
        population != NULL ? population->first : resolve_uri(hops->node_table, uri);

    if (target != NULL) {
        g_hash_table_add(hops->keys, make_key(target, NULL));
    }
    return uri;
}

static void add_step(Hops *hops, ModelConfig step)
{
    const char *name = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(step.json, "do"));
    ModelUserAction action = name != NULL ? model_user_action_find(name) : MODEL_ACTION_OTHER;

    if (action > MODEL_ACTION_CALL) {
        return;
    }
    const ModelNodeSpec *ue =
        model_read_node_group(hops->node_table, model_config_get(step, "node")).first;
    const SipUaConfig *config = ue->type->user_agent->get_config(ue);
    bool is_registration = action < MODEL_ACTION_OPTIONS;
    SipText uri =
        is_registration ? config->registrar : add_target(hops, ue, model_config_get(step, "to"));

    for (unsigned i = 0; i < config->proxy_count; i++) {
        add_first_hop(hops, ue, config->proxies[i], is_registration);
    }
    if (config->proxy_count == 0) {
        hops->is_complete &= !hops->has_redirects;
        add_first_hop(hops, ue, uri, is_registration);
    }
    if (config->proxy_count == 0 && is_registration && config->subscribes_to_reg) {
        add_first_hop(hops, ue, config->identity, false);
    }
}

static void list_hops(Hops *hops, ModelConfig scenario)
{
    ModelConfig steps = model_config_get(scenario, "steps");

    hops->keys = model_config_own(scenario, g_hash_table_new(NULL, NULL),
                                  (GDestroyNotify)g_hash_table_unref);
    hops->has_redirects = has_setting(scenario.json, "contact", NULL);
    hops->is_complete = has_fixed_routes(scenario.json, hops->node_table);
    for (ModelConfig step = {}; hops->is_complete && model_config_next_item(steps, &step);) {
        add_step(hops, step);
    }
}

static bool can_share_hop(Hops *hops, ModelConfig scenario, const ModelNodeSpec *ue,
                          const ModelNodeSpec *peer)
{
    if (hops->keys == NULL) {
        list_hops(hops, scenario);
    }
    if (!hops->is_complete || g_hash_table_contains(hops->keys, make_key(ue, peer))) {
        return true;
    }
    if (peer->type->server == NULL) {
        return g_hash_table_contains(hops->keys, make_key(peer, ue));
    }
    const cJSON *nodes = cJSON_GetObjectItemCaseSensitive(scenario.json, "nodes");

    return hops->has_redirects || g_hash_table_contains(hops->keys, make_key(ue, NULL)) ||
           refers_to(cJSON_GetObjectItemCaseSensitive(nodes, peer->name), ue);
}

void hops_check_silences(ModelConfig scenario, const Script *script,
                         const ModelNodeTable *node_table)
{
    Hops hops = {.node_table = node_table};
    ModelConfig steps = model_config_get(scenario, "steps");
    const Step *step = script->steps;

    for (ModelConfig item = {};
         !model_config_has_failed(steps) && model_config_next_item(steps, &item);
         step += step->member_count + 1) {
        const ModelNodeSpec *from = step->pattern.from;
        const ModelNodeSpec *to = step->pattern.to;

        if (step->kind != STEP_SILENCE || step->is_omitted || from == NULL || to == NULL) {
            continue;
        }
        const ModelNodeSpec *ue = from->type->user != NULL ? from : to;

        if (ue->type->user != NULL && !can_share_hop(&hops, scenario, ue, ue == from ? to : from)) {
            model_config_fail(item,
                              "this silence cannot fail: \"%s\" and \"%s\" share no hop, because "
                              "neither sends a request directly to the other; give only \"from\" "
                              "or \"to\", or name the proxy between them",
                              from->name, to->name);
        }
    }
}
