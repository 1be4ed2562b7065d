#include "models/nodes/ims/hss.h"

#include "models/config/secret.h"
#include "models/world/population.h"
#include "models/world/sip_address.h"
#include "models/world/sip_values.h"
#include "stack/registrar/registrar.h"

static char *format_canonical(const SipUri *uri)
{
    SipWriter writer;

    sip_writer_init(&writer);
    sip_write_canonical_aor(&writer, uri);
    return memchr(writer.data, 0, writer.length) == NULL
               ? sip_text_dup(sip_writer_get_text(&writer))
               : g_strdup("");
}

/* Returns the canonical form of `identity`, which the table owns. */
static const char *index_identity(ModelHss *hss, const char *identity, ModelSubscriber *subscriber)
{
    char *stored_key = NULL;
    GPtrArray *subscribers = NULL;
    SipUri uri;

    sip_uri_parse(sip_text_from_string(identity), &uri);
    g_autofree char *key = format_canonical(&uri);

    if (!g_hash_table_lookup_extended(hss->by_identity, key, (void **)&stored_key,
                                      (void **)&subscribers)) {
        stored_key = g_steal_pointer(&key);
        subscribers = g_ptr_array_new();
        g_hash_table_insert(hss->by_identity, stored_key, subscribers);
    }
    if (subscribers->len == 0 ||
        g_ptr_array_index(subscribers, subscribers->len - 1) != subscriber) {
        g_ptr_array_add(subscribers, subscriber);
    }
    return stored_key;
}

static void add_identity(ModelHss *hss, GString *identities, const char *identity,
                         ModelSubscriber *subscriber)
{
    const char *key = index_identity(hss, identity, subscriber);
    bool is_first = subscriber->key.length == 0;

    if (!g_hash_table_contains(hss->unbarred, key)) {
        g_hash_table_insert(hss->unbarred, (char *)key, subscriber);
    }
    g_string_append_printf(identities, "%s<%s>", is_first ? "" : ",", identity);
    if (is_first) {
        subscriber->key = sip_text_from_string(key);
    }
}

/* `member` is NULL unless the entry describes a whole population. */
static const char *adapt_name(ModelConfig value, const char *name, const ModelNodeSpec *member)
{
    if (name == NULL || member == NULL) {
        return name;
    }
    model_member_require_number(value, sip_text_from_string(name));
    return model_member_get_name(value, sip_text_from_string(name), member).data;
}

/* The UE's own identity can always register. It is barred if "identities" omits it. */
static void load_identities(ModelHss *hss, ModelConfig item, const char *ue_identity,
                            const ModelNodeSpec *member, ModelSubscriber *subscriber)
{
    ModelConfig list = ue_identity != NULL ? model_config_get(item, "identities")
                                           : model_config_require(item, "identities");
    g_autoptr(GString) identities = g_string_new(NULL);

    for (ModelConfig value = {}; model_config_next_item_or_self(list, &value);) {
        const char *identity = adapt_name(value, model_uri_read(value), member);

        if (identity != NULL) {
            add_identity(hss, identities, identity, subscriber);
        }
    }
    if (ue_identity != NULL && subscriber->key.length == 0) {
        add_identity(hss, identities, ue_identity, subscriber);
    } else if (ue_identity != NULL) {
        index_identity(hss, ue_identity, subscriber);
    } else if (subscriber->key.length == 0) {
        model_config_fail(list, "needs at least one identity");
    }
    subscriber->identities = sip_text_from_string(model_text_new(item, "%s", identities->str));
}

