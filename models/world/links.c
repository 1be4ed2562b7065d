#include "models/world/links.h"

#include "models/config/spelling.h"
#include "models/link/channel.h"
#include "models/world/population.h"

#define DEFAULT_LINK "default"

constexpr int MIN_IPV4_MTU = 576;  /* RFC 791 3.1 */
constexpr int MIN_IPV6_MTU = 1280; /* RFC 8200 5 */
constexpr int MOCK_MEMBERS = 2;    /* all members of a population have the same routes */

typedef struct {
    const char *name;
    const ModelGroup *ends[2]; /* NULL in the default link */
    ModelChannel channels[2];  /* from each end */
    unsigned mtu;
} Link;

struct ModelLinks {
    /* MOCK_MEMBERS nodes for each group, in a network that only answers route queries. */
    ModelNode *mock_nodes;
    bool has_default;
    unsigned count;
    Link links[];
};

static bool has_end(const Link *link, const ModelGroup *group)
{
    return link->ends[0] == group || link->ends[1] == group;
}

static const ModelGroup *read_whole_group(ModelConfig value, const ModelNodeTable *node_table)
{
    ModelGroup named = model_read_node_group(node_table, value);

    if (named.first == NULL) {
        return NULL;
    }
    if (named.first->group->is_population && !named.is_population) {
        model_config_fail(value, "a link connects a population as a whole; use \"%s\"",
                          named.first->group->name);
    }
    return named.first->group;
}

static void read_ends(ModelConfig between, Link *link, const ModelNodeTable *node_table)
{
    static const char cause[] = "a link must be between two different nodes";
    const ModelLinks *earlier = node_table->links;
    unsigned count = 0;

    for (ModelConfig end = {}; model_config_next_item(between, &end); count++) {
        link->ends[MIN(count, 1)] = read_whole_group(end, node_table);
    }
    const ModelGroup *a = link->ends[0];
    const ModelGroup *b = link->ends[1];

    if (!model_config_check_length(between, 2, 2, cause) || a == NULL || b == NULL || a == b) {
        model_config_fail(between, "%s", cause);
        return;
    }
    if (a->first->address.is_ipv6 != b->first->address.is_ipv6) {
        model_config_fail(between,
                          "no path between \"%s\" and \"%s\": one has IPv4, the other IPv6",
                          a->name, b->name);
    }
    if (a->is_population && b->is_population) {
        model_config_fail(between, "join two populations through a router, or by the default link");
    }
    model_population_count_entries(between, a->is_population ? a : b, 0);
    for (unsigned i = 0; i < earlier->count; i++) {
        if (has_end(&earlier->links[i], a) && has_end(&earlier->links[i], b)) {
            model_config_fail(between, "link \"%s\" already joins \"%s\" and \"%s\"",
                              earlier->links[i].name, a->name, b->name);
        }
    }
}

static bool can_carry_ipv6(const Link *link, const ModelNodeTable *node_table)
{
    for (unsigned i = 0; i < node_table->group_count; i++) {
        const ModelGroup *group = &node_table->groups[i];

        if (group->first->address.is_ipv6 && (link->ends[0] == NULL || has_end(link, group))) {
            return true;
        }
    }
    return false;
}

static void read_directions(ModelConfig senders, Link *link, const SipTimers *timers)
{
    for (ModelConfig sender = {}; model_config_next_member(senders, &sender);) {
        if (link->ends[0] == NULL || link->ends[1] == NULL) {
            model_config_fail(senders, "the default link has no ends, so it has no directions");
            return;
        }
        unsigned end = strcmp(sender.key, link->ends[0]->name) != 0;

        if (strcmp(sender.key, link->ends[end]->name) != 0) {
            model_config_fail(sender, "the ends of this link are \"%s\" and \"%s\"",
                              link->ends[0]->name, link->ends[1]->name);
        }
        link->channels[end] = model_channel_read(sender, timers, &link->channels[end]);
    }
}

