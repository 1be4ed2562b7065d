/*
 * The parser gives the same result on every processor. The linked build, which uses this
 * processor's fast paths, and a build without AVX2 are each compared with a build without vector
 * instructions. Each input is adjacent to an unreadable page.
 */
#include "tests/support/random_message.h"

#include <gmodule.h>
#include <sys/mman.h>

/* A multiple of every page size, and larger than any input. */
constexpr int AREA_SIZE = 64 * 1024;

typedef bool ParseFunction(SipText bytes, SipMessage *message);

static ParseFunction *parse_portable;
static ParseFunction *parse_baseline;
static char *area;
static unsigned outcomes[2];

/* Exercises each fast path, with lines that interrupt it. */
static const char sample[] =
    "INVITE sip:bob@[2001:db8::b]:5060 SIP/2.0\r\n"
    "Via: SIP/2.0/UDP 192.0.2.101:5060;branch=z9hG4bK-0123456789.abcdefghijklmnopqrstuvwxyz\r\n"
    "v:SIP/2.0/TCP [1:22:333:4444:5:a:B:f];received=10.0.255.99\r\n"
    "FROM: \"A display name that fills more than a vector\" <tel:+1-201>;tag=0123456789abcdef\r\n"
    "Supported:\r\n"
    "Subject: a\r\n folded \r\n"
    "To: <sip:bob@ims.mnc001.mcc001.3gppnetwork.org>\r\n"
    "A-Name-Of-Thirty-One-Bytes-Long: x\r\n"
    "P-Access-Network-Info: 3GPP-E-UTRAN-FDD\r\n"
    "Call-ID: 0123456789abcdef0123456789abcdef@host\r\n"
    "CSeq: 1 INVITE\r\n"
    "Content-Length: 2\r\n"
    "\r\n"
    "ab";

static ParseFunction *load_parser(const char *path)
{
    GModule *module = g_module_open(path, G_MODULE_BIND_LOCAL);
    void *function = NULL;

    g_assert_nonnull(module);
    g_assert_true(g_module_symbol(module, "sip_message_parse", &function));
    return (ParseFunction *)function;
}

