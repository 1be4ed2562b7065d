#include "stack/dns/resolver.h"

#include "stack/pool.h"

#define FIRST_INTERVAL_NS SIP_SECOND

constexpr int LOCAL_PORT = 49153;
constexpr int MAX_TRANSMISSIONS = 4;
constexpr int EVICTION_STEP = 2; /* entries examined for each entry added */

/* The cache entry for one name and type: the last result, and any pending query. */
struct SipDnsEntry {
    GList node;
    SipHashLink link;
    SipResolver *resolver;
    SipDnsName name;
    SipDnsType type;

    uint64_t
        result_number; /* the resolver's `result_count` at the last result; 0 before the first */
    SipText response;  /* empty after a failure */
    SipDnsRecords records;
    int64_t expiry_ns;

    SipSubject subject;
    SipTimer timer; /* runs while the query is pending */
    uint16_t id;
    unsigned transmission_count;
};

struct SipResolver {
    SipTransport *transport;
    SipEnv *env;
    SipAuxiliaryPort port;
    SipDnsServers servers;
    uint32_t *subject_count;
    GQueue entries;
    SipHashTable entries_by_question;
    GQueue lookups; /* the oldest first */
    uint64_t result_count;
};

static uint64_t hash_question(const SipDnsName *name, unsigned type)
{
    return sip_text_hash(sip_text_from_string(name->text), type);
}

static SipDnsEntry *find_entry(const SipResolver *resolver, const SipDnsName *name, unsigned type)
{
    SIP_HASH_TABLE_FOR_EACH (SipDnsEntry, entry, link, &resolver->entries_by_question,
                             hash_question(name, type)) {
        if (entry->type == type && sip_text_equal(sip_text_from_string(entry->name.text),
                                                  sip_text_from_string(name->text))) {
            return entry;
        }
    }
    return NULL;
}

static void free_entry(SipDnsEntry *entry)
{
    SipResolver *resolver = entry->resolver;

    sip_timer_stop(&entry->timer);
    g_queue_unlink(&resolver->entries, &entry->node);
    sip_hash_table_remove(&resolver->entries_by_question, &entry->link);
    sip_pool_clear_text(resolver->env->pool, &entry->response);
    sip_pool_release(resolver->env->pool, entry, sizeof *entry);
}

/* Evicts entries that expired before the oldest lookup started. */
static void evict_expired_entries(SipResolver *resolver)
{
    const SipDnsLookup *oldest = resolver->lookups.head->data;

    for (unsigned i = 0; i < EVICTION_STEP && resolver->entries.head != NULL; i++) {
        SipDnsEntry *entry = resolver->entries.head->data;

        if (!sip_timer_is_running(&entry->timer) && entry->expiry_ns < oldest->start_ns) {
            free_entry(entry);
        } else {
            g_queue_push_tail_link(&resolver->entries, g_queue_pop_head_link(&resolver->entries));
        }
    }
}

static SipDnsEntry *create_entry(SipResolver *resolver, const SipDnsName *name, SipDnsType type)
{
    evict_expired_entries(resolver);
    SipDnsEntry *entry = sip_pool_alloc(resolver->env->pool, sizeof *entry);

    entry->node.data = entry;
    entry->resolver = resolver;
    entry->name = *name;
    entry->type = type;
    g_queue_push_tail_link(&resolver->entries, &entry->node);
    sip_hash_table_add(&resolver->entries_by_question, &entry->link, hash_question(name, type));
    return entry;
}

static void trace_query(const SipDnsEntry *entry, const char *from, const char *to)
{
    if (entry->resolver->env->trace != NULL) {
        g_autofree char *question =
            g_strdup_printf("%s %s", sip_dns_type_get_name(entry->type), entry->name.text);

        sip_trace_state(&entry->subject, from, to, question);
    }
}

/* An empty `response` is a failure, which only the current lookups observe. */
static void complete_query(SipDnsEntry *entry, SipText response)
{
    SipResolver *resolver = entry->resolver;
    SipEnv *env = resolver->env;
    SipDnsMessage message;

    sip_timer_stop(&entry->timer);
    sip_pool_set_text(env->pool, &entry->response, response);
    trace_query(entry, "asking", sip_dns_parse(entry->response, &message) ? "answered" : "failed");
    entry->result_number = ++resolver->result_count;
    entry->records = message.answers;
    entry->expiry_ns = env->get_time_ns(env);
    entry->expiry_ns += MIN(message.ttl_s * SIP_SECOND, INT64_MAX - entry->expiry_ns);
    for (GList *node = resolver->lookups.head; node != NULL;) {
        SipDnsLookup *lookup = node->data;

        node = node->next;
        if (lookup->awaited_entry == entry) {
            lookup->awaited_entry = NULL;
            lookup->on_ready(lookup);
        }
    }
}

static void on_timer(SipTimer *timer);