static void add_link(ModelLinks *links, ModelConfig value, const ModelNodeTable *node_table,
                     const SipTimers *timers)
{
    Link link = {.name = value.key};

    if (strcmp(link.name, DEFAULT_LINK) == 0 &&
        !model_config_is_present(model_config_get(value, "between"))) {
        links->has_default = true;
    } else {
        read_ends(model_config_require(value, "between"), &link, node_table);
    }
    link.channels[0] = link.channels[1] = model_channel_read(value, timers, &(ModelChannel){});
    read_directions(model_config_get(value, "from"), &link, timers);
    int min_mtu = can_carry_ipv6(&link, node_table) ? MIN_IPV6_MTU : MIN_IPV4_MTU;

    link.mtu = model_config_get_integer(model_config_get(value, "mtu"), min_mtu, SIM_MAX_MTU,
                                        SIM_DEFAULT_MTU);
    model_config_get_string(model_config_get(value, "about"), NULL);
    links->links[links->count++] = link;
}

static SimLinkResult on_transit(void *data, const SimLinkPacket *crossing)
{
    const Link *link = data;

    return model_channel_transmit(&link->channels[crossing->is_reverse], crossing);
}

typedef struct {
    const ModelNode *nodes;
    unsigned count;
} Members;

/* `nodes` are those of a run, or NULL for the mock network. */
static Members get_members(const ModelGroup *group, const ModelNode *nodes)
{
    if (nodes != NULL) {
        return (Members){&nodes[group->first->index], group->count};
    }
    return (Members){
        &group->table->links->mock_nodes[(group - group->table->groups) * MOCK_MEMBERS],
        MIN(group->count, MOCK_MEMBERS)};
}

static void build_link(const Link *link, SimNet *net, const ModelNode *nodes)
{
    bool has_state =
        model_channel_has_state(&link->channels[0]) || model_channel_has_state(&link->channels[1]);
    SimLinkConfig config = {link->name, link->mtu, on_transit, (void *)link,
                            has_state ? sizeof(ModelChannelState) : 0};

    if (link->ends[0] == NULL) {
        sim_net_set_default_link(net, &config);
        return;
    }
    Members a = get_members(link->ends[0], nodes);
    Members b = get_members(link->ends[1], nodes);

    sim_net_add_link(net, a.nodes->host, b.nodes->host, &config);
    for (unsigned i = 1; i < MAX(a.count, b.count); i++) {
        sim_net_extend_link(net, a.nodes[i % a.count].host, b.nodes[i % b.count].host);
    }
}

void model_links_build(const ModelNodeTable *node_table, SimNet *net, const ModelNode *nodes)
{
    const ModelLinks *links = node_table->links;

    for (unsigned i = 0; i < node_table->group_count; i++) {
        if (node_table->groups[i].first->type->forwards_packets) {
            sim_host_enable_forwarding(get_members(&node_table->groups[i], nodes).nodes->host);
        }
    }
    for (unsigned i = 0; i < links->count; i++) {
        build_link(&links->links[i], net, nodes);
    }
}

static void build_mock_network(ModelLinks *links, ModelConfig scenario,
                               const ModelNodeTable *node_table)
{
    SimNet *net = model_config_own(scenario, sim_net_new(NULL, 0), (GDestroyNotify)sim_net_free);

    links->mock_nodes =
        model_config_alloc(scenario, sizeof(ModelNode) * node_table->group_count * MOCK_MEMBERS);
    for (unsigned i = 0; i < node_table->group_count; i++) {
        for (unsigned member = 0; member < MIN(node_table->groups[i].count, MOCK_MEMBERS);
             member++) {
            const ModelNodeSpec *spec = &node_table->groups[i].first[member];

            links->mock_nodes[i * MOCK_MEMBERS + member].host =
                sim_net_add_host(net, spec->name, &spec->address, NULL, NULL);
        }
    }
    model_links_build(node_table, net, NULL);
}

static bool has_path(const ModelNodeSpec *from, const ModelNodeSpec *to)
{
    bool is_same_group = from != to && from->group == to->group;

    return sim_host_can_reach(get_members(from->group, NULL).nodes->host,
                              get_members(to->group, NULL).nodes[is_same_group].host);
}

