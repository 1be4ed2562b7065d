#include "stack/auth/digest.h"
#include "tests/support/written.h"

#define CHALLENGE "Digest realm=\"example.com\", nonce=\"n0nce\""

static SipDigestRequest build_invite_request(void)
{
    return (SipDigestRequest){
        .username = SIP_TEXT("alice"),
        .password = SIP_TEXT("secret"),
        .method = SIP_TEXT("INVITE"),
        .uri = SIP_TEXT("sip:bob@example.com"),
        .body = SIP_TEXT("v=0\r\n"),
        .cnonce = SIP_TEXT("cn0nce"),
        .nonce_count = 26,
    };
}

static const char *answer_challenge(const char *challenge_text, const SipDigestRequest *request)
{
    SipDigestChallenge challenge;

    g_assert_true(sip_digest_parse_challenge(sip_text_from_string(challenge_text), &challenge));
    sip_digest_write_credentials(test_reset_writer(), &challenge, request);
    return test_get_written();
}

/* The client computes `response`. The server accepts it only with the same password and method. */
static SipDigestCredentials assert_response(const char *challenge, const SipDigestRequest *request,
                                            const char *response)
{
    SipDigestCredentials sent;

    g_assert_true(sip_digest_parse_credentials(
        sip_text_from_string(answer_challenge(challenge, request)), &sent));
    assert_text_is(sent.response, response);
    g_assert_true(sip_digest_verify(&sent, request->password, request->method, request->body));
    g_assert_false(sip_digest_verify(&sent, SIP_TEXT("wrong"), request->method, request->body));
    g_assert_false(sip_digest_verify(&sent, request->password, SIP_TEXT("BYE"), request->body));
    return sent;
}

static void test_matches_the_rfc_test_vectors(void)
{
#define RFC_7616_CHALLENGE                                                                         \
    "Digest realm=\"http-auth@example.org\",\r\n qop=\"auth, auth-int\", "                         \
    "nonce=\"7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v\", algorithm="
    SipDigestRequest request = {
        .username = SIP_TEXT("Mufasa"),
        .password = SIP_TEXT("Circle Of Life"),
        .method = SIP_TEXT("GET"),
        .uri = SIP_TEXT("/dir/index.html"),
        .cnonce = SIP_TEXT("0a4f113b"),
        .nonce_count = 1,
    };

    assert_response("Digest realm=\"testrealm@host.com\", qop=\"auth,auth-int\", "
                    "nonce=\"dcd98b7102dd2f0e8b11d0f600bfb0c093\"",
                    &request, "6629fae49393a05397450978507c4ef1");
    request.password = SIP_TEXT("Circle of Life");
    request.cnonce = SIP_TEXT("f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ");
    assert_response(RFC_7616_CHALLENGE "MD5", &request, "8ca523f5e9506fed4657c9700eebdbec");
    assert_response(RFC_7616_CHALLENGE "SHA-256", &request,
                    "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1");
}

/* The remaining responses were computed with Python's hashlib, following RFC 7616 3.4. */
static void test_each_algorithm_and_qop_agrees_with_hashlib(void)
{
    static const char *const CASES[][2] = {
        {"qop=auth", "891a72ff6012f095d1bca123d6065d34"},
        {"algorithm=md5-SESS, qop=auth", "eea605843a9c0b89e4de20f2d4d69336"},
        {"qop=\"other, auth-int\"", "0cead99f0f5344bbe504ad71e445e1a4"},
        {"algorithm=\"MD5\"", "0d461a51ff22c941eea4e9d649c8ea3d"},
        {"algorithm=SHA-256-sess, qop=auth",
         "be523866d915da522a8b51c1ee29aa0d0a5b383938c8f7626bf420627891ba7d"},
        {"algorithm=SHA-256, qop=auth-int",
         "b405b60ef19120136619cf8af4cfd2114bf51dbf333559b8d9a8f163c7f281c7"},
        {"algorithm=SHA-512-256, qop=auth",
         "edccca790c4621fdf8dd0c68a31d7405e2bbd5b1f6c7293b241c705ba8c37d46"},
        {"algorithm=SHA-512-256-sess, qop=auth",
         "b3148dbd46e0cc04cc5931df80ca8d734cfd05b695754718388f3cc78e5e92dc"},
        {"algorithm=SHA-512-256, qop=auth-int",
         "85feef437d29d34469b8749b804d1ba47a4b6c94b4898264960eb45840892cda"},
        {"algorithm=SHA-512-256",
         "749db946e30b6bfa5a1995f4965a4ccf1d1d27259dec3c79479c3700cafaf50b"},
    };
    SipDigestRequest request = build_invite_request();

    for (size_t i = 0; i < G_N_ELEMENTS(CASES); i++) {
        g_autofree char *challenge = g_strconcat(CHALLENGE ", ", CASES[i][0], NULL);
        SipDigestCredentials sent = assert_response(challenge, &request, CASES[i][1]);

        g_assert_cmpuint(sent.nonce_count, ==, strstr(challenge, "qop") != NULL ? 26 : 0);
    }
}

