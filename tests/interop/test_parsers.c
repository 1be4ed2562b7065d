/* oSIP and Sofia-SIP parse generated valid messages the same way as the stack's parser. */
#include "tests/support/parsers/dump.h"
#include "tests/support/random_message.h"

constexpr int MESSAGE_COUNT = 2000;

/* A valid form that a peer rejects or parses incorrectly, and an example message. */
typedef struct {
    TestForm form;
    const char *rule;
    SipText example;
} KnownBug;

typedef struct {
    const char *name;
    DumpFunction *dump;
    const char *version;
    const char *bugs_version; /* the version in which the bugs were found */
    const KnownBug *bugs;
    size_t bug_count;
} Peer;

#define MESSAGE(start, cseq, line)                                                                 \
    start "\r\n" line                                                                              \
          "\r\nv: SIP/2.0/UDP host\r\nf: <sip:from>\r\nt: <sip:to>\r\ni: a\r\nCSeq: " cseq         \
          "\r\n\r\n"
#define TEXT(literal) {literal, sizeof(literal) - 1}
#define WITH(line) TEXT(MESSAGE("BYE sip:host SIP/2.0", "1 BYE", line))
#define STARTING(start, cseq) TEXT(MESSAGE(start, cseq, "s: subject"))

/*
 * All known differences. In each, the peer violates the stated rule, which is from RFC 3261 25.1
 * unless noted. Messages generated for a peer exclude the forms that it gets wrong.
 */
static const KnownBug osip_bugs[] = {
    {TEST_FORM_SPACE_IN_PROTOCOL, "SLASH may hold a tab", WITH("v: SIP/2.0/\t UDP host")},
    {TEST_FORM_TAB_BEFORE_SENT_BY, "the LWS of via-parm may be a tab",
     WITH("v: SIP/2.0/UDP\thost")},
    {TEST_FORM_TAB_BEFORE_BRACKET, "LAQUOT may hold a tab", WITH("m: \"a\"\t<sip:host>")},
    {TEST_FORM_TAB_IN_CSEQ, "the LWS of CSeq may be a tab",
     STARTING("BYE sip:host SIP/2.0", "1\tBYE")},
    {TEST_FORM_SEMICOLON_IN_VALUE, "a quoted-string may hold ';', also after an EQUAL with a tab",
     WITH("m: <sip:host>;a=\t \"b;c\"")},
    {TEST_FORM_FOLD_AFTER_BARE_URI, "SEMI may hold a fold", WITH("m: sip:a@host:15392\r\n ;a")},
    {TEST_FORM_SPACE_AFTER_OTHER_URI, "the space of SEMI is no part of the URI",
     WITH("m: tel:+123 ;a")},
    {TEST_FORM_ONE_LETTER_HOST, "a toplabel may be one letter", WITH("m: <sip:h>")},
    {TEST_FORM_EMPTY_PASSWORD, "a password may be empty", WITH("m: <sip:a:@host>")},
    {TEST_FORM_ESCAPED_NUL, "escaped may be %00 (RFC 4475 3.1.1.4)", WITH("m: <sip:a%00b@host>")},
    {TEST_FORM_QUOTED_NUL, "quoted-pair may hold a NUL", WITH("m: \"\\\0\" <sip:host>")},
    {TEST_FORM_LOWER_CASE_STATUS_LINE, "SIP-Version ignores case (RFC 3261 7.1)",
     STARTING("sip/2.0 200 OK", "1 BYE")},
};

static const KnownBug sofia_bugs[] = {
    {TEST_FORM_FOLD_AFTER_BARE_URI, "COMMA may hold a fold", WITH("m: sip:host\r\n ,<sip:other>")},
    {TEST_FORM_QUOTED_NUL, "quoted-pair may hold a NUL", WITH("m: \"\\\0\" <sip:host>")},
    {TEST_FORM_HASH_IN_TEL, "local-number-digits may hold '#' (RFC 3966 3)",
     WITH("m: <tel:*31#;phone-context=+1>")},
    {TEST_FORM_RPORT_LAST, "response-port may stand before a COMMA (RFC 3581 5)",
     WITH("v: SIP/2.0/UDP host;rport,SIP/2.0/UDP host")},
    {TEST_FORM_MARK_IN_METHOD, "extension-method is any token",
     STARTING("A`B sip:host SIP/2.0", "1 A`B")},
};

static const Peer peers[] = {
    {"osip", dump_with_osip, OSIP_VERSION, "5.3.0", osip_bugs, G_N_ELEMENTS(osip_bugs)},
    {"sofia", dump_with_sofia, SOFIA_VERSION, "1.12.11", sofia_bugs, G_N_ELEMENTS(sofia_bugs)},
};

/* Describes the first difference between the two dumps, or returns NULL. Free with g_free(). */
static char *find_difference(const Peer *peer, SipText message)
{
    g_autoptr(GString) expected = g_string_new(NULL);
    g_autoptr(GString) actual = g_string_new(NULL);

    if (!dump_with_sipsim(message, expected)) {
        g_error("sipsim rejects this valid message:\n%.*s", (int)message.length, message.data);
    }
    if (!peer->dump(message, actual)) {
        return g_strdup("the peer rejects the message");
    }
    if (g_string_equal(expected, actual)) {
        return NULL;
    }
    size_t line = 0;

    for (size_t i = 0; expected->str[i] == actual->str[i]; i++) {
        line = expected->str[i] == '\n' ? i + 1 : line;
    }
    return g_strdup_printf("sipsim parses \"%.*s\", but the peer parses \"%.*s\"",
                           (int)strcspn(expected->str + line, "\n"), expected->str + line,
                           (int)strcspn(actual->str + line, "\n"), actual->str + line);
}

static void assert_agrees(const Peer *peer, SipText message)
{
    g_autofree char *difference = find_difference(peer, message);

    if (difference != NULL) {
        g_error("%s: %s, in:\n%.*s", peer->name, difference, (int)message.length, message.data);
    }
}

static void test_parses_valid_messages_identically(const void *data)
{
    const Peer *peer = data;
    unsigned excluded_forms = 0;

    for (size_t i = 0; i < peer->bug_count; i++) {
        excluded_forms |= peer->bugs[i].form;
    }
    for (guint32 seed = 0; seed < MESSAGE_COUNT; seed++) {
        assert_agrees(peer, test_message_generate(seed, excluded_forms).text);
    }
}

/* Ensures that the lists contain only bugs that exist. */
static void test_has_the_listed_bugs(const void *data)
{
    const Peer *peer = data;

    if (!g_str_has_prefix(peer->version, peer->bugs_version)) {
        g_test_skip("the bug list applies to another version");
        return;
    }
    assert_agrees(peer, (SipText)WITH("m: <sip:host>"));
    for (size_t i = 0; i < peer->bug_count; i++) {
        g_autofree char *difference = find_difference(peer, peer->bugs[i].example);

        if (difference == NULL) {
            g_error("%s now accepts that %s: remove that row", peer->name, peer->bugs[i].rule);
        }
        g_test_message("%s: %s", peer->bugs[i].rule, difference);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(peers); i++) {
        g_autofree char *parses_path =
            g_strdup_printf("/%s/parses-valid-messages-identically", peers[i].name);
        g_autofree char *bugs_path = g_strdup_printf("/%s/has-the-listed-bugs", peers[i].name);

        g_test_add_data_func(parses_path, &peers[i], test_parses_valid_messages_identically);
        g_test_add_data_func(bugs_path, &peers[i], test_has_the_listed_bugs);
    }
    return g_test_run();
}
