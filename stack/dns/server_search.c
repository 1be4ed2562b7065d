#include "stack/dns/server_search.h"

#include "stack/pool.h"

constexpr int MAX_TARGETS = 32;

struct SipSearch {
    SipTransport *transport;
    SipResolver *resolver;
    SipDnsLookup lookup;
    SipSearchQuery query;
    void (*on_found)(void *user);
    void *user;
    bool is_complete;
    SipTarget targets[MAX_TARGETS];
    unsigned target_count;
    unsigned next_index;
};

/* An SRV record, with the addresses of its target. */
typedef struct {
    uint16_t priority;
    uint16_t weight;
    uint16_t port;
    SipDnsRecords addresses;
} Server;

static SipDnsStatus get_records(SipSearch *search, const SipDnsName *name, SipDnsType type,
                                SipDnsRecords *records)
{
    return sip_resolver_get_records(search->resolver, &search->lookup, name, type, records);
}

static SipDnsStatus get_addresses(SipSearch *search, const SipDnsName *name, SipDnsRecords *records)
{
    return get_records(search, name, search->transport->address.is_ipv6 ? SIP_DNS_AAAA : SIP_DNS_A,
                       records);
}

static bool has_records(SipDnsRecords records)
{
    SipDnsRecord record;

    return sip_dns_next_record(&records, &record);
}

static void add_target(SipSearch *search, SipAddress address, uint16_t port, SipProtocol protocol)
{
    address.port = port != 0 ? port : sip_protocols[protocol].default_port;
    for (unsigned i = 0; i < search->target_count; i++) {
        if (sip_address_equal(&search->targets[i].address, &address)) {
            return;
        }
    }
    if (search->target_count < MAX_TARGETS) {
        search->targets[search->target_count++] = (SipTarget){address, protocol};
    }
}

static void add_targets(SipSearch *search, SipDnsRecords addresses, uint16_t port,
                        SipProtocol protocol)
{
    for (SipDnsRecord record; sip_dns_next_record(&addresses, &record);) {
        add_target(search, record.address, port, protocol);
    }
}

/*
 * RFC 2782, "Usage rules". The random value 0 is reserved for a server of weight 0; giving it to
 * the first server in the list would skew the weights.
 */
static unsigned select_server(SipEnv *env, const Server *servers, unsigned count)
{
    unsigned first = 0; /* first with the lowest priority value, preferring weight 0 */
    uint64_t sum = 0;

    for (unsigned i = 1; i < count; i++) {
        if (servers[i].priority < servers[first].priority ||
            (servers[i].priority == servers[first].priority && servers[i].weight == 0 &&
             servers[first].weight > 0)) {
            first = i;
        }
    }
    for (unsigned i = 0; i < count; i++) {
        sum += servers[i].priority == servers[first].priority ? servers[i].weight : 0;
    }
    uint64_t random_value = env->get_random(env) % (sum + (servers[first].weight == 0));

    for (unsigned i = 0; i < count; i++) {
        uint64_t weight = servers[i].priority == servers[first].priority ? servers[i].weight : 0;

        if (random_value < weight) {
            return i;
        }
        random_value -= weight;
    }
    return first;
}

/* Resolves the addresses of all targets now, so that a failover needs no further lookup. */
static SipDnsStatus resolve_services(SipSearch *search, SipDnsRecords services,
                                     SipProtocol protocol)
{
    Server servers[MAX_TARGETS];
    unsigned count = 0;
    bool is_pending = false;

    for (SipDnsRecord record; count < MAX_TARGETS && sip_dns_next_record(&services, &record);) {
        /* The root as the target means that the service is not offered. */
        if (record.target.text[0] != '\0') {
            Server *server = &servers[count++];

            *server =
                (Server){.priority = record.priority, .weight = record.weight, .port = record.port};
            is_pending |=
                get_addresses(search, &record.target, &server->addresses) == SIP_DNS_PENDING;
        }
    }
    if (is_pending) {
        return SIP_DNS_PENDING;
    }
    while (count > 0) {
        unsigned next = select_server(search->transport->env, servers, count--);

        add_targets(search, servers[next].addresses, servers[next].port, protocol);
        memmove(&servers[next], &servers[next + 1], (count - next) * sizeof *servers);
    }
    return SIP_DNS_ANSWERED;
}