/* A secret in the entry overrides the one that was copied from its UE. */
static void load_secret(ModelConfig item, bool has_ue, ModelSubscriber *subscriber)
{
    ModelConfig password = model_config_get(item, "password");
    ModelConfig aka = model_config_get(item, "aka");
    ModelConfig address = model_config_get(item, "address");
    int secret_count = model_config_is_present(password) + model_config_is_present(aka) +
                       model_config_is_present(address);

    if (secret_count > 1 ||
        (secret_count == 0 &&
         (!has_ue || (subscriber->auth == SIP_AUTH_DIGEST && subscriber->password.length == 0)))) {
        model_config_fail(item, "needs one of \"password\", \"aka\" and \"address\" (for GIBA), of "
                                "its own or from its \"ue\"");
    } else if (model_config_is_present(password)) {
        subscriber->auth = SIP_AUTH_DIGEST;
        subscriber->password = sip_text_from_string(model_config_get_secret(password, ""));
    } else if (model_config_is_present(aka)) {
        subscriber->auth = SIP_AUTH_AKA;
        model_aka_read(aka, true, &subscriber->aka);
    } else if (model_config_is_present(address)) {
        subscriber->auth = SIP_AUTH_GIBA;
        if (!sip_address_parse(sip_text_from_string(model_config_get_string(address, "")),
                               &subscriber->address)) {
            model_config_fail(address, "is not an IPv4 or IPv6 address");
        }
    }
}

static const ModelNodeSpec *find_first_node(const ModelNodeTable *node_table,
                                            const ModelNodeType *type)
{
    for (unsigned i = 0; i < node_table->count; i++) {
        if (node_table->specs[i].type == type) {
            return &node_table->specs[i];
        }
    }
    return NULL;
}

/* `shared` supplies the S-CSCF. `node` may be NULL. */
static void load_subscriber(ModelHss *hss, ModelConfig item, const ModelSubscriber *shared,
                            const ModelNodeSpec *node, bool is_of_population)
{
    ModelSubscriber *subscriber = model_config_alloc(item, sizeof *subscriber);
    const ModelNodeSpec *member = is_of_population ? node : NULL;
    ModelConfig private_identity = model_config_get(item, "private_identity");
    const char *identity = NULL;

    *subscriber = *shared;
    subscriber->index = hss->count++;
    if (node != NULL) {
        const SipUaConfig *ue = node->type->user_agent->get_config(node);

        identity = model_member_get_name(item, ue->identity, node).data;
        subscriber->private_identity = model_member_get_name(item, ue->username, node);
        subscriber->auth = ue->auth;
        subscriber->password = ue->password;
        subscriber->aka = ue->usim;
        subscriber->address = model_to_sip_address(&node->address);
    }
    if (model_config_is_present(private_identity)) {
        subscriber->private_identity = sip_text_from_string(
            adapt_name(private_identity, model_header_text_read(private_identity, NULL), member));
    }
    load_identities(hss, item, identity, member, subscriber);
    load_secret(item, node != NULL, subscriber);
}

static void load_entry(ModelHss *hss, ModelConfig item, const ModelNodeTable *node_table,
                       const ModelNodeSpec *default_s_cscf)
{
    ModelConfig ue = model_config_get(item, "ue");
    ModelConfig server = model_config_get(item, "s_cscf");
    ModelConfig address = model_config_get(item, "address");
    ModelGroup group = model_read_node_group(node_table, ue);
    const ModelNodeSpec *s_cscf = model_read_node(node_table, server);

    if (group.first != NULL && group.first->type->user_agent == NULL) {
        model_config_fail(ue, "\"%s\" is a %s, not a node of type ue", group.first->name,
                          group.first->type->name);
        return;
    }
    if (s_cscf != NULL && s_cscf->type != &model_s_cscf_type) {
        model_config_fail(server, "\"%s\" is a %s, not a node of type s-cscf", s_cscf->name,
                          s_cscf->type->name);
    }
    ModelSubscriber shared = {.s_cscf = s_cscf != NULL ? s_cscf : default_s_cscf};

    shared.s_cscf_uri = sip_text_from_string(model_format_node_uri(item, shared.s_cscf, NULL));
    if (group.is_population && model_config_is_present(address)) {
        model_config_fail(address, "the members of a population have their own addresses");
    }
    load_subscriber(hss, item, &shared, group.first, group.is_population);
    for (unsigned i = 1; i < group.count && !model_config_has_failed(item); i++) {
        load_subscriber(hss, item, &shared, &group.first[i], true);
    }
}

