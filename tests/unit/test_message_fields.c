/* Header values, names and the writer (RFC 3261 7.3, 20, 25.1). */
#include "stack/message/writer.h"
#include "tests/support/sip_checks.h"

static void test_via_routing_parameters_are_parsed(void)
{
    SipVia via;

    g_assert_true(sip_via_parse(SIP_TEXT(" SIP/2.0/TCP h : 5070 ;RPort=9;x=\";branch=no\";"
                                         "maddr=[::2];received=::1;Branch=b "),
                                &via));
    g_assert_cmpuint(via.port, ==, 5070);
    g_assert_cmpuint(via.rport, ==, 9);
    assert_sip_text(via.maddr, "[::2]");
    assert_sip_text(via.received, "::1");
    assert_sip_text(via.branch, "b");
    g_assert_true(sip_text_has_prefix(via.params, SIP_TEXT(";RPort")));
}

static void test_malformed_via_is_rejected(void)
{
    static const char *const cases[] = {
        "",
        "SIP/2.0 h",
        "SIP/2.0/UDP[::1]",
        "SIP/2.0/UDP h;",
        "SIP/2.0/UDP h;branch",
        "SIP/2.0/UDP h;branch=\"b\"",
        "SIP/2.0/UDP h;branch=a;branch=b",
        "SIP/2.0/UDP h;rport=x",
        "SIP/2.0/UDP h;rport=65536",
        "SIP/2.0/UDP h;maddr=::1",
        "SIP/2.0/UDP h, SIP/2.0/UDP i",
    };
    SipVia via;

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_test_message("%s", cases[i]);
        g_assert_false(sip_via_parse(sip_text_from_string(cases[i]), &via));
    }
}

static void test_malformed_name_addr_is_rejected(void)
{
    static const char *const cases[] = {
        "",
        "*",
        "Bob",
        "Bob sip:h",
        "\"Bob\" sip:h",
        "\"Bob <sip:h>",
        "\"a\\\r\n b\" <sip:h>",
        "\"\x01\" <sip:h>",
        "<sip:h",
        "<sip:h>x",
        "<sip:h>;tag",
        "<sip:h>;tag=a:b",
        "<sip:h>;tag=1;tag=2",
        "<sip:h>;x=\"",
        "sip:a,b@h",
        "sip:a;b@h",
    };
    SipNameAddr address;

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_test_message("%s", cases[i]);
        g_assert_false(sip_name_addr_parse(sip_text_from_string(cases[i]), &address));
    }
}

static void test_commas_in_quotes_and_brackets_do_not_split_a_list(void)
{
    static const char *const expected[] = {"\"a,\\\",<\" <sip:b,c@h>;q=1", "d", "e"};
    SipText list = SIP_TEXT("\"a,\\\",<\" <sip:b,c@h>;q=1 ,\r\n d,,e, ");
    SipText value;

    for (size_t i = 0; i < G_N_ELEMENTS(expected); i++) {
        g_assert_true(sip_list_next_value(&list, &value));
        assert_sip_text(value, expected[i]);
    }
    g_assert_false(sip_list_next_value(&list, &value));
}

static void test_parameters_are_unquoted_and_trimmed(void)
{
    static const char *const expected[][2] = {
        {"qop", "auth,auth-int"}, {"nonce", "a=\\\""}, {"response", ""}, {"stale", ""}};
    SipText params = SIP_TEXT("qop = \"auth,auth-int\" , nonce=\"a=\\\"\",response=\"\",stale");
    SipParam param;

    for (size_t i = 0; i < G_N_ELEMENTS(expected); i++) {
        g_assert_true(sip_param_next(&params, ',', &param));
        assert_sip_text(param.name, expected[i][0]);
        assert_sip_text(param.value, expected[i][1]);
    }
    g_assert_false(sip_param_next(&params, ',', &param));
    assert_sip_text(sip_value_split(SIP_TEXT(" active ;expires=5"), &params), "active");
    assert_sip_text(params, ";expires=5");
    g_assert_true(sip_param_find(params, SIP_TEXT("EXPIRES"), NULL));
    g_assert_false(sip_param_find(params, SIP_TEXT("expire"), NULL));
}

