/* The parser's scanners, each compared with a simpler reference implementation. */
#include "stack/message/scan.h"

#include <arpa/inet.h>

static void test_classes_contain_the_characters_of_rfc_3261(void)
{
    static const struct {
        SipClass class;
        const char *marks;
    } rules[] = {
        {SIP_CLASS_TOKEN, "-.!%*_+`'~"},           {SIP_CLASS_WORD, "-.!%*_+`'~()<>:\\\"/[]?{}"},
        {SIP_CLASS_USER, "-_.!~*'()&=+$,;?/"},     {SIP_CLASS_PASSWORD, "-_.!~*'()&=+$,"},
        {SIP_CLASS_URI_PARAM, "-_.!~*'()[]/:&+$"}, {SIP_CLASS_URI_HEADER, "-_.!~*'()[]/?:+$"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(rules); i++) {
        for (int byte = 0; byte <= UINT8_MAX; byte++) {
            bool is_mark = byte != 0 && strchr(rules[i].marks, byte) != NULL;

            g_assert_cmpint(sip_is_in_class((char)byte, rules[i].class), ==,
                            is_mark || g_ascii_isalnum(byte));
        }
    }
}

static char *generate_address(GRand *random)
{
    static const char *const groups[] = {"0",       "0",           "0",         "1",       "00a",
                                         "FFFF",    "ffff",        "",          "",        "12345",
                                         "1.2.3.4", "255.0.0.255", "1.2.3.256", "01.2.3.4"};
    GString *text = g_string_new(NULL);

    for (int count = g_rand_int_range(random, 1, 10); count > 0; count--) {
        int choices = count == 1 || g_rand_int_range(random, 0, 5) == 0 ? G_N_ELEMENTS(groups) : 7;

        g_string_append(text, groups[g_rand_int_range(random, 0, choices)]);
        g_string_append(text, count > 1 ? ":" : "");
    }
    return g_string_free(text, FALSE);
}

static void test_address_parsing_matches_inet_pton(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    unsigned valid_count = 0;

    for (int i = 0; i < 50000; i++) {
        g_autofree char *text = generate_address(random);
        int family = strchr(text, ':') != NULL ? AF_INET6 : AF_INET;
        uint8_t bytes[16] = {};
        bool is_valid = inet_pton(family, text, bytes) == 1;
        char buffer[SIP_ADDRESS_TEXT_SIZE];
        SipAddress address;

        if (is_valid) {
            valid_count++;
            g_assert_true(sip_address_parse(sip_text_from_string(text), &address));
            g_assert_cmpmem(address.bytes, sizeof address.bytes, bytes, sizeof bytes);
            g_assert_cmpint(inet_pton(family, sip_address_format(&address, buffer).data, bytes), ==,
                            1);
            g_assert_cmpmem(address.bytes, sizeof address.bytes, bytes, sizeof bytes);
        } else if (strstr(text, ":::") == NULL || strchr(text, '.') == NULL) {
            /* The condition excludes the form that RFC 5118 4.10 requires parsers to tolerate. */
            g_assert_false(sip_address_parse(sip_text_from_string(text), &address));
        }
    }
    g_assert_cmpuint(valid_count, >, 1000);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/scan/classes-contain-the-characters-of-rfc-3261",
                    test_classes_contain_the_characters_of_rfc_3261);
    g_test_add_func("/scan/address-parsing-matches-inet-pton",
                    test_address_parsing_matches_inet_pton);
    return g_test_run();
}