/* Precedes loading, so that subscribers beyond the limit are rejected before they use memory. */
static void count_member_entries(ModelConfig item, const ModelNodeTable *node_table)
{
    ModelConfig ue = model_config_get(item, "ue");
    ModelConfig identities = model_config_get(item, "identities");
    ModelConfig private_identity = model_config_get(item, "private_identity");
    ModelGroup group = model_read_node_group(node_table, ue);

    if (!group.is_population) {
        return;
    }
    const SipUaConfig *config = group.first->type->user_agent->get_config(group.first);

    model_population_count_entries(ue, &group,
                                   config->identity.length + config->username.length +
                                       strlen(model_config_get_string(private_identity, "")));
    for (ModelConfig value = {}; model_config_next_item_or_self(identities, &value);) {
        model_population_count_entries(identities, &group,
                                       strlen(model_config_get_string(value, "")));
    }
}

void model_hss_load(ModelConfig scenario, ModelNodeTable *node_table, const SipTimers *timers)
{
    const ModelNodeSpec *s_cscf = find_first_node(node_table, &model_s_cscf_type);
    bool is_needed = s_cscf != NULL || find_first_node(node_table, &model_i_cscf_type) != NULL;
    ModelConfig config =
        is_needed ? model_config_require(scenario, "hss") : model_config_get(scenario, "hss");

    if (s_cscf == NULL) {
        if (model_config_is_present(config)) {
            model_config_fail(config, "an HSS needs a node of type s-cscf");
        }
        return;
    }
    ModelHss *hss = model_config_alloc(scenario, sizeof *hss);
    ModelConfig subscribers = model_config_require(config, "subscribers");

    hss->delay_ns = model_config_get_time_ns(model_config_get(config, "delay"), timers, 0);
    hss->by_identity = model_config_own(
        scenario,
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_ptr_array_unref),
        (GDestroyNotify)g_hash_table_unref);
    hss->unbarred = model_config_own(scenario, g_hash_table_new(g_str_hash, g_str_equal),
                                     (GDestroyNotify)g_hash_table_unref);
    for (ModelConfig item = {}; model_config_next_member(subscribers, &item);) {
        count_member_entries(item, node_table);
    }
    for (ModelConfig item = {}; model_config_next_member(subscribers, &item);) {
        load_entry(hss, item, node_table, s_cscf);
    }
    node_table->hss = hss;
}

const GPtrArray *model_hss_find(const ModelHss *hss, const SipUri *identity)
{
    g_autofree char *key = format_canonical(identity);

    return g_hash_table_lookup(hss->by_identity, key);
}

bool model_hss_write_withheld_ik(const ModelHss *hss, const SipUri *identity, SipText nonce,
                                 SipWriter *writer)
{
    const GPtrArray *subscribers = hss != NULL ? model_hss_find(hss, identity) : NULL;

    for (unsigned i = 0; subscribers != NULL && i < subscribers->len; i++) {
        SipAkaSubscriber usim = ((const ModelSubscriber *)subscribers->pdata[i])->aka;
        SipAkaAnswer answer;

        usim.sqn = 0;
        if (usim.withholds_keys &&
            sip_aka_process_challenge(&usim, nonce, &answer) == SIP_AKA_ACCEPTED) {
            sip_write_hex(writer, answer.secrets.ik, sizeof answer.secrets.ik);
            return true;
        }
    }
    return false;
}

const ModelSubscriber *model_hss_find_first(const ModelHss *hss, const SipUri *identity)
{
    const GPtrArray *subscribers = model_hss_find(hss, identity);

    return subscribers != NULL ? g_ptr_array_index(subscribers, 0) : NULL;
}

const ModelSubscriber *model_hss_find_unbarred(const ModelHss *hss, const SipUri *identity)
{
    g_autofree char *key = format_canonical(identity);

    return g_hash_table_lookup(hss->unbarred, key);
}

SipAkaSubscriber *model_hss_get_aka(ModelWorld *world, const ModelSubscriber *subscriber)
{
    typedef struct {
        bool is_set;
        SipAkaSubscriber aka;
    } Entry;
    const ModelHss *hss = model_world_get_node_table(world)->hss;
    Entry *entry = (Entry *)model_world_get_storage(world, hss, hss->count * sizeof(Entry)) +
                   subscriber->index;

    if (!entry->is_set) {
        *entry = (Entry){true, subscriber->aka};
    }
    return &entry->aka;
}
