#include "models/world/node_table.h"

#include "models/config/spelling.h"
#include "models/world/population.h"
#include "models/world/sip_address.h"

const ModelNodeSpec *model_node_table_find(const ModelNodeTable *node_table, const char *name)
{
    const ModelNodeSpec *spec = NULL;

    for (unsigned i = 0; spec == NULL && i < node_table->group_count; i++) {
        spec = model_group_find(&node_table->groups[i], name);
    }
    return spec;
}

const ModelNodeSpec *model_node_table_find_by_address(const ModelNodeTable *node_table,
                                                      const SimAddress *address)
{
    const ModelNodeSpec *spec = NULL;

    for (unsigned i = 0; spec == NULL && i < node_table->group_count; i++) {
        spec = model_group_find_by_address(&node_table->groups[i], address);
    }
    return spec;
}

const ModelGroup *model_node_table_find_population(const ModelNodeTable *node_table,
                                                   const char *name)
{
    for (unsigned i = 0; i < node_table->group_count; i++) {
        if (node_table->groups[i].is_population && strcmp(node_table->groups[i].name, name) == 0) {
            return &node_table->groups[i];
        }
    }
    return NULL;
}

const ModelNodeSpec *model_node_table_resolve(const ModelNodeTable *node_table, SipText host_name)
{
    for (unsigned i = 0; i < node_table->group_count; i++) {
        const ModelNodeSpec *spec = node_table->groups[i].first;

        if (spec->host_name != NULL &&
            sip_text_equal_caseless(sip_text_from_string(spec->host_name), host_name)) {
            return spec;
        }
    }
    return NULL;
}

ModelGroup model_read_node_group(const ModelNodeTable *node_table, ModelConfig value)
{
    const char *name = model_config_get_string(value, NULL);

    if (name == NULL) {
        return (ModelGroup){};
    }
    const ModelGroup *population = model_node_table_find_population(node_table, name);
    const ModelNodeSpec *spec = model_node_table_find(node_table, name);

    if (population != NULL) {
        return *population;
    }
    if (spec != NULL) {
        return (ModelGroup){spec->name, &node_table->specs[spec->index], 1, false,
                            spec->group->table};
    }
    if (!model_config_has_failed(value)) {
        g_autofree const char **names = g_new0(const char *, node_table->group_count + 1);

        for (unsigned i = 0; i < node_table->group_count; i++) {
            names[i] = node_table->groups[i].name;
        }
        g_autofree char *advice = model_spelling_suggest(name, names);

        model_config_fail(value, "unknown node \"%s\"%s", name, advice);
    }
    return (ModelGroup){};
}

const ModelNodeSpec *model_read_node(const ModelNodeTable *node_table, ModelConfig value)
{
    ModelGroup group = model_read_node_group(node_table, value);

    if (group.is_population) {
        model_config_fail(value, "\"%s\" is a population; name one member, such as \"%s\"",
                          group.name, group.first->name);
    }
    return group.first;
}

static const ModelNodeType *select_type(ModelNodeTable *node_table, ModelConfig value,
                                        const ModelGroup *group,
                                        const ModelTypeSelection *selection)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new_null_terminated(1, NULL, TRUE);

    for (const ModelNodeType *const *type = selection->types; *type != NULL; type++) {
        g_ptr_array_add(names, (void *)(*type)->name);
    }
    const ModelNodeType *type =
        selection->types[model_config_get_choice(value, (const char *const *)names->pdata, 0)];
    const char *name = selection->substituted_name;

    if (selection->substitute == NULL || node_table->substituted != NULL ||
        type->user_agent == NULL || group->is_population ||
        (name != NULL && strcmp(name, group->name) != 0)) {
        return type;
    }
    node_table->substituted = group->first;
    return selection->substitute;
}

static SimAddress read_address(ModelConfig node)
{
    ModelConfig value = model_config_require(node, "address");
    const char *text = model_config_get_string(value, "");
    SimAddress address = {};

    if (!sim_address_parse(text, &address)) {
        model_config_fail(value, "\"%s\" is not an IPv4 or IPv6 address without brackets or port",
                          text);
    } else if (sim_address_is_multicast(&address)) {
        model_config_fail(value, "%s is a multicast group, not the address of one node", text);
    }
    address.port = (uint16_t)model_config_get_integer(model_config_get(node, "port"), 1, UINT16_MAX,
                                                      SIP_DEFAULT_PORT);
    if (model_is_discovery_port(address.port)) {
        model_config_fail(model_config_get(node, "port"), "ports 53 and 547 are for DNS and DHCP");
    }
    return address;
}

