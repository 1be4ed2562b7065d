/* The `dns` node: an authoritative server for all names, over UDP. */
#include "models/nodes/discovery/values.h"
#include "models/world/sip_address.h"
#include "models/world/sip_values.h"
#include "stack/dns/message.h"

constexpr int DEFAULT_TTL_S = 300;
constexpr int DEFAULT_NEGATIVE_TTL_S = 60;
constexpr int TYPE_COUNT = 4;

static const SipDnsType types[TYPE_COUNT] = {SIP_DNS_A, SIP_DNS_AAAA, SIP_DNS_SRV, SIP_DNS_NAPTR};

/* An existing name, which may be an empty non-terminal (RFC 8020 2). */
typedef struct {
    SipDnsName name;
    GArray *sets[TYPE_COUNT]; /* of SipDnsRecord; NULL for none */
} Owner;

typedef struct {
    GHashTable *owners; /* by name */
    uint32_t ttl_s;
    uint32_t negative_ttl_s;
} Zone;

static size_t find_type_index(unsigned type)
{
    size_t index = 0;

    while (index < TYPE_COUNT && types[index] != type) {
        index++;
    }
    return index;
}

static SipDnsAnswer find_records(const Zone *zone, const char *name, unsigned type)
{
    const Owner *owner = g_hash_table_lookup(zone->owners, name);
    const GArray *set = owner != NULL && find_type_index(type) < TYPE_COUNT
                            ? owner->sets[find_type_index(type)]
                            : NULL;

    return (SipDnsAnswer){.code = owner != NULL ? SIP_DNS_NO_ERROR : SIP_DNS_NO_SUCH_NAME,
                          .records = set != NULL ? &g_array_index(set, SipDnsRecord, 0) : NULL,
                          .count = set != NULL ? set->len : 0,
                          .negative_ttl_s = zone->negative_ttl_s};
}

static void write_response(const Zone *zone, const SipDnsMessage *query, SipWriter *writer)
{
    SipDnsAnswer answer = query->is_standard ? find_records(zone, query->name.text, query->type)
                                             : (SipDnsAnswer){.code = SIP_DNS_NOT_IMPLEMENTED};

    sip_dns_write_response(writer, query, &answer);
}

static Owner *add_owner(Zone *zone, ModelConfig location, const char *name)
{
    for (const char *rest = name;; rest += strcspn(rest, "."), rest += *rest == '.') {
        if (g_hash_table_contains(zone->owners, rest)) {
            return g_hash_table_lookup(zone->owners, name);
        }
        Owner *owner = model_config_alloc(location, sizeof *owner);

        g_strlcpy(owner->name.text, rest, sizeof owner->name.text);
        g_hash_table_insert(zone->owners, owner->name.text, owner);
    }
}

static void add_record(Zone *zone, ModelConfig location, const SipDnsName *name,
                       const SipDnsRecord *record)
{
    GArray **set = &add_owner(zone, location, name->text)->sets[find_type_index(record->type)];

    if (*set == NULL) {
        *set = model_config_own(location, g_array_new(FALSE, FALSE, sizeof *record),
                                (GDestroyNotify)g_array_unref);
    } else if (g_array_index(*set, SipDnsRecord, 0).ttl_s != record->ttl_s) {
        model_config_fail(location, "the %s records of %s must all have one TTL (RFC 2181 5.2)",
                          sip_dns_type_get_name(record->type), name->text);
    }
    g_array_append_vals(*set, record, 1);
}

static void check_size(const Zone *zone, ModelConfig location, const SipDnsName *name,
                       SipDnsType type)
{
    SipDnsMessage query;
    SipWriter question;
    SipWriter response;

    sip_dns_write_query(&question, 0, name, type);
    sip_dns_parse(sip_writer_get_text(&question), &query);
    write_response(zone, &query, &response);
    if (response.length > SIP_DNS_MAX_SIZE) {
        model_config_fail(location, "the %s records of %s take %zu bytes; the limit over UDP is %d",
                          sip_dns_type_get_name(type), name->text, response.length,
                          SIP_DNS_MAX_SIZE);
    }
}

