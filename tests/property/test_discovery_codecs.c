/* The DNS and DHCPv6 parsers, on packets from RFC 1035 and RFC 8415, intact and corrupted. */
#include "sim/kernel/random.h"
#include "stack/dhcp/message.h"
#include "stack/dns/message.h"

#include <glib.h>

#define ONE_ANSWER "\x12\x34\x81\x80\0\1\0\1\0\0\0\0"
#define A_QUESTION "\1a\0\0\1\0\1" /* from offset 12 to 19 */
#define AN_ADDRESS "\0\1\0\1\0\0\0\x3c\0\4\xc0\0\2\1"
#define AN_IPV6_ADDRESS "\x20\x01\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0\1"

/* A CNAME, then two SRV records. The last target points to a name that also has a pointer. */
#define SRV_RESPONSE                                                                               \
    SIP_TEXT("\x12\x34\x81\x80\0\1\0\3\0\0\0\0"                                                    \
             "\4_sip\3IMS\0\0\x21\0\1"                                                             \
             "\xc0\x0c\0\5\0\1\0\0\1\0\0\4\1x\xc0\x11"                                             \
             "\xc0\x26\0\x21\0\1\0\0\0\x3c\0\x0c\0\1\0\2\x13\xc4\3one\xc0\x11"                     \
             "\xc0\x26\0\x21\0\1\0\0\0\x1e\0\x0c\0\3\0\4\x13\xc5\3two\xc0\x26")
#define NAPTR_RESPONSE                                                                             \
    SIP_TEXT(ONE_ANSWER                                                                            \
             "\3ims\0\0\x23\0\1"                                                                   \
             "\xc0\x0c\0\x23\0\1\x80\0\0\0\0\x19\0\1\0\2\1s\7SIP+D2U\3!x!\4_sip\xc0\x0c")

/* The SOA has a TTL of 300 s and a minimum of 30 s. */
#define NEGATIVE_RESPONSE                                                                          \
    SIP_TEXT("\x12\x34\x81\x83\0\1\0\0\0\1\0\0" A_QUESTION "\0\0\6\0\1\0\0\1\x2c\0\x16\0\0"        \
             "\0\0\0\1\0\0\0\2\0\0\0\3\0\0\0\4\0\0\0\x1e")
#define REPLY                                                                                      \
    SIP_TEXT("\7\1\2\3\0\2\0\2id\0\6\0\2\0\x15\xff\xff\0\1?"                                       \
             "\0\x15\0\x0a\3one\0\3two\0\0\x16\0\x10" AN_IPV6_ADDRESS)

static void assert_next_server(SipDnsRecords *records, const char *expected)
{
    SipDnsRecord record;

    g_assert_true(sip_dns_next_record(records, &record));
    g_autofree char *actual = g_strdup_printf("%u %u %u %s", record.priority, record.weight,
                                              record.port, record.target.text);

    g_assert_cmpstr(actual, ==, expected);
}

static void test_compressed_names_and_aliases_are_read(void)
{
    SipDnsMessage message;
    SipDnsRecord record;

    g_assert_true(sip_dns_parse(SRV_RESPONSE, &message));
    g_assert_cmpstr(message.name.text, ==, "_sip.ims");
    assert_next_server(&message.answers, "1 2 5060 one.ims");
    assert_next_server(&message.answers, "3 4 5061 two.x.ims");
    g_assert_false(sip_dns_next_record(&message.answers, &record));

    g_assert_true(sip_dns_parse(NAPTR_RESPONSE, &message));
    g_assert_true(sip_dns_next_record(&message.answers, &record));
    g_assert_true(sip_text_equal(record.service, SIP_TEXT("SIP+D2U")));
    g_assert_cmpstr(record.target.text, ==, "_sip.ims");
}

static uint32_t parse_ttl_s(SipText bytes)
{
    SipDnsMessage message;

    g_assert_true(sip_dns_parse(bytes, &message));
    return message.ttl_s;
}

static void test_a_response_expires_after_its_minimum_ttl(void)
{
    g_assert_cmpuint(parse_ttl_s(SRV_RESPONSE), ==, 30);
    g_assert_cmpuint(parse_ttl_s(NEGATIVE_RESPONSE), ==, 30);
    g_assert_cmpuint(parse_ttl_s(NAPTR_RESPONSE), ==, 0); /* RFC 2181 8 */
    g_assert_cmpuint(parse_ttl_s(SIP_TEXT("\x12\x34\x81\x83\0\1\0\0\0\0\0\0" A_QUESTION)), ==, 0);
}