static const char *read_host_name(ModelConfig value, const ModelNodeTable *earlier)
{
    const char *name = model_config_get_string(value, NULL);

    if (name == NULL) {
        return NULL;
    }
    const ModelNodeSpec *owner = model_node_table_resolve(earlier, sip_text_from_string(name));

    if (!g_ascii_isalnum(name[0]) ||
        name[strspn(name, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-.")] != '\0') {
        model_config_fail(value, "\"%s\" is not a host name of letters, digits, '-' and '.'", name);
    } else if (owner != NULL) {
        model_config_fail(value, "node \"%s\" already has the host name %s", owner->name, name);
    }
    return name;
}

/* Two address ranges overlap if one contains the start of the other. */
static void reject_conflicts(ModelConfig node, const ModelGroup *group, const ModelGroup *earlier)
{
    const ModelNodeSpec *owner = model_group_find_by_address(earlier, &group->first->address);
    const ModelNodeSpec *duplicate = model_group_find(earlier, group->name);

    if (owner == NULL && model_group_find_by_address(group, &earlier->first->address) != NULL) {
        owner = earlier->first;
    }
    if (owner != NULL) {
        char text[SIM_ADDRESS_TEXT_SIZE];

        model_config_fail(model_config_get(node, "address"),
                          "node \"%s\" already has the address %s", owner->name,
                          sim_address_format_host(&owner->address, text));
    }
    duplicate = duplicate != NULL ? duplicate : model_group_find(group, earlier->name);
    if (duplicate != NULL) {
        model_config_fail(node, "\"%s\" is also the name of a member of \"%s\"", duplicate->name,
                          duplicate->group->name);
    }
}

static void add_group(ModelNodeTable *node_table, ModelConfig node,
                      const ModelTypeSelection *selection, const SipTimers *timers)
{
    ModelGroup *group = &node_table->groups[node_table->group_count];
    ModelNodeSpec *spec = group->first = &node_table->specs[node_table->count];
    ModelConfig host = model_config_get(node, "host");

    if (node.key[0] == '\0') {
        model_config_fail(node, "a node's name cannot be empty");
    } else if (strlen(node.key) > MODEL_MAX_NAME_SIZE) {
        model_config_fail(node, "a node's name is longer than the limit of %d bytes",
                          MODEL_MAX_NAME_SIZE);
        group->count = 1;
    }
    group->table = node_table;
    spec->name = node.key;
    spec->index = node_table->count;
    spec->group = group;
    spec->type = select_type(node_table, model_config_require(node, "type"), group, selection);
    spec->address = read_address(node);
    spec->host_name = read_host_name(host, node_table);
    spec->timers = model_config_get_timers(model_config_get(node, "timers"), timers);
    spec->has_explicit_timers = model_config_is_present(model_config_get(node, "timers"));
    if (spec->type->runs_foreign_code) {
        spec->tolerance_ns =
            model_config_get_time_ns(model_config_get(node, "tolerance"), &spec->timers, 0);
    }
    model_config_get_string(model_config_get(node, "about"), NULL);
    if (spec->type->server != NULL) {
        spec->server = spec->type->server->load_queue(node, &spec->timers);
    }
    if (spec->type->report_population == NULL) {
        model_config_reject(model_config_get(node, "count"), "only UEs can form a population");
    }
    if (group->is_population) {
        if (spec->host_name != NULL) {
            model_config_fail(host, "the members of a population have no host names");
        }
        model_population_fill(node, group);
    }
    for (const ModelGroup *earlier = node_table->groups; earlier < group; earlier++) {
        reject_conflicts(node, group, earlier);
    }
    node_table->count += group->count;
    node_table->group_count++;
}

/* Returns the number of nodes, including population members. */
static size_t read_group_sizes(ModelGroup *groups, ModelConfig nodes)
{
    ModelGroup *group = groups;
    size_t total = 0;
    size_t members = 0;

    for (ModelConfig node = {}; model_config_next_member(nodes, &node); group++) {
        ModelConfig count = model_config_get(node, "count");

        group->name = node.key;
        group->is_population = model_config_is_present(count);
        group->count = (unsigned)model_config_get_integer(count, 1, MODEL_MAX_MEMBERS, 1);
        if (group->is_population && members + group->count > MODEL_MAX_MEMBERS) {
            model_config_fail(count, "the populations have more members than the limit of %d",
                              MODEL_MAX_MEMBERS);
            group->count = 1;
        }
        members += group->is_population ? group->count : 0;
        total += group->count;
    }
    return total;
}

void model_node_table_load(ModelNodeTable *node_table, ModelConfig nodes,
                           const ModelTypeSelection *selection, const SipTimers *timers)
{
    int count = cJSON_GetArraySize(nodes.json);

    *node_table = (ModelNodeTable){.groups = model_config_alloc(nodes, count * sizeof(ModelGroup))};
    if (count > MODEL_MAX_NODES) {
        model_config_fail(nodes, "more nodes than the limit of %d", MODEL_MAX_NODES);
        return;
    }
    node_table->specs = model_config_alloc(nodes, read_group_sizes(node_table->groups, nodes) *
                                                      sizeof(ModelNodeSpec));
    for (ModelConfig node = {}; model_config_next_member(nodes, &node);) {
        add_group(node_table, node, selection, timers);
    }
    model_config_check_length(nodes, 1, INT_MAX, "a scenario needs at least one node");
}

static void load_settings(ModelNodeTable *node_table, ModelConfig nodes, bool of_populations)
{
    const ModelGroup *group = node_table->groups;

    for (ModelConfig node = {};
         !model_config_has_failed(nodes) && model_config_next_member(nodes, &node); group++) {
        if (group->is_population == of_populations && group->first->type->load != NULL) {
            const void *settings = group->first->type->load(node, group->first);

            for (unsigned i = 0; i < group->count; i++) {
                group->first[i].settings = settings;
            }
        }
    }
}

/* Populations load first, because a proxy derives user names from their identities. */
void model_node_table_load_settings(ModelNodeTable *node_table, ModelConfig nodes)
{
    load_settings(node_table, nodes, true);
    load_settings(node_table, nodes, false);
}
