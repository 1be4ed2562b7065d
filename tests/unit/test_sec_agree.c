#include "stack/auth/sec_agree.h"
#include "tests/support/written.h"

#define SHA_1 "ipsec-3gpp;alg=hmac-sha-1-96"
#define NUMBERS ";spi-c=1;spi-s=2;port-c=3;port-s=4"

static void test_a_mechanism_round_trips(void)
{
    static const char *const PREFERENCES[] = {"", ";q=0.1", ";q=0.025", ";q=1"};
    SipSecAgree mechanism;

    for (size_t i = 0; i < G_N_ELEMENTS(PREFERENCES); i++) {
        g_autofree char *text = g_strconcat(
            "ipsec-3gpp", PREFERENCES[i],
            ";alg=hmac-sha-1-96;ealg=null;spi-c=4294967295;spi-s=2;port-c=65535;port-s=4", NULL);

        g_assert_true(sip_sec_agree_parse(sip_text_from_string(text), &mechanism));
        g_assert_cmpuint(mechanism.spi_c, ==, 4294967295);
        g_assert_cmpuint(mechanism.port_c, ==, 65535);
        sip_sec_agree_write(test_reset_writer(), &mechanism);
        g_assert_cmpstr(test_get_written(), ==, text);
    }
}

static void test_unsupported_protection_and_invalid_numbers_are_rejected(void)
{
    static const char *const REJECTED[] = {
        "",
        "tls;alg=hmac-sha-1-96" NUMBERS,
        "ipsec-3gpp" NUMBERS,
        "ipsec-3gpp;alg=hmac-md5-96" NUMBERS,
        SHA_1 NUMBERS ";ealg=aes-cbc",
        SHA_1 NUMBERS ";prot=ah",
        SHA_1 NUMBERS ";mod=tun",
        SHA_1 NUMBERS ";q=1.001",
        SHA_1 NUMBERS ";q=0.1234",
        SHA_1 NUMBERS ";q=.5",
        SHA_1 NUMBERS ";q",
        SHA_1 ";spi-c=1;spi-s=2;port-c=3",
        SHA_1 ";spi-c=0;spi-s=2;port-c=3;port-s=4",
        SHA_1 ";spi-c=1;spi-s=2;port-c=3;port-s=65536",
    };
    SipSecAgree mechanism;

    for (size_t i = 0; i < G_N_ELEMENTS(REJECTED); i++) {
        g_assert_false(sip_sec_agree_parse(sip_text_from_string(REJECTED[i]), &mechanism));
    }
}

static void test_the_supported_mechanism_with_the_highest_q_is_selected(void)
{
    const SipMessage *message =
        test_build_register("Security-Server: tls;q=0.9, " SHA_1 NUMBERS ";q=0.1\r\n"
                            "Security-Server: " SHA_1 NUMBERS ";q=0.8;ealg=aes-cbc,\r\n"
                            " IPSEC-3GPP ; ALG = hmac-sha-1-96; prot=esp; mod=trans; q=0.25" NUMBERS
                            ", " SHA_1 NUMBERS ";q=0.2\r\n");
    SipSecAgree mechanism;

    g_assert_true(sip_sec_agree_select(message, SIP_HEADER_SECURITY_SERVER, &mechanism));
    g_assert_cmpuint(mechanism.q_thousandths, ==, 250);
    g_assert_false(sip_sec_agree_select(message, SIP_HEADER_SECURITY_CLIENT, &mechanism));
}

static void test_verify_must_repeat_the_whole_list(void)
{
    static const char *const MISMATCHES[] = {
        "",
        "tls;q=0.2",
        "digest;q=0.1;d-alg=md5, tls;q=0.2",
        "tls;q=0.2, digest;q=0.1",
        "tls;q=0.3, digest;q=0.1;d-alg=md5",
        "tls;q=0.2;x, digest;q=0.1;d-alg=md5",
        "tls;q=0.2, digest;q=0.1;d-alg=md5, tls",
        "other;q=0.2, digest;q=0.1;d-alg=md5",
    };
    const SipHeaderId id = SIP_HEADER_SECURITY_VERIFY;
    const SipMessage *message = test_build_register("Security-Verify: tls;q=0.2\r\n"
                                                    "Security-Verify: digest;q=0.1;d-alg=md5\r\n");

    g_assert_true(
        sip_sec_agree_list_matches(message, id, SIP_TEXT("TLS; q=0.2,digest;d-alg=MD5;q=0.1")));
    for (size_t i = 0; i < G_N_ELEMENTS(MISMATCHES); i++) {
        g_assert_false(
            sip_sec_agree_list_matches(message, id, sip_text_from_string(MISMATCHES[i])));
    }
}

static void test_each_client_port_pairs_with_the_other_server_port(void)
{
    static const char *const EXPECTED[] = {"out 2468 7531 spi 22", "in 2468 7531 spi 11",
                                           "out 1357 8642 spi 21", "in 1357 8642 spi 12"};
    const SipSecAgree ue = {.spi_c = 11, .spi_s = 12, .port_c = 2468, .port_s = 1357};
    const SipSecAgree proxy = {.spi_c = 21, .spi_s = 22, .port_c = 8642, .port_s = 7531};
    const SipAddress host = {.bytes = {192, 0, 2, 1}, .port = 5060};
    const uint8_t key[SIP_ESP_KEY_SIZE] = {1, [19] = 2};
    SipAssociation associations[SIP_SEC_AGREE_ASSOCIATION_COUNT];

    sip_sec_agree_build_associations(&ue, &proxy, &host, key, associations);
    for (size_t i = 0; i < G_N_ELEMENTS(EXPECTED); i++) {
        const SipAssociation *association = &associations[i];
        g_autofree char *text =
            g_strdup_printf("%s %u %u spi %u", association->is_inbound ? "in" : "out",
                            association->local_port, association->remote.port, association->spi);

        g_assert_cmpstr(text, ==, EXPECTED[i]);
        g_assert_true(sip_address_host_equal(&association->remote, &host));
        g_assert_cmpmem(association->key, sizeof association->key, key, sizeof key);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/sec-agree/a-mechanism-round-trips", test_a_mechanism_round_trips);
    g_test_add_func("/sec-agree/unsupported-protection-and-invalid-numbers-are-rejected",
                    test_unsupported_protection_and_invalid_numbers_are_rejected);
    g_test_add_func("/sec-agree/the-supported-mechanism-with-the-highest-q-is-selected",
                    test_the_supported_mechanism_with_the_highest_q_is_selected);
    g_test_add_func("/sec-agree/verify-must-repeat-the-whole-list",
                    test_verify_must_repeat_the_whole_list);
    g_test_add_func("/sec-agree/each-client-port-pairs-with-the-other-server-port",
                    test_each_client_port_pairs_with_the_other_server_port);
    return g_test_run();
}