static char *map_between_guards(void)
{
    char *pages = mmap(NULL, 3 * (size_t)AREA_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    g_assert_true(pages != MAP_FAILED);
    g_assert_cmpint(mprotect(pages + AREA_SIZE, AREA_SIZE, PROT_READ | PROT_WRITE), ==, 0);
    return pages + AREA_SIZE;
}

#define SAME(field) (a->field == b->field)
#define SAME_TEXT(field) is_same_range(a->field, b->field)

static bool is_same_range(SipText a, SipText b)
{
    return a.data == b.data && a.length == b.length;
}

static bool is_same_uri(const SipUri *a, const SipUri *b)
{
    return SAME_TEXT(text) && SAME_TEXT(user) && SAME_TEXT(password) && SAME_TEXT(host) &&
           SAME_TEXT(params) && SAME_TEXT(headers) && SAME(port) && SAME(scheme);
}

static bool is_same_address(const SipNameAddr *a, const SipNameAddr *b)
{
    return SAME_TEXT(text) && SAME_TEXT(display_name) && is_same_uri(&a->uri, &b->uri) &&
           SAME_TEXT(params) && SAME_TEXT(tag);
}

static bool is_same_via(const SipVia *a, const SipVia *b)
{
    return SAME_TEXT(text) && SAME_TEXT(transport) && SAME_TEXT(host) && SAME_TEXT(params) &&
           SAME_TEXT(branch) && SAME_TEXT(received) && SAME_TEXT(maddr) && SAME(port) &&
           SAME(rport) && SAME(has_rport);
}

static bool is_same_message(const SipMessage *a, const SipMessage *b)
{
    bool is_same = SAME_TEXT(text) && SAME_TEXT(body) && SAME(error_status) &&
                   g_strcmp0(a->error, b->error) == 0 && SAME(is_request) && SAME(status) &&
                   SAME_TEXT(reason) && SAME(method) && SAME_TEXT(method_name) && SAME(via_count) &&
                   SAME_TEXT(call_id) && SAME(cseq) && SAME(max_forwards) &&
                   SAME_TEXT(content_type) && SAME(present) && SAME(header_count);

    for (unsigned i = 0; is_same && i < a->header_count; i++) {
        is_same = SAME_TEXT(headers[i].name) && SAME_TEXT(headers[i].value) && SAME(headers[i].id);
    }
    return is_same && is_same_uri(&a->uri, &b->uri) && is_same_via(&a->via, &b->via) &&
           is_same_address(&a->from, &b->from) && is_same_address(&a->to, &b->to) &&
           is_same_address(&a->contact, &b->contact) && is_same_address(&a->route, &b->route);
}

static void compare_parsers_at(char *buffer, SipText bytes)
{
    ParseFunction *const others[] = {sip_message_parse, parse_baseline};
    SipText input = {memcpy(buffer, bytes.data, bytes.length), bytes.length};
    SipMessage portable;
    SipMessage other;

    outcomes[parse_portable(input, &portable)]++;
    for (size_t i = 0; i < G_N_ELEMENTS(others); i++) {
        others[i](input, &other);
        if (!is_same_message(&portable, &other)) {
            g_error("path %zu parses this differently:\n%.*s", i, (int)bytes.length, bytes.data);
        }
    }
}

static void compare_parsers(SipText bytes)
{
    compare_parsers_at(area + AREA_SIZE - bytes.length, bytes);
}

/* Asserts that the inputs since the last call included valid and malformed ones. */
static void assert_both_outcomes(void)
{
    g_assert_cmpuint(outcomes[true], >, 0);
    g_assert_cmpuint(outcomes[false], >, 0);
    outcomes[true] = outcomes[false] = 0;
}

static void test_valid_and_mutated_messages(void)
{
    for (guint32 seed = 0; seed < 2000; seed++) {
        compare_parsers(test_message_generate(seed, 0).text);
        compare_parsers(test_message_mutate());
    }
    assert_both_outcomes();
}

/* Substitutes the bytes on both sides of each range boundary of a vector comparison. */
static void test_each_byte_changed(void)
{
    static const char boundaries[] =
        "\t\n\r\x1a\x1f !\",-./0259:;@AFGZ[\\]_`afgz{~\x7f\x80\xc1\xff";
    char text[sizeof sample];

    for (size_t offset = 0; offset < sizeof sample - 1; offset++) {
        memcpy(text, sample, sizeof sample);
        for (size_t i = 0; i < sizeof boundaries; i++) {
            text[offset] = boundaries[i];
            compare_parsers((SipText){text, sizeof sample - 1});
        }
    }
    assert_both_outcomes();
}

static void test_truncated_at_each_byte(void)
{
    for (size_t length = 0; length < sizeof sample; length++) {
        compare_parsers((SipText){sample, length});
        compare_parsers_at(area, (SipText){sample, length});
        compare_parsers((SipText){sample + length, sizeof sample - 1 - length});
    }
    assert_both_outcomes();
}

static void compare_with_line(const char *line, size_t count)
{
    g_autoptr(GString) text = g_string_new(sample);

    for (size_t i = 0; i < count; i++) {
        g_string_insert(text, strchr(sample, '\n') + 1 - sample, line);
    }
    compare_parsers((SipText){text->str, text->len});
}

static void test_names_of_each_length_and_lines_up_to_the_limit(void)
{
    for (int id = SIP_HEADER_OTHER; id < SIP_HEADER_COUNT; id++) {
        g_autofree char *line =
            g_strconcat(sip_header_get_name((SipHeaderId)id).data, ": 1\r\n", NULL);
        g_autofree char *upper = g_ascii_strup(line, -1);

        compare_with_line(line, 1);
        compare_with_line(upper, 1);
    }
    for (size_t length = 0; length <= 130; length++) {
        g_autofree char *name = g_strnfill(length, 'x');
        g_autofree char *line = g_strconcat(name, ": 1\r\n", NULL);

        compare_with_line(line, 1);
    }
    for (size_t count = SIP_MESSAGE_MAX_HEADERS - 15; count <= SIP_MESSAGE_MAX_HEADERS + 1;
         count++) {
        compare_with_line("Via: SIP/2.0/UDP h\r\n", count);
    }
    assert_both_outcomes();
}

static void test_random_ipv6_addresses(void)
{
    static const char *const pieces[] = {"1:", "1:", "1:", "a0:", "FfFf:", ":", "2", "1.2.3.4"};
    g_autoptr(GRand) random = g_rand_new_with_seed(1);

    for (int i = 0; i < 10000; i++) {
        g_autoptr(GString) line = g_string_new("Via: SIP/2.0/UDP [");

        for (int count = g_rand_int_range(random, 0, 10); count > 0; count--) {
            g_string_append(line, pieces[g_rand_int_range(random, 0, G_N_ELEMENTS(pieces))]);
        }
        g_string_append(line, g_rand_boolean(random) ? "b]\r\n" : "]\r\n");
        compare_with_line(line->str, 1);
    }
    assert_both_outcomes();
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    parse_portable = load_parser(PORTABLE_PARSER);
    parse_baseline = load_parser(BASELINE_PARSER);
    area = map_between_guards();
    g_test_add_func("/paths/agree-on-valid-and-mutated-messages", test_valid_and_mutated_messages);
    g_test_add_func("/paths/agree-with-each-byte-changed", test_each_byte_changed);
    g_test_add_func("/paths/agree-when-truncated-at-each-byte", test_truncated_at_each_byte);
    g_test_add_func("/paths/agree-on-names-of-each-length-and-lines-up-to-the-limit",
                    test_names_of_each_length_and_lines_up_to_the_limit);
    g_test_add_func("/paths/agree-on-random-ipv6-addresses", test_random_ipv6_addresses);
    return g_test_run();
}