static void test_a_password_may_contain_zero_bytes(void)
{
    SipDigestRequest request = build_invite_request();

    request.password = SIP_TEXT("\x11\0\x22\x33\0\x44\x55\0");
    assert_response(CHALLENGE ", algorithm=AKAv1-MD5, qop=auth", &request,
                    "feea47c4ce4340ac6bb821cf963bea84");
}

static void test_quoted_pairs_are_hashed_without_their_backslash(void)
{
    SipDigestRequest request = build_invite_request();

    request.username = SIP_TEXT("DOM\\al\"ice");
    assert_response("Digest realm=\"a \\\"b\\\" \\\\c\", nonce=\"n0nce\", qop=auth", &request,
                    "32f1dd754160d63f220359da25cabcce");
}

static void test_credentials_echo_opaque_and_carry_auts(void)
{
    SipDigestRequest request = build_invite_request();

    request.auts = SIP_TEXT("YXV0cw==");
    g_assert_cmpstr(answer_challenge(CHALLENGE ", opaque=\"\", qop=\"auth\"", &request), ==,
                    "Digest username=\"alice\", realm=\"example.com\", nonce=\"n0nce\", "
                    "uri=\"sip:bob@example.com\", response=\"891a72ff6012f095d1bca123d6065d34\", "
                    "qop=auth, nc=0000001a, cnonce=\"cn0nce\", algorithm=MD5, opaque=\"\", "
                    "auts=\"YXV0cw==\"");
}

static void test_initial_ims_credentials_are_empty_and_fail_verification(void)
{
    SipDigestChallenge challenge = {.realm = SIP_TEXT("example.com")};
    SipDigestRequest request = build_invite_request();
    SipDigestCredentials sent;

    request.has_no_response = true;
    sip_digest_write_credentials(test_reset_writer(), &challenge, &request);
    g_assert_cmpstr(test_get_written(), ==,
                    "Digest username=\"alice\", realm=\"example.com\", nonce=\"\", "
                    "uri=\"sip:bob@example.com\", response=\"\"");
    g_assert_true(sip_digest_parse_credentials(sip_text_from_string(test_get_written()), &sent));
    g_assert_false(sip_digest_verify(&sent, request.password, request.method, request.body));
}

static void test_a_challenge_round_trips(void)
{
    const char *text = "Digest realm=\"a\\\"b\", nonce=\"x,y==\", algorithm=AKAv1-MD5, "
                       "opaque=\"o\", qop=\"auth,auth-int\", stale=true, ck=\"01\", ik=\"02\"";
    SipDigestChallenge challenge;

    g_assert_true(sip_digest_parse_challenge(sip_text_from_string(text), &challenge));
    sip_digest_write_challenge(test_reset_writer(), &challenge);
    g_assert_cmpstr(test_get_written(), ==, text);

    challenge = (SipDigestChallenge){.realm = SIP_TEXT("a\", b\\"), .qops = SIP_QOP_AUTH};
    sip_digest_write_challenge(test_reset_writer(), &challenge);
    g_assert_cmpstr(test_get_written(), ==,
                    "Digest realm=\"a\\\", b\\\\\", nonce=\"\", algorithm=MD5, qop=\"auth\"");
}