static uint32_t read_ttl_s(ModelConfig value, const SipTimers *timers, uint32_t fallback_s)
{
    uint32_t ttl_s = model_seconds_read(value, timers, 0, fallback_s);

    if (ttl_s > INT32_MAX) {
        model_config_fail(value, "a TTL is at most %ds (RFC 2181 8)", INT32_MAX);
    }
    return ttl_s;
}

static uint16_t read_field(ModelConfig item, const char *key, uint16_t fallback)
{
    return model_config_get_integer(model_config_get(item, key), 0, UINT16_MAX, fallback);
}

static SipText read_short_text(ModelConfig value, const char *fallback)
{
    SipText text = sip_text_from_string(model_config_get_string(value, fallback));

    if (text.length > UINT8_MAX) {
        model_config_fail(value, "a text in a record has at most %d bytes", UINT8_MAX);
    }
    return text;
}

static SipDnsType read_type(ModelConfig value)
{
    const char *names[TYPE_COUNT + 1] = {NULL};

    for (size_t i = 0; i < TYPE_COUNT; i++) {
        names[i] = sip_dns_type_get_name(types[i]);
    }
    return types[model_config_get_choice(value, names, 0)];
}

static SipDnsRecord read_record(ModelConfig item, const ModelNodeTable *node_table)
{
    SipDnsRecord record = {.type = read_type(model_config_require(item, "type"))};

    if (record.type == SIP_DNS_SRV) {
        record.priority = read_field(item, "priority", 0);
        record.weight = read_field(item, "weight", 0);
        record.port = model_config_get_integer(model_config_get(item, "port"), 1, UINT16_MAX,
                                               SIP_DEFAULT_PORT);
        record.target = discovery_name_read(model_config_require(item, "target"));
    } else if (record.type == SIP_DNS_NAPTR) {
        record.order = read_field(item, "order", 0);
        record.preference = read_field(item, "preference", 0);
        record.flags = read_short_text(model_config_get(item, "flags"), "s");
        record.service = read_short_text(model_config_require(item, "service"), "");
        record.target = discovery_name_read(model_config_require(item, "replacement"));
    } else {
        record.address = discovery_address_read(model_config_require(item, "address"), node_table,
                                                record.type == SIP_DNS_AAAA);
    }
    return record;
}

/* An explicit record with the same name and type overrides the record of a host name. */
static void add_hosts(Zone *zone, ModelConfig node, const ModelNodeTable *node_table)
{
    for (const ModelNodeSpec *spec = node_table->specs;
         spec < node_table->specs + node_table->count; spec++) {
        SipDnsRecord record = {.type = spec->address.is_ipv6 ? SIP_DNS_AAAA : SIP_DNS_A,
                               .ttl_s = zone->ttl_s,
                               .address = model_to_sip_address(&spec->address)};
        SipDnsName name;

        if (spec->host_name == NULL) {
            continue;
        }
        if (!sip_dns_name_parse(sip_text_from_string(spec->host_name), &name)) {
            model_config_fail(node,
                              "the host name of \"%s\" has an empty label, or is too long for DNS",
                              spec->name);
        } else if (find_records(zone, name.text, record.type).count == 0) {
            add_record(zone, node, &name, &record);
        }
    }
}

static bool has_address(const Zone *zone, const char *name, const SipAddress *address)
{
    SipDnsAnswer answer = find_records(zone, name, address->is_ipv6 ? SIP_DNS_AAAA : SIP_DNS_A);

    for (unsigned i = 0; i < answer.count; i++) {
        if (sip_address_host_equal(&answer.records[i].address, address)) {
            return true;
        }
    }
    return false;
}

static bool has_server(const Zone *zone, const char *name, const SipAddress *address)
{
    SipDnsAnswer answer = find_records(zone, name, SIP_DNS_SRV);

    for (unsigned i = 0; i < answer.count; i++) {
        if (has_address(zone, answer.records[i].target.text, address)) {
            return true;
        }
    }
    return false;
}

static bool can_resolve_to(const Zone *zone, const char *name, const SipAddress *address)
{
    SipDnsAnswer naptrs = find_records(zone, name, SIP_DNS_NAPTR);

    for (unsigned i = 0; i < naptrs.count; i++) {
        if (has_server(zone, naptrs.records[i].target.text, address)) {
            return true;
        }
    }
    return has_server(zone, name, address) || has_address(zone, name, address);
}