static void test_pointer_loops_and_wrong_lengths_are_rejected(void)
{
    const SipText packets[] = {
        SIP_TEXT(ONE_ANSWER A_QUESTION "\xc0\x13" AN_ADDRESS),
        SIP_TEXT(ONE_ANSWER A_QUESTION "\1x\xc0\x13" AN_ADDRESS),
        SIP_TEXT(ONE_ANSWER A_QUESTION "\xc0\x15\xc0\x13" AN_ADDRESS),
        SIP_TEXT(ONE_ANSWER A_QUESTION "\xff\xff" AN_ADDRESS),
        SIP_TEXT("\xc0\2\xc0\0\0\1\0\1\0\0\0\0" A_QUESTION "\xc0\0" AN_ADDRESS),
        SIP_TEXT(ONE_ANSWER A_QUESTION "\x80\x0c" AN_ADDRESS),
        SIP_TEXT(ONE_ANSWER A_QUESTION "\3x.y\0" AN_ADDRESS),
        SIP_TEXT(ONE_ANSWER A_QUESTION "\xc0\x0c\0\1\0\1\0\0\0\x3c\0\3\xc0\0\2\1"),
        SIP_TEXT(ONE_ANSWER A_QUESTION "\xc0\x0c\0\1\0\1\0\0\0\x3c\0\5\xc0\0\2\1\0"),
    };
    SipDnsMessage message;

    g_assert_true(sip_dns_parse(SIP_TEXT(ONE_ANSWER A_QUESTION "\xc0\x0c" AN_ADDRESS), &message));
    for (size_t i = 0; i < G_N_ELEMENTS(packets); i++) {
        g_assert_false(sip_dns_parse(packets[i], &message));
    }
}

static void test_a_label_has_63_bytes_at_most_and_a_name_255(void)
{
    g_autofree char *longest = g_strdup_printf("%063d.%063d.%063d.%061d", 0, 0, 0, 0);
    g_autofree char *too_long = g_strconcat(longest, "0", NULL);
    g_autofree char *long_label = g_strnfill(64, 'a');
    const char *const invalid[] = {too_long, long_label, "", "a..b", ".a", "a b", "caf\xc3\xa9"};
    SipDnsName name;
    SipWriter writer;

    g_assert_true(sip_dns_name_parse(sip_text_from_string(longest), &name));
    sip_writer_init(&writer);
    sip_dns_write_name(&writer, &name);
    g_assert_cmpuint(writer.length, ==, 255);
    for (size_t i = 0; i < G_N_ELEMENTS(invalid); i++) {
        g_assert_false(sip_dns_name_parse(sip_text_from_string(invalid[i]), &name));
    }
}

static void test_dhcp_options_are_parsed_and_malformed_lists_rejected(void)
{
    const SipText invalid[] = {
        SIP_TEXT("\7\1\2"),
        SIP_TEXT("\7\1\2\3\0\2\0\3id"),
        SIP_TEXT("\7\1\2\3\0\6\0\1\0"),
        SIP_TEXT("\7\1\2\3\0\x15\0\4\3one"),
        SIP_TEXT("\7\1\2\3\0\x15\0\7\3one\0\xc0\0"),
        SIP_TEXT("\7\1\2\3\0\x16\0\x11" AN_IPV6_ADDRESS "\0"),
        SIP_TEXT("\7\1\2\3\0\x17\0\4\xc0\0\2\1"),
    };
    SipDhcpMessage message;

    g_assert_true(sip_dhcp_parse(REPLY, &message));
    g_assert_cmphex(message.transaction_id, ==, 0x010203);
    g_assert_true(
        sip_text_equal(message.options[SIP_DHCP_SIP_ADDRESSES], SIP_TEXT(AN_IPV6_ADDRESS)));
    g_assert_true(sip_dhcp_is_option_requested(&message, SIP_DHCP_SIP_NAMES));
    g_assert_false(sip_dhcp_is_option_requested(&message, SIP_DHCP_DNS_SERVERS));
    for (size_t i = 0; i < G_N_ELEMENTS(invalid); i++) {
        g_assert_false(sip_dhcp_parse(invalid[i], &message));
    }
}