static SipDnsStatus get_services(SipSearch *search, const SipDnsName *domain, SipProtocol protocol,
                                 SipDnsRecords *services)
{
    SipWriter text;
    SipDnsName name;

    sip_writer_init(&text);
    sip_write_string(&text, sip_protocols[protocol].srv_prefix);
    sip_write_string(&text, domain->text);
    if (!sip_dns_name_parse(sip_writer_get_text(&text), &name)) {
        *services = (SipDnsRecords){};
        return SIP_DNS_ANSWERED;
    }
    return get_records(search, &name, SIP_DNS_SRV, services);
}

/* RFC 3263 4.1, without NAPTR: queries all transports in parallel, preferring `*protocol`. */
static SipDnsStatus get_any_services(SipSearch *search, const SipDnsName *domain,
                                     SipProtocol *protocol, SipDnsRecords *services)
{
    SipDnsStatus status = get_services(search, domain, *protocol, services);

    if (has_records(*services)) {
        return status;
    }
    for (SipProtocol other = 0; other < SIP_PROTOCOL_COUNT; other++) {
        if (other == *protocol) {
            continue;
        }
        SipDnsStatus other_status = get_services(search, domain, other, services);

        if (status != SIP_DNS_PENDING && has_records(*services)) {
            *protocol = other;
            return SIP_DNS_ANSWERED;
        }
        if (status == SIP_DNS_ANSWERED || other_status == SIP_DNS_PENDING) {
            status = other_status;
        }
    }
    return status;
}

/* Returns false unless the NAPTR record leads to the SRV records of a supported transport. */
static bool find_naptr_protocol(const SipDnsRecord *naptr, SipProtocol *protocol)
{
    if (!sip_text_equal_caseless(naptr->flags, SIP_TEXT("s")) || naptr->target.text[0] == '\0') {
        return false;
    }
    for (SipProtocol candidate = 0; candidate < SIP_PROTOCOL_COUNT; candidate++) {
        if (sip_text_equal_caseless(naptr->service,
                                    sip_text_from_string(sip_protocols[candidate].naptr_service))) {
            *protocol = candidate;
            return true;
        }
    }
    return false;
}

/* RFC 3263 4.1: selects the supported transport that the server prefers most. */
static SipDnsStatus select_services(SipSearch *search, const SipDnsName *domain,
                                    SipProtocol *protocol, SipDnsRecords *services)
{
    SipDnsRecords naptrs;
    SipDnsStatus status = get_records(search, domain, SIP_DNS_NAPTR, &naptrs);
    SipDnsRecord best = {};

    if (status != SIP_DNS_ANSWERED) {
        return status;
    }
    for (SipDnsRecord naptr; sip_dns_next_record(&naptrs, &naptr);) {
        bool is_preferred = best.type == 0 || naptr.order < best.order ||
                            (naptr.order == best.order && naptr.preference < best.preference);

        if (is_preferred && find_naptr_protocol(&naptr, protocol)) {
            best = naptr;
        }
    }
    if (best.type == 0) {
        return get_any_services(search, domain, protocol, services);
    }
    return get_records(search, &best.target, SIP_DNS_SRV, services);
}

