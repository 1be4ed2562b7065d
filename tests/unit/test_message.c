/* What the parser accepts, tolerates and rejects (RFC 3261 7, 18.3, 20, 25). */
#include "tests/support/sip_checks.h"

#define REQUEST_LINE "OPTIONS sip:bob@b.example SIP/2.0\r\n"
#define VIA "Via: SIP/2.0/UDP a.example;branch=z9hG4bK1\r\n"
#define FROM "From: <sip:alice@a.example>;tag=1\r\n"
#define TO "To: <sip:bob@b.example>\r\n"
#define CALL_ID "Call-ID: 1@a.example\r\n"
#define CSEQ "CSeq: 7 OPTIONS\r\n"
#define ECHOED VIA FROM TO CALL_ID CSEQ
#define WITH(lines) REQUEST_LINE lines ECHOED "\r\n"

static SipMessage message;

static bool parse_message(const char *text)
{
    test_check_any_message(sip_text_from_string(text));
    return sip_message_parse(sip_text_from_string(text), &message);
}

static void assert_rejected(const char *text, unsigned status, const char *error)
{
    g_assert_false(parse_message(text));
    g_assert_cmpstr(message.error, ==, error);
    g_assert_cmpuint(message.error_status, ==, status);
}

static void assert_can_be_answered(void)
{
    assert_sip_text(message.via.branch, "z9hG4bK1");
    assert_sip_text(message.from.tag, "1");
    assert_sip_text(message.to.uri.user, "bob");
    assert_sip_text(message.call_id, "1@a.example");
    assert_sip_text(sip_message_get_header(&message, SIP_HEADER_CSEQ), "7 OPTIONS");
}

static void test_absent_headers_are_empty_whatever_was_parsed_before(void)
{
    g_assert_true(
        parse_message(WITH("Max-Forwards: 9\r\nm: <sip:a>\r\nRoute: <sip:p>\r\nc: a/b\r\n")));
    g_assert_true(parse_message(WITH("")));
    g_assert_cmpint(message.max_forwards, ==, -1);
    assert_sip_text(message.contact.text, "");
    assert_sip_text(message.route.text, "");
    assert_sip_text(message.content_type, "");
    g_assert_false(sip_message_has_header(&message, SIP_HEADER_ROUTE));
    assert_sip_text(sip_message_get_header(&message, SIP_HEADER_ROUTE), "");
}

static void test_response_takes_its_method_from_cseq(void)
{
    g_assert_true(parse_message("SIP/2.0 699 Not  Today\r\n" ECHOED "\r\n"));
    g_assert_false(message.is_request);
    g_assert_cmpuint(message.status, ==, 699);
    assert_sip_text(message.reason, "Not  Today");
    g_assert_cmpint(message.method, ==, SIP_METHOD_OPTIONS);
}

static void test_body_ends_at_content_length_or_with_the_datagram(void)
{
    g_assert_true(parse_message(WITH("l: 2\r\n") "abcd"));
    assert_sip_text(message.body, "ab");
    assert_sip_text(message.text, WITH("l: 2\r\n") "ab");
    g_assert_true(parse_message("\r\n" WITH("") "abcd"));
    assert_sip_text(message.body, "abcd");
    assert_sip_text(message.text, WITH("") "abcd");
}

static void test_harmless_deviations_are_tolerated(void)
{
    g_assert_true(parse_message("SIP/2.0 200\r\n" ECHOED "\r\n"));
    g_assert_true(parse_message("sip/2.0 200 OK\r\n" ECHOED "\r\n"));
    g_assert_true(parse_message("OPTIONS SIP:a_b..example sip/2.0\r\n" ECHOED "\r\n"));
    g_assert_true(parse_message(WITH("Expires: soon\r\nX: \"\x01\xff\r\n")));
    g_assert_true(parse_message(WITH("Contact: *\r\n")));
    assert_sip_text(message.contact.text, "*");
}

