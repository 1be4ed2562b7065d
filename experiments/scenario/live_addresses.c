#include "experiments/scenario/live_addresses.h"

#include "models/nodes/node_types.h"

#define DEFAULT_FIRST_ADDRESS "127.0.2.1"

/* Matches an optional SDP address type, then an address in brackets, IPv4, or bare IPv6. */
#define ADDRESS_PATTERN                                                                            \
    "(IP[46] )?(?|(\\[)([[:xdigit:]:.]+)\\]|()(?<![\\w.])(\\d+(?:\\.\\d+){3})(?!\\.?\\w)|"         \
    "()(?<![\\w:])([[:xdigit:]]*:[[:xdigit:]:]+)(?![\\w:]))"

enum {
    GROUP_SDP_TYPE = 1,
    GROUP_BRACKET,
    GROUP_ADDRESS,
    LOOPBACK_NETWORK = 127,
    IPV4_SIZE = 4,
};

typedef struct {
    SimAddress simulated;
    SimAddress real;
    bool is_assigned;
} Mapping;

static bool is_loopback(const SimAddress *address)
{
    return !address->is_ipv6 && address->bytes[0] == LOOPBACK_NETWORK;
}

/* Rejects the unspecified address, because bind() would listen on all interfaces. */
static bool read_address(ModelConfig value, const char *fallback, SimAddress *address)
{
    static const SimAddress unspecified;
    const char *text = model_config_get_string(value, fallback);

    if (text != NULL && (!sim_address_parse(text, address) || sim_address_is_multicast(address) ||
                         memcmp(address->bytes, unspecified.bytes, sizeof address->bytes) == 0)) {
        model_config_fail(value, "\"%s\" is not the address of one host, without brackets or port",
                          text);
    }
    return text != NULL;
}

static bool is_in_use(const GArray *mappings, const SimAddress *address)
{
    for (unsigned i = 0; i < mappings->len; i++) {
        const Mapping *mapping = &g_array_index(mappings, Mapping, i);

        if (mapping->is_assigned && sim_address_is_same_host(&mapping->real, address)) {
            return true;
        }
    }
    return false;
}

/* Wraps around within 127.0.0.0/8. */
static void increment_address(SimAddress *address)
{
    for (int i = IPV4_SIZE - 1; i > 0; i--) {
        if (++address->bytes[i] != 0) {
            return;
        }
    }
}

static void assign_remaining_addresses(GArray *mappings, SimAddress next)
{
    for (unsigned i = 0; i < mappings->len; i++) {
        Mapping *mapping = &g_array_index(mappings, Mapping, i);

        while (!mapping->is_assigned) {
            mapping->real = next;
            mapping->is_assigned = !is_in_use(mappings, &next);
            increment_address(&next);
        }
    }
}

/* Skips a node without a valid address, which the node table reports. */
static void add_mapping(GArray *mappings, ModelConfig node, ModelConfig addresses)
{
    const ModelNodeType *type = model_node_type_peek(node.json);
    const char *text = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(node.json, "address"));
    Mapping mapping = {};

    mapping.is_assigned = read_address(model_config_get(addresses, node.key), NULL, &mapping.real);
    if (text == NULL || !sim_address_parse(text, &mapping.simulated)) {
        return;
    }
    if (!mapping.is_assigned && is_loopback(&mapping.simulated)) {
        mapping = (Mapping){mapping.simulated, mapping.simulated, true};
    }
    if (!mapping.is_assigned && type != NULL && type->is_external) {
        model_config_fail(model_config_get(node, "address"),
                          "a live run never sends to a simulated address; set this node's real "
                          "address with --set live.addresses.%s=ADDRESS",
                          node.key);
    }
    g_array_append_val(mappings, mapping);
}

static const SimAddress *find_real_address(const GArray *mappings, const SimAddress *simulated)
{
    for (unsigned i = 0; i < mappings->len; i++) {
        const Mapping *mapping = &g_array_index(mappings, Mapping, i);

        if (sim_address_is_same_host(&mapping->simulated, simulated)) {
            return &mapping->real;
        }
    }
    return NULL;
}

static gboolean replace_address(const GMatchInfo *match, GString *out, void *mappings)
{
    g_autofree char *matched_text = g_match_info_fetch(match, 0);
    g_autofree char *sdp_type = g_match_info_fetch(match, GROUP_SDP_TYPE);
    g_autofree char *bracket = g_match_info_fetch(match, GROUP_BRACKET);
    g_autofree char *found = g_match_info_fetch(match, GROUP_ADDRESS);
    SimAddress simulated = {};
    const SimAddress *real =
        sim_address_parse(found, &simulated) ? find_real_address(mappings, &simulated) : NULL;
    char text[SIM_ADDRESS_TEXT_SIZE];

    if (real == NULL) {
        g_string_append(out, matched_text);
        return FALSE;
    }
    bool is_substring = strcmp(found, g_match_info_get_string(match)) != 0;

    sim_address_format(real, text);
    if (sdp_type[0] != '\0') {
        g_string_append_printf(out, "IP%c %s", real->is_ipv6 ? '6' : '4', text);
    } else if (real->is_ipv6 && (bracket[0] != '\0' || (is_substring && !simulated.is_ipv6))) {
        g_string_append_printf(out, "[%s]", text);
    } else {
        g_string_append(out, text);
    }
    return FALSE;
}

static void rewrite_strings(cJSON *json, const GRegex *pattern, GArray *mappings)
{
    if (cJSON_IsString(json)) {
        g_autofree char *text = g_regex_replace_eval(pattern, json->valuestring, -1, 0, 0,
                                                     replace_address, mappings, NULL);

        if (text != NULL && strcmp(text, json->valuestring) != 0) {
            cJSON_SetValuestring(json, text);
        }
    }
    for (cJSON *child = json->child; child != NULL; child = child->next) {
        rewrite_strings(child, pattern, mappings);
    }
}

void live_addresses_load(ModelConfig root, ModelConfig live, bool is_applied)
{
    if (!is_applied && !model_config_is_present(live)) {
        return;
    }
    g_autoptr(GArray) mappings = g_array_new(FALSE, FALSE, sizeof(Mapping));
    ModelConfig first = model_config_get(live, "first_address");
    ModelConfig addresses = model_config_get(live, "addresses");
    SimAddress next = {};

    MODEL_CONFIG_OBSERVE(addresses, "map");
    read_address(first, DEFAULT_FIRST_ADDRESS, &next);
    if (!is_loopback(&next)) {
        model_config_fail(first, "expected an address in 127.0.0.0/8");
    }
    for (ModelConfig node = {}; model_config_next_member(model_config_get(root, "nodes"), &node);) {
        add_mapping(mappings, node, addresses);
    }
    if (is_applied && !model_config_has_failed(root)) {
        g_autoptr(GRegex) pattern = g_regex_new(ADDRESS_PATTERN, G_REGEX_RAW, 0, NULL);

        assign_remaining_addresses(mappings, next);
        rewrite_strings((cJSON *)root.json, pattern, mappings);
    }
}