static void assert_inside(SipText part, SipText whole)
{
    g_assert_true(part.length == 0 || (part.data >= whole.data &&
                                       part.data + part.length <= whole.data + whole.length));
}

/* Parses an exact-size heap copy, so that AddressSanitizer detects any overread. */
static bool parse_exact_copy(const char *data, size_t length)
{
    g_autofree char *copy = g_memdup2(data, length);
    SipText bytes = {copy, length};
    SipDhcpMessage dhcp;
    SipDnsMessage dns;
    bool is_dns = sip_dns_parse(bytes, &dns);
    bool is_dhcp = sip_dhcp_parse(bytes, &dhcp);

    for (SipDnsRecord record; is_dns && sip_dns_next_record(&dns.answers, &record);) {
        assert_inside(record.flags, bytes);
        assert_inside(record.service, bytes);
        g_assert_cmpuint(strlen(record.target.text), <=, SIP_DNS_MAX_NAME_LENGTH);
    }
    for (size_t i = 0; is_dhcp && i < SIP_DHCP_OPTION_LIMIT; i++) {
        assert_inside(dhcp.options[i], bytes);
    }
    return is_dns || is_dhcp;
}

static void test_every_truncated_response_is_rejected(void)
{
    const SipText packets[] = {SRV_RESPONSE, NAPTR_RESPONSE, NEGATIVE_RESPONSE};

    for (size_t i = 0; i < G_N_ELEMENTS(packets); i++) {
        for (size_t length = 0; length < packets[i].length; length++) {
            g_autofree char *copy = g_memdup2(packets[i].data, length);
            SipDnsMessage message;

            g_assert_false(sip_dns_parse((SipText){copy, length}, &message));
        }
    }
}

static void test_mutated_packets_are_never_read_out_of_bounds(void)
{
    constexpr int ROUNDS = 40000;
    const SipText packets[] = {SRV_RESPONSE, NAPTR_RESPONSE, NEGATIVE_RESPONSE, REPLY};
    unsigned accepted_count = 0;
    SimRandom random;

    sim_random_init(&random, 1, "mutations");
    for (unsigned round = 0; round < ROUNDS; round++) {
        SipText packet = packets[round % G_N_ELEMENTS(packets)];
        g_autofree uint8_t *bytes = g_memdup2(packet.data, packet.length);
        bool is_truncated = sim_random_draw_bool(&random, 0.2);

        for (uint64_t remaining = 1 + sim_random_draw_below(&random, 4); remaining > 0;
             remaining--) {
            size_t offset = sim_random_draw_below(&random, packet.length);
            const uint8_t choices[] = {0, 0xc0, (uint8_t)offset,
                                       (uint8_t)sim_random_draw_bits(&random)};

            bytes[offset] = choices[sim_random_draw_below(&random, sizeof choices)];
        }
        accepted_count += parse_exact_copy(
            (const char *)bytes,
            is_truncated ? sim_random_draw_below(&random, packet.length) : packet.length);
    }
    /* Both acceptance and rejection must have occurred often. */
    g_assert_cmpuint(accepted_count, >, ROUNDS / 10);
    g_assert_cmpuint(accepted_count, <, ROUNDS - ROUNDS / 10);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/discovery-codecs/compressed-names-and-aliases-are-read",
                    test_compressed_names_and_aliases_are_read);
    g_test_add_func("/discovery-codecs/a-response-expires-after-its-minimum-ttl",
                    test_a_response_expires_after_its_minimum_ttl);
    g_test_add_func("/discovery-codecs/pointer-loops-and-wrong-lengths-are-rejected",
                    test_pointer_loops_and_wrong_lengths_are_rejected);
    g_test_add_func("/discovery-codecs/a-label-has-63-bytes-at-most-and-a-name-255",
                    test_a_label_has_63_bytes_at_most_and_a_name_255);
    g_test_add_func("/discovery-codecs/dhcp-options-are-parsed-and-malformed-lists-rejected",
                    test_dhcp_options_are_parsed_and_malformed_lists_rejected);
    g_test_add_func("/discovery-codecs/every-truncated-response-is-rejected",
                    test_every_truncated_response_is_rejected);
    g_test_add_func("/discovery-codecs/mutated-packets-are-never-read-out-of-bounds",
                    test_mutated_packets_are_never_read_out_of_bounds);
    return g_test_run();
}