void model_require_path(ModelConfig value, const ModelNodeSpec *from, const ModelNodeSpec *to)
{
    if (to != NULL && !model_config_has_failed(value) && !has_path(from, to)) {
        model_config_fail(value, "no path from \"%s\" to \"%s\": %s", from->name, to->name,
                          from->address.is_ipv6 != to->address.is_ipv6
                              ? "one has IPv4, the other IPv6"
                              : "no link joins them, directly or through routers");
    }
}

/* Routers do not count, because no message is addressed to them. */
static bool is_isolated(const ModelNodeTable *node_table, const ModelGroup *group)
{
    bool has_others = false;

    for (unsigned i = 0; i < node_table->group_count; i++) {
        const ModelNodeSpec *other = &node_table->groups[i].first[node_table->groups[i].count - 1];

        if (other == group->first || other->type->forwards_packets) {
            continue;
        }
        if (has_path(group->first, other)) {
            return false;
        }
        has_others = true;
    }
    return has_others;
}

static const char *explain_isolation(const ModelLinks *links, const ModelGroup *group)
{
    for (unsigned i = 0; i < links->count; i++) {
        if (has_end(&links->links[i], group)) {
            return "its links lead only to routers";
        }
    }
    return links->has_default ? "no other node has its IP version"
                              : "give it a link, or add one named \"default\"";
}

void model_links_load(ModelConfig scenario, ModelNodeTable *node_table, const SipTimers *timers)
{
    ModelConfig config = model_config_get(scenario, "links");
    size_t capacity = (size_t)cJSON_GetArraySize(config.json) + 1;
    ModelLinks *links = model_config_alloc(scenario, sizeof *links + capacity * sizeof(Link));
    ModelConfig nodes = model_config_get(scenario, "nodes");
    const ModelGroup *group = node_table->groups;

    node_table->links = links;
    if (!model_config_is_present(config)) {
        links->has_default = true;
        links->links[links->count++] = (Link){.name = DEFAULT_LINK, .mtu = SIM_DEFAULT_MTU};
    }
    for (ModelConfig link = {}; model_config_next_member(config, &link);) {
        add_link(links, link, node_table, timers);
    }
    if (!model_config_has_failed(scenario)) {
        build_mock_network(links, scenario, node_table);
    }
    for (ModelConfig node = {};
         !model_config_has_failed(scenario) && model_config_next_member(nodes, &node); group++) {
        if (is_isolated(node_table, group)) {
            model_config_fail(node, "\"%s\" has no path to any other node; %s", group->name,
                              explain_isolation(links, group));
        }
    }
}

bool model_links_can_corrupt(const ModelLinks *links)
{
    for (const Link *link = links->links; link < links->links + links->count; link++) {
        for (size_t i = 0; i < G_N_ELEMENTS(link->channels); i++) {
            if (link->channels[i].corrupt > 0 && link->channels[i].delivers_corrupt) {
                return true;
            }
        }
    }
    return false;
}

unsigned model_links_get_count(const ModelLinks *links)
{
    return links->count;
}

const char *model_links_get_name(const ModelLinks *links, unsigned link)
{
    return links->links[link].name;
}

unsigned model_links_read(const ModelLinks *links, ModelConfig value)
{
    const char *name = model_config_get_string(value, "");
    g_autofree const char **names = g_new0(const char *, links->count + 1);

    for (unsigned i = 0; i < model_links_get_count(links); i++) {
        names[i] = links->links[i].name;
        if (strcmp(names[i], name) == 0) {
            return i;
        }
    }
    g_autofree char *advice = model_spelling_suggest(name, names);

    model_config_fail(value, "unknown link \"%s\"%s", name, advice);
    return 0;
}

const ModelNodeSpec *model_links_read_end(const ModelNodeTable *node_table, unsigned link,
                                          ModelConfig value)
{
    const ModelGroup *node = read_whole_group(value, node_table);
    const Link *entry = &node_table->links->links[link];

    if (node == NULL || model_config_has_failed(value)) {
        return NULL;
    }
    if (entry->ends[0] == NULL) {
        model_config_fail(
            value, "the default link can only fail in both directions; give \"%s\" its own link",
            node->name);
    } else if (!has_end(entry, node)) {
        model_config_fail(value, "\"%s\" is not an end of link \"%s\"", node->name, entry->name);
    }
    return node->first;
}
