#include "tests/support/scripted_dns.h"

#define SERVER "192.0.2.53"
#define DELAY_NS (250 * SIP_MILLISECOND)

typedef struct {
    GByteArray *bytes;
    SipAddress source;
    uint16_t local_port;
} Response;

/* SipEnv has no user pointer for it, and a test has only one TestDns at a time. */
static TestDns *current;

static void deliver_response(void *data)
{
    TestDns *dns = data;
    g_autofree Response *response = g_queue_pop_head(&dns->responses);
    g_autoptr(GByteArray) bytes = response->bytes;

    sip_transport_receive_datagram(&dns->test->stack.transport, response->local_port,
                                   &response->source,
                                   (SipText){(const char *)bytes->data, bytes->len});
}

static char *format_key(const char *name, SipDnsType type)
{
    return g_strdup_printf("%s:%s", sip_dns_type_get_name(type), name);
}

static void handle_query(TestDns *dns, uint16_t local_port, const SipAddress *server, SipText bytes)
{
    SipDnsMessage query;
    SipWriter writer;

    g_assert_true(sip_dns_parse(bytes, &query));
    g_autofree char *key = format_key(query.name.text, query.type);
    const GArray *set = g_hash_table_lookup(dns->record_sets, key);
    SipAddress own_address = test_parse_address(SERVER, SIP_DNS_PORT);

    test_env_log(&dns->test->env, "%s%s", key,
                 sip_address_equal(server, &own_address) ? "" : "@other");
    if (dns->drops_queries || !sip_address_equal(server, &own_address)) {
        return;
    }
    SipDnsAnswer answer = {dns->code, set != NULL ? &g_array_index(set, SipDnsRecord, 0) : NULL,
                           set != NULL ? set->len : 0, dns->negative_ttl_s};
    Response *response = g_new(Response, 1);

    sip_dns_write_response(&writer, &query, &answer);
    *response = (Response){g_byte_array_new(), own_address, local_port};
    g_byte_array_append(response->bytes, (const uint8_t *)writer.data, writer.length);
    if (dns->corrupt != NULL) {
        dns->corrupt(response->bytes, &response->source);
    }
    g_queue_push_tail(&dns->responses, response);
    sim_kernel_schedule(dns->test->env.kernel, SIM_EVENT_TIMER, DELAY_NS, deliver_response, dns);
}

static bool log_destination(bool is_sent)
{
    const SipFlow *flow = &test_env_find_sent(&current->test->env, "")->flow;
    char host[SIP_ADDRESS_TEXT_SIZE];

    test_env_log(&current->test->env, "%s:%s:%u", sip_protocols[flow->protocol].name,
                 sip_address_format_host(&flow->remote, host).data, flow->remote.port);
    return is_sent;
}

static bool send_datagram(SipEnv *env, uint16_t local_port, const SipAddress *remote, SipText bytes)
{
    if (remote->port != SIP_DNS_PORT) {
        return log_destination(current->original_env.send_datagram(env, local_port, remote, bytes));
    }
    handle_query(current, local_port, remote, bytes);
    return true;
}

static bool send_stream(SipEnv *env, SipConnectionId connection, SipText bytes)
{
    return log_destination(current->original_env.send_stream(env, connection, bytes));
}

TestDns *test_dns_new(void)
{
    TestDns *dns = g_new0(TestDns, 1);

    dns->test = test_stack_new();
    dns->record_sets =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref);
    dns->ttl_s = 60;
    dns->negative_ttl_s = 10;
    dns->original_env = dns->test->env.env;
    dns->test->env.env.send_datagram = send_datagram;
    dns->test->env.env.send_stream = send_stream;
    sip_stack_use_dns(
        &dns->test->stack,
        &(SipDnsServers){{test_parse_address(SERVER, 0), test_parse_address("192.0.2.54", 0)}, 2});
    current = dns;
    return dns;
}

void test_dns_free(TestDns *dns)
{
    test_stack_free(dns->test);
    g_hash_table_unref(dns->record_sets);
    g_free(dns);
}

static void add_record(TestDns *dns, const char *name, SipDnsRecord record, const char *target)
{
    g_autofree char *key = format_key(name, record.type);

    record.ttl_s = dns->ttl_s;
    g_assert_true(sip_dns_name_parse(sip_text_from_string(target), &record.target));
    if (!g_hash_table_contains(dns->record_sets, key)) {
        g_hash_table_insert(dns->record_sets, g_strdup(key),
                            g_array_new(FALSE, FALSE, sizeof record));
    }
    g_array_append_val(g_hash_table_lookup(dns->record_sets, key), record);
}

void test_dns_add_address(TestDns *dns, const char *name, const char *address)
{
    SipDnsRecord record = {.address = test_parse_address(address, 0)};

    record.type = record.address.is_ipv6 ? SIP_DNS_AAAA : SIP_DNS_A;
    add_record(dns, name, record, ".");
}

void test_dns_add_srv(TestDns *dns, const char *name, unsigned priority, unsigned weight,
                      unsigned port, const char *target)
{
    add_record(
        dns, name,
        (SipDnsRecord){.type = SIP_DNS_SRV, .priority = priority, .weight = weight, .port = port},
        target);
}

void test_dns_add_naptr(TestDns *dns, const char *name, unsigned order, unsigned preference,
                        const char *service, const char *replacement)
{
    SipDnsRecord record = {.type = SIP_DNS_NAPTR,
                           .order = order,
                           .preference = preference,
                           .flags = SIP_TEXT("S"),
                           .service = sip_text_from_string(service)};

    add_record(dns, name, record, replacement);
}
