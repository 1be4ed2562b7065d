#include "models/nodes/proxy/settings.h"

#include "models/config/secret.h"
#include "models/world/population.h"
#include "models/world/sip_values.h"

/* The document must own `name`. */
static ProxyUser *ensure_user(ProxySettings *settings, ModelConfig owner, const char *name)
{
    ProxyUser *user = g_hash_table_lookup(settings->users, name);

    if (user == NULL) {
        user = model_config_alloc(owner, sizeof *user);
        g_hash_table_insert(settings->users, (char *)name, user);
    }
    return user;
}

/* The user name of a population member is the user part of its identity. */
static ProxyUser *ensure_member_user(ProxySettings *settings, ModelConfig owner,
                                     const ModelNodeSpec *member)
{
    g_autoptr(GString) escaped = g_string_new(NULL);

    model_member_append_name(escaped, member->type->user_agent->get_config(member)->contact_user,
                             member);

    char *name = g_uri_unescape_string(escaped->str, NULL);

    return ensure_user(settings, owner, name != NULL ? model_config_own(owner, name, g_free) : "");
}

static GArray *contacts_new(ModelConfig owner)
{
    return model_config_own(owner, g_array_new(FALSE, FALSE, sizeof(SipRelayTarget)),
                            (GDestroyNotify)g_array_unref);
}

/* "desk", a URI, or {"contact": "desk", "q": 0.5}. */
static SipRelayTarget load_contact(ModelConfig item, const ModelNodeTable *node_table)
{
    if (!cJSON_IsObject(item.json)) {
        return (SipRelayTarget){.uri = model_hop_read(item, node_table, true), .q = SIP_Q_ONE};
    }
    SipText uri = model_hop_read(model_config_require(item, "contact"), node_table, true);
    double q = model_config_get_number(model_config_get(item, "q"), 0, 1, 1);

    return (SipRelayTarget){.uri = uri, .q = (unsigned)(q * 2 * SIP_Q_ONE + 1) / 2};
}

static void load_population(ModelConfig entry, const ModelGroup *population,
                            ProxySettings *settings)
{
    const ModelNodeSpec *first = population->first;
    SipText first_uri = sip_text_from_string(model_format_node_uri(entry, first, first->name));

    if (g_strcmp0(cJSON_GetStringValue(entry.json), population->name) != 0) {
        model_config_fail(entry, "\"%s\" is a population, so its contact must be \"%s\" too",
                          population->name, population->name);
    }
    for (const ModelNodeSpec *member = first;
         member < first + population->count && !model_config_has_failed(entry); member++) {
        SipRelayTarget target = {.uri = model_member_get_name(entry, first_uri, member),
                                 .q = SIP_Q_ONE};

        ensure_member_user(settings, entry, member)->contacts =
            g_array_append_val(contacts_new(entry), target);
    }
}

static void load_user(ModelConfig entry, const ModelNodeTable *node_table, ProxySettings *settings)
{
    GArray *contacts = contacts_new(entry);

    for (ModelConfig item = {}; model_config_next_item_or_self(entry, &item);) {
        SipRelayTarget target = load_contact(item, node_table);

        g_array_append_val(contacts, target);
    }
    ensure_user(settings, entry, entry.key)->contacts = contacts;
}

static void load_password(ModelConfig entry, const ModelNodeTable *node_table,
                          ProxySettings *settings)
{
    const ModelGroup *population = model_node_table_find_population(node_table, entry.key);
    const char *password = model_config_get_secret(entry, "");

    if (population == NULL) {
        ensure_user(settings, entry, entry.key)->password = password;
        return;
    }
    for (unsigned i = 0; i < population->count && !model_config_has_failed(entry); i++) {
        ensure_member_user(settings, entry, &population->first[i])->password = password;
    }
}

/* Precedes loading, so that a list beyond the limit is rejected before it uses memory. */
static void count_member_entries(ModelConfig list, const ModelNodeTable *node_table)
{
    for (ModelConfig entry = {}; model_config_next_member(list, &entry);) {
        const ModelGroup *population = model_node_table_find_population(node_table, entry.key);

        if (population != NULL) {
            const ModelNodeSpec *first = population->first;

            model_population_count_entries(
                entry, population, first->type->user_agent->get_config(first)->identity.length);
        }
    }
}

static void load_users(ModelConfig node, const ModelNodeTable *node_table, ProxySettings *settings)
{
    ModelConfig users = model_config_get(node, "users");
    ModelConfig passwords = model_config_get(node, "passwords");

    count_member_entries(users, node_table);
    count_member_entries(passwords, node_table);
    settings->users = model_config_own(node, g_hash_table_new(g_str_hash, g_str_equal),
                                       (GDestroyNotify)g_hash_table_unref);
    for (ModelConfig entry = {}; model_config_next_member(users, &entry);) {
        const ModelGroup *population = model_node_table_find_population(node_table, entry.key);

        if (population != NULL) {
            load_population(entry, population, settings);
        } else {
            load_user(entry, node_table, settings);
        }
        settings->has_contacts = true;
    }
    for (ModelConfig entry = {}; model_config_next_member(passwords, &entry);) {
        load_password(entry, node_table, settings);
        settings->has_passwords = true;
    }
}

const void *proxy_load(ModelConfig node, const ModelNodeSpec *spec)
{
    static const char *const scopes[] = {"register", "all", NULL};
    ProxySettings *settings = model_config_alloc(node, sizeof *settings);
    ModelConfig challenge = model_config_get(node, "challenge");

    settings->proxy = model_proxy_config_load(node, spec);
    settings->home = model_home_config_load(node, spec, &settings->proxy);
    load_users(node, spec->group->table, settings);
    settings->challenges_requests = model_config_get_choice(challenge, scopes, 0) == 1;
    if (model_config_is_present(challenge) && !settings->has_passwords) {
        model_config_fail(challenge, "needs \"passwords\"");
    }
    settings->record_routes = model_config_get_bool(model_config_get(node, "record_route"), true);
    settings->redirects = model_config_get_bool(model_config_get(node, "redirect"), false);
    settings->next_hop = model_next_hop_read(node, spec);
    return settings;
}