static void test_header_name_matches_in_any_case_and_no_other_spelling(void)
{
    for (int id = SIP_HEADER_OTHER + 1; id < SIP_HEADER_COUNT; id++) {
        SipText name = sip_header_get_name((SipHeaderId)id);
        g_autofree char *changed = sip_text_dup(name);

        g_assert_cmpuint(name.length, >, 1);
        for (size_t i = 0; i < name.length; i++) {
            for (int byte = 0; byte <= UINT8_MAX; byte++) {
                changed[i] = (char)byte;
                g_assert_cmpint(sip_header_lookup((SipText){changed, name.length}) ==
                                    (SipHeaderId)id,
                                ==, g_ascii_strcasecmp(changed, name.data) == 0);
            }
            changed[i] = name.data[i];
        }
    }
}

static void test_compact_names_are_those_of_the_rfcs(void)
{
    static const char *const names[][2] = {
        {"a", "Accept-Contact"},
        {"c", "Content-Type"},
        {"e", "Content-Encoding"},
        {"f", "From"},
        {"i", "Call-ID"},
        {"k", "Supported"},
        {"l", "Content-Length"},
        {"m", "Contact"},
        {"o", "Event"},
        {"s", "Subject"},
        {"t", "To"},
        {"u", "Allow-Events"},
        {"V", "Via"},
        {"x", "Session-Expires"},
        {"z", ""},
        {"", ""},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        assert_sip_text(sip_header_get_name(sip_header_lookup(sip_text_from_string(names[i][0]))),
                        names[i][1]);
    }
}

static void test_unknown_status_has_the_phrase_of_its_class(void)
{
    g_assert_cmpstr(sip_status_get_phrase(487), ==, "Request Terminated");
    g_assert_cmpstr(sip_status_get_phrase(499), ==, "Bad Request");
    g_assert_cmpstr(sip_status_get_phrase(699), ==, "Busy Everywhere");
}

static void test_hash_depends_on_each_byte_the_length_and_the_seed(void)
{
    char key[20] = {};
    uint64_t hash = sip_text_hash((SipText){key, sizeof key}, 0);

    g_assert_cmpuint(sip_text_hash((SipText){key, sizeof key}, 1), !=, hash);
    g_assert_cmpuint(sip_text_hash((SipText){key, sizeof key - 1}, 0), !=, hash);
    for (size_t i = 0; i < sizeof key; i++) {
        key[i] = 1;
        g_assert_cmpuint(sip_text_hash((SipText){key, sizeof key}, 0), !=, hash);
        key[i] = 0;
    }
}

static void test_writer_formats_numbers_and_quoted_strings(void)
{
    SipWriter writer;

    sip_writer_init(&writer);
    sip_write_status_line(&writer, 180, NULL);
    sip_write_number(&writer, UINT64_MAX);
    sip_write_quoted(&writer, SIP_TEXT("a\"\\\a\r\nb"));
    sip_write_hex(&writer, (const uint8_t[]){0x00, 0xaf}, 2);
    sip_write_body(&writer, SIP_TEXT("a/b"), SIP_TEXT(""));
    assert_sip_text(sip_writer_get_text(&writer),
                    "SIP/2.0 180 Ringing\r\n18446744073709551615"
                    "\"a\\\"\\\\\\\a  b\"00afContent-Length: 0\r\n\r\n");
}

static void test_numbers_of_every_length_are_formatted_like_printf(void)
{
    SipWriter writer;

    for (uint64_t power = 1, digits = 1; digits <= 20; power *= 10, digits++) {
        for (uint64_t number = power - 1; number <= power + 100; number++) {
            g_autofree char *expected = g_strdup_printf("%" G_GUINT64_FORMAT, number);

            sip_writer_init(&writer);
            sip_write_number(&writer, number);
            assert_sip_text(sip_writer_get_text(&writer), expected);
        }
    }
}

static void test_header_is_written_whole_up_to_the_last_byte(void)
{
    SipText line = SIP_TEXT("Content-Length: 123\r\n");
    SipWriter writer;

    for (size_t free_size = 0; free_size <= 40; free_size++) {
        sip_writer_init(&writer);
        writer.length = SIP_MESSAGE_MAX_SIZE - free_size;
        sip_write_number_header(&writer, SIP_HEADER_CONTENT_LENGTH, 123);
        g_assert_cmpint(writer.overflowed, ==, free_size < line.length);
        if (!writer.overflowed) {
            size_t start = SIP_MESSAGE_MAX_SIZE - free_size;

            g_assert_cmpmem(writer.data + start, writer.length - start, line.data, line.length);
        }
    }
}

