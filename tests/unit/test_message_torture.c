/* The torture messages of RFC 4475 and RFC 5118, checked against the results that they specify. */
#include "tests/support/public_data.h"
#include "tests/support/sip_checks.h"

static SipMessage message;
static char *contents;

/* Parses a public file into `message`. If it is absent, skips the test and returns false. */
static bool load_message(const char *name)
{
    g_autofree char *path = test_get_public_data_path(name);
    size_t size = 0;

    if (path == NULL) {
        return false;
    }
    g_free(contents);
    g_assert_true(g_file_get_contents(path, &contents, &size, NULL));
    g_test_message("%s", name);
    test_check_any_message((SipText){contents, size});
    sip_message_parse((SipText){contents, size}, &message);
    return true;
}

/* Maps a description in EXPECTED.tsv to the status that a strict parser returns. */
static unsigned get_expected_status(const char *expected)
{
    static const struct {
        const char *prefix;
        unsigned status;
    } prefixes[] = {
        {"parse", 0},    {"accept", 0},
        {"tolerate", 0}, {"400, or fall back", 0},
        {"400", 400},    {"error response", 400},
        {"drop", 400},   {"reject", 400},
        {"501", 501},    {"505", 505},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(prefixes); i++) {
        if (g_str_has_prefix(expected, prefixes[i].prefix)) {
            return prefixes[i].status;
        }
    }
    g_error("unknown expectation: %s", expected);
}

static void check_directory(const char *directory, unsigned count)
{
    g_autofree char *name = g_build_filename(directory, "EXPECTED.tsv", NULL);
    g_autofree char *path = test_get_public_data_path(name);
    g_autofree char *table = NULL;

    if (path == NULL) {
        return;
    }
    g_assert_true(g_file_get_contents(path, &table, NULL, NULL));
    g_auto(GStrv) rows = g_strsplit(g_strchomp(table), "\n", 0);

    g_assert_cmpuint(g_strv_length(rows), ==, 1 + count);
    for (unsigned i = 1; i <= count; i++) {
        g_auto(GStrv) cells = g_strsplit(rows[i], "\t", 0);
        g_autofree char *file = g_build_filename(directory, cells[0], NULL);

        g_assert_true(load_message(file));
        g_assert_cmpuint(message.error_status, ==, get_expected_status(cells[3]));
        g_assert_cmpint(message.is_request, ==, !g_str_has_prefix(contents, "SIP/"));
        g_assert_cmpuint(message.via.host.length, >, 0);
        g_assert_true(sip_message_has_header(&message, SIP_HEADER_CSEQ));
    }
}

static void test_each_message_is_accepted_or_rejected_as_expected(void)
{
    check_directory("rfc4475", 49);
    check_directory("rfc5118", 12);
}

static void test_rejection_reports_the_error_that_the_rfc_describes(void)
{
    static const char *const cases[][2] = {
        {"rfc4475/badinv01.dat", "Malformed Via"},
        {"rfc4475/clerr.dat", "Body Shorter Than Content-Length"},
        {"rfc4475/ncl.dat", "Malformed Content-Length"},
        {"rfc4475/scalar02.dat", "Malformed CSeq"},
        {"rfc4475/scalarlg.dat", "Malformed CSeq"},
        {"rfc4475/quotbal.dat", "Malformed To"},
        {"rfc4475/ltgtruri.dat", "Malformed Request-URI"},
        {"rfc4475/lwsruri.dat", "Malformed Request-URI"},
        {"rfc4475/trws.dat", "Malformed Request Line"},
        {"rfc4475/escruri.dat", "Request-URI Has Headers"},
        {"rfc4475/regbadct.dat", "Malformed Contact"},
        {"rfc4475/badaspec.dat", "Malformed To"},
        {"rfc4475/mismatch01.dat", "CSeq Names Another Method"},
        {"rfc4475/bigcode.dat", "Malformed Status Code"},
        {"rfc4475/insuf.dat", "Missing From"},
        {"rfc4475/multi01.dat", "More Than One CSeq"},
        {"rfc4475/mcl01.dat", "More Than One Content-Length"},
        {"rfc5118/ipv6-bad", "Malformed Request-URI"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases) && load_message(cases[i][0]); i++) {
        g_assert_cmpstr(message.error, ==, cases[i][1]);
    }
    /* The published file also lacks its empty line, which is detected first. */
    if (load_message("rfc4475/baddn.dat")) {
        g_autofree char *terminated = g_strconcat(contents, "\r\n", NULL);

        g_assert_false(sip_message_parse(sip_text_from_string(terminated), &message));
        g_assert_cmpstr(message.error, ==, "Malformed From");
    }
}