static void test_invalid_values_are_rejected(void)
{
#define NO_RESPONSE CHALLENGE ", username=\"a\", uri=\"sip:b\""
    static const char *const CHALLENGES[] = {
        "",
        "Digest",
        "Basic realm=\"a\", nonce=\"b\"",
        "Digestive realm=\"a\", nonce=\"b\"",
        "Digest realm=\"a\"",
        "Digest nonce=\"b\"",
        CHALLENGE ", nonce=\"again\"",
        CHALLENGE ", algorithm=SHA-1",
        CHALLENGE ", qop=\"auth-conf\"",
    };
    static const char *const CREDENTIALS[] = {
        NO_RESPONSE,
        NO_RESPONSE ", response=\"0\", qop=auth, cnonce=\"c\"",
        NO_RESPONSE ", response=\"0\", qop=auth, nc=00000001",
        NO_RESPONSE ", response=\"0\", qop=auth, cnonce=\"c\", nc=1",
        NO_RESPONSE ", response=\"0\", qop=auth, cnonce=\"c\", nc=0000000g",
        NO_RESPONSE ", response=\"0\", qop=other, cnonce=\"c\", nc=00000001",
        NO_RESPONSE ", response=\"0\", algorithm=MD5-sess",
    };
    SipDigestChallenge challenge;
    SipDigestCredentials credentials;

    for (size_t i = 0; i < G_N_ELEMENTS(CHALLENGES); i++) {
        g_assert_false(sip_digest_parse_challenge(sip_text_from_string(CHALLENGES[i]), &challenge));
    }
    for (size_t i = 0; i < G_N_ELEMENTS(CREDENTIALS); i++) {
        g_assert_false(
            sip_digest_parse_credentials(sip_text_from_string(CREDENTIALS[i]), &credentials));
    }
}

static void test_the_topmost_supported_challenge_is_selected(void)
{
    const SipHeaderId id = SIP_HEADER_WWW_AUTHENTICATE;
    const SipMessage *message =
        test_build_register("Proxy-Authenticate: " CHALLENGE "\r\n"
                            "WWW-Authenticate: " CHALLENGE ", algorithm=SHA-3\r\n"
                            "WWW-Authenticate: " CHALLENGE ", algorithm=AKAv1-MD5\r\n"
                            "WWW-Authenticate: " CHALLENGE ", algorithm=SHA-256\r\n"
                            "WWW-Authenticate: " CHALLENGE "\r\n");
    SipDigestChallenge challenge;

    g_assert_true(sip_digest_select_challenge(message, id, false, &challenge));
    g_assert_cmpint(challenge.algorithm, ==, SIP_DIGEST_SHA_256);
    g_assert_true(sip_digest_select_challenge(message, id, true, &challenge));
    g_assert_cmpint(challenge.algorithm, ==, SIP_DIGEST_AKA_V1_MD5);
    g_assert_false(
        sip_digest_select_challenge(message, SIP_HEADER_PROXY_AUTHENTICATE, true, &challenge));
}

static void test_credentials_are_found_by_realm(void)
{
#define AUTHORIZATION "Authorization: Digest nonce=\"\", uri=\"sip:b\", response=\"\", "
    const SipHeaderId id = SIP_HEADER_AUTHORIZATION;
    const SipMessage *message =
        test_build_register(AUTHORIZATION "realm=\"one\", username=\"first\"\r\n" AUTHORIZATION
                                          "realm=\"two\", username=\"second\"\r\n");
    SipDigestCredentials found;

    g_assert_true(sip_digest_find_credentials(message, id, SIP_TEXT("two"), &found));
    assert_text_is(found.username, "second");
    g_assert_false(sip_digest_find_credentials(message, id, SIP_TEXT("three"), &found));
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/digest/matches-the-rfc-test-vectors", test_matches_the_rfc_test_vectors);
    g_test_add_func("/digest/each-algorithm-and-qop-agrees-with-hashlib",
                    test_each_algorithm_and_qop_agrees_with_hashlib);
    g_test_add_func("/digest/a-password-may-contain-zero-bytes",
                    test_a_password_may_contain_zero_bytes);
    g_test_add_func("/digest/quoted-pairs-are-hashed-without-their-backslash",
                    test_quoted_pairs_are_hashed_without_their_backslash);
    g_test_add_func("/digest/credentials-echo-opaque-and-carry-auts",
                    test_credentials_echo_opaque_and_carry_auts);
    g_test_add_func("/digest/initial-ims-credentials-are-empty-and-fail-verification",
                    test_initial_ims_credentials_are_empty_and_fail_verification);
    g_test_add_func("/digest/a-challenge-round-trips", test_a_challenge_round_trips);
    g_test_add_func("/digest/invalid-values-are-rejected", test_invalid_values_are_rejected);
    g_test_add_func("/digest/the-topmost-supported-challenge-is-selected",
                    test_the_topmost_supported_challenge_is_selected);
    g_test_add_func("/digest/credentials-are-found-by-realm", test_credentials_are_found_by_realm);
    return g_test_run();
}