/* RFC 1035 4.2.1: tries the other servers before it retries one. */
static void transmit_query(SipDnsEntry *entry)
{
    SipEnv *env = entry->resolver->env;
    const SipDnsServers *servers = &entry->resolver->servers;
    SipAddress server = servers->addresses[entry->transmission_count % servers->count];
    int64_t interval_ns = FIRST_INTERVAL_NS << entry->transmission_count++;
    SipWriter query;

    server.port = SIP_DNS_PORT;
    sip_dns_write_query(&query, entry->id, &entry->name, entry->type);
    bool is_sent = env->send_datagram(env, LOCAL_PORT, &server, sip_writer_get_text(&query));

    sip_timer_start(&entry->timer, &entry->subject, SIP_TIMER_DNS, is_sent ? interval_ns : 0,
                    on_timer);
}

static void retry_query(SipDnsEntry *entry)
{
    if (entry->transmission_count < MAX_TRANSMISSIONS) {
        transmit_query(entry);
    } else {
        complete_query(entry, SIP_TEXT(""));
    }
}

static void on_timer(SipTimer *timer)
{
    retry_query(SIP_CONTAINER_OF(timer, SipDnsEntry, timer));
}

static void start_query(SipDnsEntry *entry)
{
    SipEnv *env = entry->resolver->env;

    entry->subject =
        (SipSubject){env, {.id = ++*entry->resolver->subject_count, .machine = "DNS query"}};
    entry->id = env->get_random(env) & UINT16_MAX;
    entry->transmission_count = 0;
    trace_query(entry, NULL, "asking");
    transmit_query(entry);
}

static bool is_server(const SipResolver *resolver, const SipAddress *remote)
{
    for (unsigned i = 0; i < resolver->servers.count; i++) {
        if (sip_address_host_equal(&resolver->servers.addresses[i], remote)) {
            return true;
        }
    }
    return false;
}

/* RFC 5452 9.1: a response must match its query in address, id and question. */
static void on_datagram(SipAuxiliaryPort *port, const SipAddress *remote, SipText bytes)
{
    SipResolver *resolver = SIP_CONTAINER_OF(port, SipResolver, port);
    SipDnsMessage message;

    if (!is_server(resolver, remote) || !sip_dns_parse(bytes, &message) || !message.is_response ||
        !message.is_standard) {
        return;
    }
    SipDnsEntry *entry = find_entry(resolver, &message.name, message.type);

    if (entry == NULL || !sip_timer_is_running(&entry->timer) || entry->id != message.id) {
        return;
    }
    if (message.is_truncated ||
        (message.code != SIP_DNS_NO_ERROR && message.code != SIP_DNS_NO_SUCH_NAME)) {
        retry_query(entry);
    } else {
        complete_query(entry, bytes);
    }
}

SipResolver *sip_resolver_new(SipTransport *transport, const SipDnsServers *servers,
                              uint32_t *subject_count)
{
    SipResolver *resolver = sip_pool_alloc(transport->env->pool, sizeof *resolver);

    resolver->transport = transport;
    resolver->env = transport->env;
    resolver->servers = *servers;
    resolver->subject_count = subject_count;
    resolver->port = (SipAuxiliaryPort){
        .local_port = LOCAL_PORT, .remote_port = SIP_DNS_PORT, .on_datagram = on_datagram};
    sip_transport_open_port(transport, &resolver->port);
    return resolver;
}

void sip_resolver_free(SipResolver *resolver)
{
    g_assert(resolver->lookups.head == NULL);
    while (resolver->entries.head != NULL) {
        free_entry(resolver->entries.head->data);
    }
    sip_hash_table_clear(&resolver->entries_by_question);
    sip_transport_close_port(resolver->transport, &resolver->port);
    sip_pool_release(resolver->env->pool, resolver, sizeof *resolver);
}

void sip_resolver_begin_lookup(SipResolver *resolver, SipDnsLookup *lookup,
                               SipDnsReadyFunc on_ready)
{
    *lookup = (SipDnsLookup){.node.data = lookup,
                             .on_ready = on_ready,
                             .start_ns = resolver->env->get_time_ns(resolver->env),
                             .initial_result_count = resolver->result_count};
    g_queue_push_tail_link(&resolver->lookups, &lookup->node);
}

void sip_resolver_end_lookup(SipResolver *resolver, SipDnsLookup *lookup)
{
    if (lookup->node.data != NULL) {
        g_queue_unlink(&resolver->lookups, &lookup->node);
        *lookup = (SipDnsLookup){};
    }
}

SipDnsStatus sip_resolver_get_records(SipResolver *resolver, SipDnsLookup *lookup,
                                      const SipDnsName *name, SipDnsType type,
                                      SipDnsRecords *records)
{
    SipDnsEntry *entry = find_entry(resolver, name, type);

    if (entry == NULL) {
        entry = create_entry(resolver, name, type);
    } else if (entry->result_number > lookup->initial_result_count ||
               entry->expiry_ns > lookup->start_ns) {
        *records = entry->records;
        return entry->response.length > 0 ? SIP_DNS_ANSWERED : SIP_DNS_FAILED;
    }
    if (!sip_timer_is_running(&entry->timer)) {
        start_query(entry);
    }
    if (lookup->awaited_entry == NULL) {
        lookup->awaited_entry = entry;
    }
    *records = (SipDnsRecords){};
    return SIP_DNS_PENDING;
}