static const char *skip_srv_prefix(const char *name)
{
    for (SipProtocol protocol = 0; protocol < SIP_PROTOCOL_COUNT; protocol++) {
        if (g_str_has_prefix(name, sip_protocols[protocol].srv_prefix)) {
            return name + strlen(sip_protocols[protocol].srv_prefix);
        }
    }
    return name;
}

/* A proxy must recognise its aliases in a Route header (RFC 3261 16.4). */
static void add_alias(const Zone *zone, ModelConfig location, const char *name,
                      const ModelNodeTable *node_table)
{
    const char *domain = model_text_new(location, "%s", skip_srv_prefix(name));

    for (ModelNodeSpec *spec = node_table->specs; spec < node_table->specs + node_table->count;
         spec++) {
        SipAddress address = model_to_sip_address(&spec->address);

        if (can_resolve_to(zone, name, &address) &&
            g_slist_find_custom(spec->aliases, domain, (GCompareFunc)strcmp) == NULL) {
            GSList *alias = model_config_alloc(location, sizeof *alias);

            *alias = (GSList){(char *)domain, spec->aliases};
            spec->aliases = alias;
        }
    }
}

/* Also adds to ModelNodeSpec.aliases of the nodes that the records resolve to. */
static const void *load_zone(ModelConfig node, const ModelNodeSpec *spec)
{
    const ModelNodeTable *node_table = spec->group->table;
    ModelConfig records = model_config_get(node, "records");
    Zone *zone = model_config_alloc(node, sizeof *zone);

    model_config_reject(model_config_get(node, "port"), "a dns node always listens on 53");
    zone->owners = model_config_own(node, g_hash_table_new(g_str_hash, g_str_equal),
                                    (GDestroyNotify)g_hash_table_unref);
    zone->ttl_s = read_ttl_s(model_config_get(node, "ttl"), &spec->timers, DEFAULT_TTL_S);
    zone->negative_ttl_s =
        read_ttl_s(model_config_get(node, "negative_ttl"), &spec->timers, DEFAULT_NEGATIVE_TTL_S);
    for (ModelConfig item = {};
         !model_config_has_failed(node) && model_config_next_item(records, &item);) {
        SipDnsName name = discovery_name_read(model_config_require(item, "name"));
        SipDnsRecord record = read_record(item, node_table);

        record.ttl_s = read_ttl_s(model_config_get(item, "ttl"), &spec->timers, zone->ttl_s);
        add_record(zone, item, &name, &record);
        check_size(zone, item, &name, record.type);
    }
    if (model_config_get_bool(model_config_get(node, "hosts"), true)) {
        add_hosts(zone, node, node_table);
    }
    for (ModelConfig item = {};
         !model_config_has_failed(node) && model_config_next_item(records, &item);) {
        SipDnsName name = discovery_name_read(model_config_get(item, "name"));

        add_alias(zone, item, name.text, node_table);
    }
    return zone;
}

static void start_node(ModelNode *node)
{
    node->state = g_new0(uint64_t, 1); /* the number of queries */
    sim_host_refuse_tcp(node->host);
    sim_host_listen(node->host, SIP_DNS_PORT, true);
}

static void receive_input(ModelNode *node, const SimInput *input)
{
    SipDnsMessage query;
    SipWriter response;

    if (input->kind != SIM_INPUT_DATAGRAM ||
        !sip_dns_parse((SipText){(const char *)input->bytes, input->length}, &query) ||
        query.is_response) {
        return;
    }
    ++*(uint64_t *)node->state;
    write_response(node->spec->settings, &query, &response);
    sim_udp_send(node->host, SIP_DNS_PORT, &input->remote, response.data, response.length);
}

static void report_node(const ModelNode *node, cJSON *object)
{
    cJSON_AddNumberToObject(object, "queries", (double)*(const uint64_t *)node->state);
}

const ModelNodeType model_dns_type = {
    .name = "dns",
    .service = MODEL_SERVICE_DNS,
    .load = load_zone,
    .start = start_node,
    .receive = receive_input,
    .report = report_node,
    .report_paths = (const char *const[]){"queries", NULL},
};