static void test_space_and_folds_do_not_change_values(void)
{
    static const char *const vias[][3] = {{"UDP", "192.0.2.2", "390skdjuw"},
                                          {"TCP", "spindle.example.com", "z9hG4bK9ikj8"},
                                          {"UDP", "192.168.255.111", "z9hG4bK30239"}};
    SipValues values = sip_message_get_values(&message, SIP_HEADER_VIA);
    SipText value;
    SipVia via;

    if (!load_message("rfc4475/wsinv.dat")) {
        return;
    }
    assert_sip_text(message.uri.params, ";unknownparam");
    assert_sip_text(message.to.uri.text, "sip:vivekg@chair-dnrc.example.com");
    assert_sip_text(message.to.tag, "1918181833n");
    assert_sip_text(message.from.display_name, "\"J Rosenberg \\\\\\\"\"");
    assert_sip_text(message.from.tag, "98asjd8");
    g_assert_cmpint(message.max_forwards, ==, 68);
    g_assert_cmpuint(message.cseq, ==, 9);
    assert_sip_text(message.route.uri.params, ";lr;unknownwith=value;unknown-no-value");
    g_assert_true(sip_param_find(message.contact.params, SIP_TEXT("newparam"), &value));
    assert_sip_text(value, "newvalue");
    g_assert_cmpuint(message.body.length, ==, 150);
    g_assert_cmpuint(message.via_count, ==, G_N_ELEMENTS(vias));
    for (size_t i = 0; i < G_N_ELEMENTS(vias); i++) {
        g_assert_true(sip_values_next(&values, &value));
        g_assert_true(sip_via_parse(value, &via));
        assert_sip_text(via.transport, vias[i][0]);
        assert_sip_text(via.host, vias[i][1]);
        assert_sip_text(via.branch, vias[i][2]);
    }
}

static void test_unusual_values_are_parsed_into_the_right_fields(void)
{
    static const struct {
        const char *file;
        const SipText *field;
        const char *value;
    } cases[] = {
        {"rfc4475/intmeth.dat", &message.method_name,
         "!interesting-Method0123456789_*+`.%indeed'~"},
        {"rfc4475/intmeth.dat", &message.uri.user,
         "1_unusual.URI~(to-be!sure)&isn't+it$/crazy?,/;;*"},
        {"rfc4475/intmeth.dat", &message.uri.password,
         "&it+has=1,weird!*pas$wo~d_too.(doesn't-it)"},
        {"rfc4475/intmeth.dat", &message.via.branch, "z9hG4bK-.!%66*_+`'~"},
        {"rfc4475/intmeth.dat", &message.from.display_name, "token1~` token2'+_ token3*%!.-"},
        {"rfc4475/intmeth.dat", &message.from.tag, "_token~1'+`*%!-."},
        {"rfc4475/esc01.dat", &message.uri.user, "sips%3Auser%40example.com"},
        {"rfc4475/esc01.dat", &message.content_type, "application/sdp"},
        {"rfc4475/escnull.dat", &message.to.uri.user, "null-%00-null"},
        {"rfc4475/esc02.dat", &message.method_name, "RE%47IST%45R"},
        {"rfc4475/lwsdisp.dat", &message.from.display_name, "caller"},
        {"rfc4475/longreq.dat", &message.via.host, "sip33.example.com"},
        {"rfc4475/dblreq.dat", &message.body, ""},
        {"rfc4475/semiuri.dat", &message.uri.user, "user;par=u%40example.net"},
        {"rfc4475/mpart01.dat", &message.content_type, "multipart/mixed"},
        {"rfc4475/noreason.dat", &message.reason, ""},
        {"rfc4475/badbranch.dat", &message.via.branch, "z9hG4bK"},
        {"rfc4475/novelsc.dat", &message.uri.text, "soap.beep://192.0.2.103:3002"},
        {"rfc4475/unksm2.dat", &message.to.uri.text, "isbn:2983792873"},
        {"rfc4475/cparam01.dat", &message.contact.params, ";unknownparam"},
        {"rfc4475/cparam01.dat", &message.contact.uri.params, ""},
        {"rfc4475/cparam02.dat", &message.contact.params, ""},
        {"rfc4475/cparam02.dat", &message.contact.uri.params, ";unknownparam"},
        {"rfc4475/regescrt.dat", &message.contact.uri.headers, "Route=%3Csip:sip.example.com%3E"},
        {"rfc4475/inv2543.dat", &message.from.tag, ""},
        {"rfc5118/port-ambiguous", &message.uri.host, "[2001:db8::10:5070]"},
        {"rfc5118/port-unambiguous", &message.uri.host, "[2001:db8::10]"},
        {"rfc5118/via-received-param-no-delim", &message.via.received, "2001:db8::9:255"},
        {"rfc5118/via-received-param-with-delim", &message.via.received, "[2001:db8::9:255]"},
        {"rfc5118/ipv4-mapped-ipv6", &message.via.host, "[::ffff:192.0.2.10]"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases) && load_message(cases[i].file); i++) {
        assert_sip_text(*cases[i].field, cases[i].value);
    }
}