static void test_error_is_reported_and_later_headers_are_still_parsed(void)
{
    static const struct {
        const char *text;
        const char *error;
    } cases[] = {
        {"OPTIONS\r\n" ECHOED "\r\n", "Malformed Request Line"},
        {"OPTIONS sip:b\r\n" ECHOED "\r\n", "Malformed Request Line"},
        {"OPTIONS sip:b HTTP/1.1\r\n" ECHOED "\r\n", "Malformed Request Line"},
        {"OPTIONS b SIP/2.0\r\n" ECHOED "\r\n", "Malformed Request-URI"},
        {"SIP/2.0\r\n" ECHOED "\r\n", "Malformed Status Line"},
        {"SIP/2.0 099 Low\r\n" ECHOED "\r\n", "Malformed Status Code"},
        {"SIP/2.0 700 High\r\n" ECHOED "\r\n", "Malformed Status Code"},
        {"SIP/2.0 0200 Long\r\n" ECHOED "\r\n", "Malformed Status Code"},
        {"SIP/2.0 200OK\r\n" ECHOED "\r\n", "Malformed Status Code"},
        {WITH("No colon\r\n"), "Malformed Header Line"},
        {WITH(": no name\r\n"), "Malformed Header Line"},
        {WITH("Two words: x\r\n"), "Malformed Header Line"},
        {WITH(" Folded: start line\r\n"), "Malformed Header Line"},
        {WITH("Subject\r\n : x\r\n"), "Malformed Header Line"},
        {WITH("Subject: a\n"), "Line Ends Without CR"},
        {WITH("Subject: a\rb\r\n"), "CR Without LF"},
        {REQUEST_LINE ECHOED "\n", "Line Ends Without CR"},
        {REQUEST_LINE ECHOED, "Header Section Does Not End"},
        {WITH("Max-Forwards: 256\r\n"), "Malformed Max-Forwards"},
        {WITH("Max-Forwards:\r\n"), "Malformed Max-Forwards"},
        {WITH("l: 4294967296\r\n"), "Malformed Content-Length"},
        {WITH("l: 1\r\n"), "Body Shorter Than Content-Length"},
        {WITH("l: 0\r\nl: 0\r\n"), "More Than One Content-Length"},
        {WITH("c: text\r\n"), "Malformed Content-Type"},
        {WITH("c: text/plain;\r\n"), "Malformed Content-Type"},
        {WITH("Contact:\r\n"), "Malformed Contact"},
        {WITH("Contact: <sip:a>,\r\n"), "Malformed Contact"},
        {WITH("Contact: *\r\nContact: <sip:a>\r\n"), "Malformed Contact"},
        {WITH("Contact: <sip:a>\r\nContact: *\r\n"), "Malformed Contact"},
        {WITH("Route: sip:p;lr\r\n"), "Malformed Route"},
        {WITH("Record-Route: <sip:p>, <sip:q\r\n"), "Malformed Record-Route"},
        {REQUEST_LINE ECHOED "Via: SIP/2.0/UDP\r\n\r\n", "Malformed Via"},
        {REQUEST_LINE ECHOED "To: <sip:carol@c>\r\n\r\n", "More Than One To"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_test_message("case %zu", i);
        assert_rejected(cases[i].text, 400, cases[i].error);
        assert_can_be_answered();
    }
}

static void test_each_mandatory_header_is_required_and_checked(void)
{
    assert_rejected("", 400, "Empty Message");
    assert_rejected(REQUEST_LINE FROM TO CALL_ID CSEQ "\r\n", 400, "Missing Via");
    assert_rejected(REQUEST_LINE VIA TO CALL_ID CSEQ "\r\n", 400, "Missing From");
    assert_rejected(REQUEST_LINE VIA FROM CALL_ID CSEQ "\r\n", 400, "Missing To");
    assert_rejected(REQUEST_LINE VIA FROM TO CSEQ "\r\n", 400, "Missing Call-ID");
    assert_rejected(REQUEST_LINE VIA FROM TO CALL_ID "\r\n", 400, "Missing CSeq");
    assert_rejected(WITH("i: a@b@c\r\n"), 400, "Malformed Call-ID");
    assert_rejected(WITH("CSeq: 7OPTIONS\r\n"), 400, "Malformed CSeq");
    assert_rejected(WITH("CSeq: 4294967296 OPTIONS\r\n"), 400, "Malformed CSeq");
    assert_rejected(WITH("CSeq: 7 options\r\n"), 400, "CSeq Names Another Method");
    assert_rejected(WITH("f: <sip:a>, <sip:b>\r\n"), 400, "Malformed From");
    assert_sip_text(message.from.uri.host, "");
    assert_rejected("OPTIONS sip:b SIP/2.00\r\n" ECHOED "\r\n", 505, "Version Not Supported");
}

static void test_top_via_is_kept_up_to_its_malformed_parameter(void)
{
    assert_rejected(WITH("v: SIP/2.0/UDP top:5070;rport;received=name\r\n"), 400, "Malformed Via");
    assert_sip_text(message.via.text, "SIP/2.0/UDP top:5070;rport");
    assert_rejected(WITH("v: SIP/2.0/UDP top:65536\r\n"), 400, "Malformed Via");
    assert_sip_text(message.via.text, "");
}

static char *repeat_line(const char *before, const char *line, unsigned count, const char *after)
{
    GString *text = g_string_new(before);

    for (unsigned i = 0; i < count; i++) {
        g_string_append(text, line);
    }
    return g_string_free(g_string_append(text, after), FALSE);
}

static void test_too_many_lines_get_513_and_can_be_answered(void)
{
    g_autofree char *full = repeat_line(REQUEST_LINE, "X: y\r\n", 251, ECHOED "\r\n");
    g_autofree char *too_large = repeat_line(REQUEST_LINE, "X: y\r\n", 252, ECHOED "\r\n");
    g_autofree char *vias = repeat_line(REQUEST_LINE, VIA, 300, ECHOED "\r\n");

    g_assert_true(parse_message(full));
    g_assert_cmpuint(message.header_count, ==, 256);
    assert_rejected(too_large, 513, "Too Many Header Lines");
    assert_can_be_answered();
    assert_rejected(vias, 513, "Too Many Header Lines");
    assert_can_be_answered();
}

static void test_more_than_65535_bytes_get_513(void)
{
    g_autofree char *full = repeat_line(WITH(""), "x", 65535 - strlen(WITH("")), "");
    g_autofree char *too_large = g_strconcat(full, "x", NULL);

    g_assert_true(parse_message(full));
    assert_rejected(too_large, 513, "Message Too Large");
    assert_can_be_answered();
    assert_rejected(WITH("l: 70000\r\n"), 513, "Message Too Large");
}

static void test_lists_and_numbers_are_read_over_all_lines(void)
{
    uint32_t number = 0;

    g_assert_true(
        parse_message(WITH("k: path, 100REL\r\nSupported:\r\nRequire: x\r\nk: timer;a=\",b\"\r\n"
                           "Retry-After: 18 (busy);duration=3\r\nx: 90;refresher=uac\r\n"
                           "Expires: 4294967296\r\nRSeq: 12x\r\n")));
    g_assert_true(sip_message_has_token(&message, SIP_HEADER_SUPPORTED, SIP_TEXT("100rel")));
    g_assert_true(sip_message_has_token(&message, SIP_HEADER_SUPPORTED, SIP_TEXT("timer")));
    g_assert_false(sip_message_has_token(&message, SIP_HEADER_SUPPORTED, SIP_TEXT("x")));
    g_assert_true(sip_message_get_number(&message, SIP_HEADER_RETRY_AFTER, &number));
    g_assert_cmpuint(number, ==, 18);
    g_assert_true(sip_message_get_number(&message, SIP_HEADER_SESSION_EXPIRES, &number));
    g_assert_cmpuint(number, ==, 90);
    g_assert_false(sip_message_get_number(&message, SIP_HEADER_EXPIRES, &number));
    g_assert_false(sip_message_get_number(&message, SIP_HEADER_RSEQ, &number));
    g_assert_false(sip_message_get_number(&message, SIP_HEADER_MIN_SE, &number));
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/message/absent-headers-are-empty-whatever-was-parsed-before",
                    test_absent_headers_are_empty_whatever_was_parsed_before);
    g_test_add_func("/message/response-takes-its-method-from-cseq",
                    test_response_takes_its_method_from_cseq);
    g_test_add_func("/message/body-ends-at-content-length-or-with-the-datagram",
                    test_body_ends_at_content_length_or_with_the_datagram);
    g_test_add_func("/message/harmless-deviations-are-tolerated",
                    test_harmless_deviations_are_tolerated);
    g_test_add_func("/message/error-is-reported-and-later-headers-are-still-parsed",
                    test_error_is_reported_and_later_headers_are_still_parsed);
    g_test_add_func("/message/each-mandatory-header-is-required-and-checked",
                    test_each_mandatory_header_is_required_and_checked);
    g_test_add_func("/message/top-via-is-kept-up-to-its-malformed-parameter",
                    test_top_via_is_kept_up_to_its_malformed_parameter);
    g_test_add_func("/message/too-many-lines-get-513-and-can-be-answered",
                    test_too_many_lines_get_513_and_can_be_answered);
    g_test_add_func("/message/more-than-65535-bytes-get-513", test_more_than_65535_bytes_get_513);
    g_test_add_func("/message/lists-and-numbers-are-read-over-all-lines",
                    test_lists_and_numbers_are_read_over_all_lines);
    return g_test_run();
}
