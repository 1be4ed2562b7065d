/* URIs (RFC 3261 19.1, RFC 3966) and the IP addresses in them (RFC 5952, RFC 5954). */
#include "stack/message/address.h"
#include "tests/support/sip_checks.h"

static SipUri parse_uri(const char *text)
{
    SipUri uri;

    g_test_message("%s", text);
    g_assert_true(sip_uri_parse(sip_text_from_string(text), &uri));
    return uri;
}

static void assert_comparisons(const char *const pairs[][2], size_t count, bool are_equal)
{
    for (size_t i = 0; i < count; i++) {
        SipUri a = parse_uri(pairs[i][0]);
        SipUri b = parse_uri(pairs[i][1]);

        g_assert_cmpint(sip_uri_equal(&a, &b), ==, are_equal);
        g_assert_cmpint(sip_uri_equal(&b, &a), ==, are_equal);
    }
}

static void test_uri_is_split_into_its_parts(void)
{
    SipUri uri = parse_uri("SIPS:al%69ce;day=1:secret@[::1]:5061;lr;ttl=2?a=b&c=");

    g_assert_cmpint(uri.scheme, ==, SIP_SCHEME_SIPS);
    assert_sip_text(uri.user, "al%69ce;day=1");
    assert_sip_text(uri.password, "secret");
    assert_sip_text(uri.host, "[::1]");
    g_assert_cmpuint(uri.port, ==, 5061);
    assert_sip_text(uri.params, ";lr;ttl=2");
    assert_sip_text(uri.headers, "a=b&c=");

    uri = parse_uri("sip:3gpp.example5:65535");
    assert_sip_text(uri.user, "");
    assert_sip_text(uri.password, "");
    g_assert_cmpuint(uri.port, ==, 65535);

    uri = parse_uri("tel:*31#7;phone-context=+1-914");
    g_assert_cmpint(uri.scheme, ==, SIP_SCHEME_TEL);
    assert_sip_text(uri.user, "*31#7");
    assert_sip_text(uri.params, ";phone-context=+1-914");
}

static void test_malformed_uri_is_rejected(void)
{
    static const char *const cases[] = {
        "",
        "sip",
        "sip:",
        "sip:@h",
        "sip:a@",
        "sip:a@b@c",
        "sip:a b@h",
        "sip:%4@h",
        "sip:%zz@h",
        "sip:#@h",
        "sip:h:",
        "sip:h:0",
        "sip:h:65536",
        "sip:h;",
        "sip:h;a=",
        "sip:h;=b",
        "sip:h?",
        "sip:h?a",
        "sip:-h",
        "sip:.h",
        "sip:444.555.666.777",
        "sip:1.2.3",
        "sip:[::1",
        "sip:[]",
        "sip:[1.2.3.4]",
        "sip:::1",
        "tel:",
        "tel:+",
        "tel:+1a",
        "tel:--",
        "tel:+1?a=b",
        "1x:y",
        "x:",
    };
    SipUri uri;

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_test_message("%s", cases[i]);
        g_assert_false(sip_uri_parse(sip_text_from_string(cases[i]), &uri));
    }
}

static void test_uri_may_have_128_parameters_and_128_headers(void)
{
    g_autoptr(GString) params = g_string_new("sip:h");
    g_autoptr(GString) headers = g_string_new("sip:h");
    SipUri uri;

    for (int count = 1; count <= 129; count++) {
        g_string_append(params, ";p");
        g_string_append(headers, count == 1 ? "?h=" : "&h=");
        g_assert_cmpint(sip_uri_parse(sip_text_from_string(params->str), &uri), ==, count <= 128);
        g_assert_cmpint(sip_uri_parse(sip_text_from_string(headers->str), &uri), ==, count <= 128);
    }
}