static void test_list_has_only_its_whole_tokens(void)
{
    SipText list = SIP_TEXT("ab,,CD, e ,f;g,\"h,i\",j");

    for (const char *const *token = (const char *const[]){"ab", "cd", "e", "f", "j", NULL};
         *token != NULL; token++) {
        g_assert_true(sip_list_has_token(list, sip_text_from_string(*token)));
    }
    for (const char *token = "abghi"; *token != '\0'; token++) {
        g_assert_false(sip_list_has_token(list, (SipText){token, 1}));
    }
}

static void test_writer_overflows_only_past_its_last_byte(void)
{
    g_autofree char *filler = g_strnfill(65533, 'x');
    SipWriter writer;

    sip_writer_init(&writer);
    sip_write_string(&writer, filler);
    sip_write_number(&writer, 10);
    g_assert_false(writer.overflowed);
    sip_write_number(&writer, 0);
    g_assert_true(writer.overflowed);
    g_assert_cmpuint(writer.length, ==, 65535);
}

static void test_protocols_have_the_names_and_ports_of_the_rfcs(void)
{
    SipProtocol protocol = SIP_DEFAULT_PROTOCOL;

    /* RFC 3261 18 and 19.1.2, RFC 3263 4.1 */
    g_assert_false(sip_protocol_is_reliable(protocol));
    g_assert_true(sip_protocol_parse(SIP_TEXT("Tcp"), &protocol));
    g_assert_false(sip_protocol_parse(SIP_TEXT("tc"), &protocol));
    g_assert_true(sip_protocol_is_reliable(protocol));
    g_assert_cmpstr(sip_protocols[protocol].via_token, ==, "TCP");
    g_assert_cmpstr(sip_protocol_names[protocol], ==, "tcp");
    g_assert_null(sip_protocol_names[SIP_PROTOCOL_COUNT]);
    g_assert_cmpuint(sip_via_get_port(&(SipVia){.transport = SIP_TEXT("TCP")}), ==, 5060);
    g_assert_cmpuint(sip_via_get_port(&(SipVia){.transport = SIP_TEXT("OTHER")}), ==, 5060);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/fields/via-routing-parameters-are-parsed",
                    test_via_routing_parameters_are_parsed);
    g_test_add_func("/fields/malformed-via-is-rejected", test_malformed_via_is_rejected);
    g_test_add_func("/fields/malformed-name-addr-is-rejected",
                    test_malformed_name_addr_is_rejected);
    g_test_add_func("/fields/commas-in-quotes-and-brackets-do-not-split-a-list",
                    test_commas_in_quotes_and_brackets_do_not_split_a_list);
    g_test_add_func("/fields/parameters-are-unquoted-and-trimmed",
                    test_parameters_are_unquoted_and_trimmed);
    g_test_add_func("/fields/header-name-matches-in-any-case-and-no-other-spelling",
                    test_header_name_matches_in_any_case_and_no_other_spelling);
    g_test_add_func("/fields/compact-names-are-those-of-the-rfcs",
                    test_compact_names_are_those_of_the_rfcs);
    g_test_add_func("/fields/unknown-status-has-the-phrase-of-its-class",
                    test_unknown_status_has_the_phrase_of_its_class);
    g_test_add_func("/fields/hash-depends-on-each-byte-the-length-and-the-seed",
                    test_hash_depends_on_each_byte_the_length_and_the_seed);
    g_test_add_func("/fields/writer-formats-numbers-and-quoted-strings",
                    test_writer_formats_numbers_and_quoted_strings);
    g_test_add_func("/fields/writer-overflows-only-past-its-last-byte",
                    test_writer_overflows_only_past_its_last_byte);
    g_test_add_func("/fields/numbers-of-every-length-are-formatted-like-printf",
                    test_numbers_of_every_length_are_formatted_like_printf);
    g_test_add_func("/fields/header-is-written-whole-up-to-the-last-byte",
                    test_header_is_written_whole_up_to_the_last_byte);
    g_test_add_func("/fields/list-has-only-its-whole-tokens", test_list_has_only_its_whole_tokens);
    g_test_add_func("/fields/protocols-have-the-names-and-ports-of-the-rfcs",
                    test_protocols_have_the_names_and_ports_of_the_rfcs);
    return g_test_run();
}