static void test_escapes_hide_neither_methods_nor_header_names(void)
{
    SipValues contacts = sip_message_get_values(&message, SIP_HEADER_CONTACT);
    SipText value;

    if (load_message("rfc4475/esc02.dat")) {
        g_assert_cmpint(message.method, ==, SIP_METHOD_OTHER);
        g_assert_true(sip_values_next(&contacts, &value) && sip_values_next(&contacts, &value));
        assert_sip_text(value, "<sip:alias3@host3.example.com>");
    }
}

static void test_counts_and_ports_are_those_written(void)
{
    if (load_message("rfc4475/longreq.dat")) {
        g_assert_cmpuint(message.via_count, ==, 34);
    }
    if (load_message("rfc4475/mpart01.dat")) {
        g_assert_cmpuint(message.body.length, ==, 553);
        g_assert_true(message.via.has_rport);
    }
    if (load_message("rfc4475/zeromf.dat")) {
        g_assert_cmpint(message.max_forwards, ==, 0);
    }
    if (load_message("rfc5118/port-ambiguous")) {
        g_assert_cmpuint(message.uri.port, ==, 0);
    }
    if (load_message("rfc5118/port-unambiguous")) {
        g_assert_cmpuint(message.uri.port, ==, 5070);
    }
}

static void test_third_colon_is_ignored(void)
{
    SipUri correct;

    if (load_message("rfc5118/ipv6-bug-abnf-3-colons")) {
        g_assert_true(sip_uri_parse(SIP_TEXT("sip:user@[2001:db8::192.0.2.1]"), &correct));
        g_assert_true(sip_uri_equal(&message.uri, &correct));
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/torture/each-message-is-accepted-or-rejected-as-expected",
                    test_each_message_is_accepted_or_rejected_as_expected);
    g_test_add_func("/torture/rejection-reports-the-error-that-the-rfc-describes",
                    test_rejection_reports_the_error_that_the_rfc_describes);
    g_test_add_func("/torture/space-and-folds-do-not-change-values",
                    test_space_and_folds_do_not_change_values);
    g_test_add_func("/torture/unusual-values-are-parsed-into-the-right-fields",
                    test_unusual_values_are_parsed_into_the_right_fields);
    g_test_add_func("/torture/escapes-hide-neither-methods-nor-header-names",
                    test_escapes_hide_neither_methods_nor_header_names);
    g_test_add_func("/torture/counts-and-ports-are-those-written",
                    test_counts_and_ports_are_those_written);
    g_test_add_func("/torture/third-colon-is-ignored", test_third_colon_is_ignored);
    return g_test_run();
}