static void test_equivalent_uris_compare_equal(void)
{
    static const char *const pairs[][2] = {
        /* The examples of RFC 3261 19.1.4. */
        {"sip:%61lice@atlanta.com;transport=TCP", "sip:alice@AtLanTa.CoM;Transport=tcp"},
        {"sip:carol@chicago.com", "sip:carol@chicago.com;newparam=5"},
        {"sip:carol@chicago.com", "sip:carol@chicago.com;security=on"},
        {"sip:carol@chicago.com;newparam=5", "sip:carol@chicago.com;security=on"},
        {"sip:biloxi.com;transport=tcp;method=REGISTER?to=sip:bob%40biloxi.com",
         "sip:biloxi.com;method=REGISTER;transport=tcp?to=sip:bob%40biloxi.com"},
        {"sip:alice@atlanta.com?subject=project%20x&priority=urgent",
         "sip:alice@atlanta.com?priority=urgent&subject=project%20x"},
        /* Those of RFC 5954 4.2. */
        {"sip:bob@[::ffff:192.0.2.128]", "sip:bob@[::ffff:c000:280]"},
        {"sip:bob@[2001:db8::9:1]", "sip:bob@[2001:db8::9:01]"},
        {"sip:bob@[0:0:0:0:0:FFFF:129.144.52.38]", "sip:bob@[::FFFF:129.144.52.38]"},
        /* By the rules of those sections, and of RFC 3966 4. */
        {"sip:h;%6C%72;n%61me=%2f", "sip:h;lr;name=%2F"},
        {"sip:h;maddr=[::1]", "sip:h;maddr=[0::01]"},
        {"tel:+1-201-555-0123", "TEL:+1(201)555.0123"},
        {"tel:7042;phone-context=example.com", "tel:70-42;Phone-Context=EXAMPLE.com"},
        {"tel:863-1234;phone-context=+1-914-555", "tel:8631234;phone-context=+1914555"},
        {"tel:+1;ext=2-2;x=y", "tel:+1;x=Y;ext=22"},
        {"urn:service:sos", "URN:service:sos"},
    };

    assert_comparisons(pairs, G_N_ELEMENTS(pairs), true);
}

static void test_different_uris_compare_unequal(void)
{
    static const char *const pairs[][2] = {
        /* The examples of RFC 3261 19.1.4. */
        {"SIP:ALICE@AtLanTa.CoM;Transport=udp", "sip:alice@AtLanTa.CoM;Transport=UDP"},
        {"sip:bob@biloxi.com", "sip:bob@biloxi.com:5060"},
        {"sip:bob@biloxi.com", "sip:bob@biloxi.com;transport=udp"},
        {"sip:bob@biloxi.com", "sip:bob@biloxi.com:6000;transport=tcp"},
        {"sip:carol@chicago.com", "sip:carol@chicago.com?Subject=next%20meeting"},
        {"sip:bob@phone21.boxesbybob.com", "sip:bob@192.0.2.4"},
        {"sip:carol@chicago.com;security=on", "sip:carol@chicago.com;security=off"},
        /* By the rules of that section, and of RFC 3966 4. */
        {"sip:h", "sips:h"},
        {"sip:h", "sip:a@h"},
        {"sip:a@h", "sip:a:p@h"},
        {"sip:a;b@h", "sip:a%3Bb@h"},
        {"sip:%00@h", "sip:%00%00@h"},
        {"sip:h", "sip:h;user=ip"},
        {"sip:h", "sip:h;ttl=1"},
        {"sip:h", "sip:h;method=INVITE"},
        {"sip:h", "sip:h;maddr=h"},
        {"tel:+1234", "tel:1234"},
        {"tel:+1234", "tel:+12345"},
        {"tel:+1234", "tel:+1234;x"},
        {"tel:7042;phone-context=a-b.com", "tel:7042;phone-context=ab.com"},
        {"urn:service:sos", "urn:service:SOS"},
    };

    assert_comparisons(pairs, G_N_ELEMENTS(pairs), false);
}

static void test_address_is_written_as_rfc_5952_recommends(void)
{
    static const char *const cases[][2] = {
        {"[2001:0DB8:0:0:0:0:2:0001]", "[2001:db8::2:1]"},
        {"2001:db8::1:1:1:1:1", "[2001:db8:0:1:1:1:1:1]"},
        {"2001:0:0:1:0:0:0:1", "[2001:0:0:1::1]"},
        {"2001:db8:0:0:1:0:0:1", "[2001:db8::1:0:0:1]"},
        {"0:0:0:0:0:0:0:0", "[::]"},
        {"1:0:0:0:0:0:0:0", "[1::]"},
        {"::ffff:c000:280", "[::ffff:192.0.2.128]"},
        {"255.100.10.0", "255.100.10.0"},
    };
    char buffer[SIP_ADDRESS_TEXT_SIZE];
    SipAddress address;

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_assert_true(sip_address_parse(sip_text_from_string(cases[i][0]), &address));
        assert_sip_text(sip_address_format_host(&address, buffer), cases[i][1]);
        g_assert_cmpstr(buffer, ==, cases[i][1]);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/uri/uri-is-split-into-its-parts", test_uri_is_split_into_its_parts);
    g_test_add_func("/uri/malformed-uri-is-rejected", test_malformed_uri_is_rejected);
    g_test_add_func("/uri/uri-may-have-128-parameters-and-128-headers",
                    test_uri_may_have_128_parameters_and_128_headers);
    g_test_add_func("/uri/equivalent-uris-compare-equal", test_equivalent_uris_compare_equal);
    g_test_add_func("/uri/different-uris-compare-unequal", test_different_uris_compare_unequal);
    g_test_add_func("/uri/address-is-written-as-rfc-5952-recommends",
                    test_address_is_written_as_rfc_5952_recommends);
    return g_test_run();
}