/* RFC 3263 4.2 */
static SipDnsStatus resolve_name(SipSearch *search, const SipDnsName *domain, SipHop hop)
{
    SipDnsRecords records = {};
    SipDnsStatus status = SIP_DNS_ANSWERED;

    if (hop.port == 0) {
        status = hop.has_protocol ? get_services(search, domain, hop.protocol, &records)
                                  : select_services(search, domain, &hop.protocol, &records);
    }
    if (status != SIP_DNS_ANSWERED) {
        return status;
    }
    if (has_records(records)) {
        return resolve_services(search, records, hop.protocol);
    }
    status = get_addresses(search, domain, &records);
    add_targets(search, records, hop.port, hop.protocol);
    return status;
}

static SipDnsStatus resolve_uri(SipSearch *search, SipText uri)
{
    SipAddress address;
    SipDnsName domain;
    SipHop hop;

    if (!sip_hop_parse(uri, search->query.protocol, &hop)) {
        return SIP_DNS_FAILED;
    }
    if (sip_address_parse(hop.host, &address)) {
        add_target(search, address, hop.port, hop.protocol);
        return SIP_DNS_ANSWERED;
    }
    return sip_dns_name_parse(hop.host, &domain) ? resolve_name(search, &domain, hop)
                                                 : SIP_DNS_FAILED;
}

/* Moves the target with `address`, if any, to the front (`step` -1) or to the end (`step` 1). */
static void move_target(SipSearch *search, const SipAddress *address, int step)
{
    int count = (int)search->target_count;

    for (int i = step > 0 ? 0 : count - 1; i + step >= 0 && i + step < count; i += step) {
        SipTarget target = search->targets[i];

        if (sip_address_equal(&target.address, address)) {
            search->targets[i] = search->targets[i + step];
            search->targets[i + step] = target;
        }
    }
}

static void advance_search(SipSearch *search)
{
    if (resolve_uri(search, search->query.uri) == SIP_DNS_PENDING ||
        (search->target_count == 0 &&
         resolve_uri(search, search->query.fallback_uri) == SIP_DNS_PENDING)) {
        return;
    }
    move_target(search, &search->query.preferred, -1);
    move_target(search, &search->query.avoided, 1);
    sip_resolver_end_lookup(search->resolver, &search->lookup);
    search->is_complete = true;
}

static void on_lookup_ready(SipDnsLookup *lookup)
{
    SipSearch *search = SIP_CONTAINER_OF(lookup, SipSearch, lookup);

    advance_search(search);
    if (search->is_complete) {
        search->on_found(search->user);
    }
}

SipSearch *sip_search_start(SipTransport *transport, SipResolver *resolver,
                            const SipSearchQuery *query, void (*on_found)(void *user), void *user)
{
    SipPool *pool = transport->env->pool;
    SipSearch *search = sip_pool_alloc(pool, sizeof *search);

    search->transport = transport;
    search->resolver = resolver;
    search->query = *query;
    search->query.uri = search->query.fallback_uri = (SipText){};
    search->on_found = on_found;
    search->user = user;
    sip_pool_set_text(pool, &search->query.uri, query->uri);
    sip_pool_set_text(pool, &search->query.fallback_uri, query->fallback_uri);
    sip_resolver_begin_lookup(resolver, &search->lookup, on_lookup_ready);
    advance_search(search);
    return search;
}

void sip_search_free(SipSearch *search)
{
    SipPool *pool = search->transport->env->pool;

    sip_resolver_end_lookup(search->resolver, &search->lookup);
    sip_pool_clear_text(pool, &search->query.uri);
    sip_pool_clear_text(pool, &search->query.fallback_uri);
    sip_pool_release(pool, search, sizeof *search);
}

bool sip_search_is_complete(const SipSearch *search)
{
    return search->is_complete;
}

unsigned sip_search_count_targets(const SipSearch *search)
{
    return search->target_count;
}

unsigned sip_search_count_remaining(const SipSearch *search)
{
    return search->target_count - search->next_index;
}

bool sip_search_next_target(SipSearch *search, SipTarget *target)
{
    if (search->next_index == search->target_count) {
        return false;
    }
    *target = search->targets[search->next_index++];
    return true;
}
