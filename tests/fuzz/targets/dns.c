/* Each section of the input is a DNS message. It is parsed, and then answers a server search. */
#include "stack/dns/server_search.h"
#include "tests/fuzz/targets/input.h"
#include "tests/fuzz/targets/targets.h"
#include "tests/support/scripted_env.h"

constexpr int ID_SIZE = 2;
constexpr int HEADER_SIZE = 12;
constexpr int MAX_RECORDS = 32;
constexpr int SEARCH_COUNT = 3;

typedef struct {
    TestEnv env;
    SipTransport transport;
    GQueue queries; /* of GBytes: the unanswered queries */
    uint16_t local_port;
    SipAddress server;
} Client;

static void assert_name_round_trips(const SipDnsName *name)
{
    SipDnsName reparsed;
    SipWriter writer;

    sip_writer_init(&writer);
    sip_dns_write_name(&writer, name);
    SipReader reader = {.bytes = sip_writer_get_text(&writer)};

    sip_dns_read_name(&reader, false, &reparsed);
    g_assert_false(reader.has_failed || sip_reader_has_more(&reader));
    g_assert_cmpstr(reparsed.text, ==, name->text);
}

static void assert_same_record(const SipDnsRecord *a, const SipDnsRecord *b)
{
    g_assert_true(a->type == b->type && a->ttl_s == b->ttl_s && a->priority == b->priority &&
                  a->weight == b->weight && a->port == b->port && a->order == b->order &&
                  a->preference == b->preference && sip_address_equal(&a->address, &b->address));
    fuzz_assert_equal(a->flags, b->flags);
    fuzz_assert_equal(a->service, b->service);
    g_assert_cmpstr(a->target.text, ==, b->target.text);
}

static void assert_message_round_trips(SipText bytes, SipDnsMessage message)
{
    SipDnsRecord records[MAX_RECORDS];
    SipDnsAnswer answer = {.records = records};
    SipDnsMessage reparsed;
    SipDnsRecord record;
    SipWriter writer;

    fuzz_assert_inside(message.question, bytes);
    assert_name_round_trips(&message.name);
    while (answer.count < MAX_RECORDS && sip_dns_next_record(&message.answers, &record)) {
        fuzz_assert_inside(record.flags, bytes);
        fuzz_assert_inside(record.service, bytes);
        g_assert_cmpuint(record.ttl_s, >=, message.ttl_s);
        assert_name_round_trips(&record.target);
        records[answer.count++] = record;
    }
    sip_dns_write_response(&writer, &message, &answer);
    g_assert_true(sip_dns_parse(sip_writer_get_text(&writer), &reparsed));
    g_assert_true(reparsed.is_response && reparsed.id == message.id &&
                  reparsed.type == message.type);
    g_assert_cmpstr(reparsed.name.text, ==, message.name.text);
    for (unsigned i = 0; i < answer.count; i++) {
        g_assert_true(sip_dns_next_record(&reparsed.answers, &record));
        assert_same_record(&record, &records[i]);
    }
}

static void on_query(TestEnv *env, uint16_t local_port, const SipAddress *remote, SipText bytes)
{
    Client *client = SIP_CONTAINER_OF(env, Client, env);
    SipDnsMessage query;

    g_assert_true(sip_dns_parse(bytes, &query));
    g_assert_true(query.is_standard && !query.is_response);
    g_queue_push_tail(&client->queries, g_bytes_new(bytes.data, bytes.length));
    client->local_port = local_port;
    client->server = *remote;
}

/* Answers the oldest query with `response`, after copying the query's ID and question into it. */
static void answer_query(Client *client, SipText response, size_t question_length)
{
    g_autoptr(GBytes) oldest = g_queue_pop_head(&client->queries);
    size_t records_offset = HEADER_SIZE + question_length;
    SipWriter writer;

    if (oldest == NULL) {
        return;
    }
    const char *query = g_bytes_get_data(oldest, NULL);

    sip_writer_init(&writer);
    sip_write(&writer, (SipText){query, ID_SIZE});
    sip_write(&writer, (SipText){response.data + ID_SIZE, HEADER_SIZE - ID_SIZE});
    sip_write(&writer, (SipText){query + HEADER_SIZE, g_bytes_get_size(oldest) - HEADER_SIZE});
    sip_write(&writer, (SipText){response.data + records_offset, response.length - records_offset});
    g_autofree char *copy = fuzz_copy_text(sip_writer_get_text(&writer));

    sip_transport_receive_datagram(&client->transport, client->local_port, &client->server,
                                   (SipText){copy, writer.length});
}

static void on_found(void *)
{
}

/* Returns whether the search found a server. */
static bool finish_search(SipSearch *search)
{
    unsigned count = 0;

    g_assert_true(sip_search_is_complete(search));
    for (SipTarget target; sip_search_next_target(search, &target); count++) {
        g_assert_cmpuint(target.address.port, !=, 0);
    }
    g_assert_cmpuint(count, ==, sip_search_count_targets(search));
    sip_search_free(search);
    return count > 0;
}

bool fuzz_dns(SipText input)
{
    static const SipTransportUser no_user = {};
    const SipSearchQuery goal = {.uri = SIP_TEXT("sip:ims"),
                                 .fallback_uri = SIP_TEXT("sip:other:5070"),
                                 .preferred = test_parse_address("192.0.2.11", SIP_DEFAULT_PORT),
                                 .avoided = test_parse_address("192.0.2.12", SIP_DEFAULT_PORT)};
    const SipDnsServers servers = {{test_parse_address("192.0.2.53", 0)}, 1};
    SipAddress address = test_parse_address(input.length % 4 == 0 ? "2001:db8::1" : "192.0.2.1", 1);
    g_autoptr(GPtrArray) sections = fuzz_split_input(input);
    SipSearch *searches[SEARCH_COUNT];
    unsigned search_count = 0;
    uint32_t subject_count = 0;
    Client client = {};
    bool has_found = false;

    test_env_init(&client.env, 1);
    client.env.on_datagram = on_query;
    sip_transport_init(&client.transport, &client.env.env, &address, &no_user);
    SipResolver *resolver = sip_resolver_new(&client.transport, &servers, &subject_count);

    for (unsigned i = 0; i < sections->len; i++) {
        SipText bytes = fuzz_get_section(sections, i);
        SipDnsMessage message;

        /* Later searches start with an older cache. */
        if (search_count < SEARCH_COUNT && (i == 0 || bytes.length == 0)) {
            test_env_run_until(&client.env, search_count * 5.0);
            searches[search_count++] =
                sip_search_start(&client.transport, resolver, &goal, on_found, NULL);
        }
        if (sip_dns_parse(bytes, &message)) {
            assert_message_round_trips(bytes, message);
            answer_query(&client, bytes, message.question.length);
        }
    }
    test_env_run_to_end(&client.env);
    for (unsigned i = 0; i < search_count; i++) {
        has_found |= finish_search(searches[i]);
    }
    sip_resolver_free(resolver);
    sip_transport_clear(&client.transport);
    test_env_clear(&client.env);
    g_queue_clear_full(&client.queries, (GDestroyNotify)g_bytes_unref);
    return has_found;
}
