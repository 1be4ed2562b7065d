/* <sipsim/ua.h>, with a simulated clock and an in-memory network. */
#include <glib.h>
#include <string.h>

#include "stack/library/sipsim/ua.h"

#define MILLISECOND INT64_C(1000000)
#define SECOND (1000 * MILLISECOND)
#define BOB_URI "sip:bob@192.0.2.2"

typedef struct {
    SipsimUa *ua;
    const char *address;
    int64_t now_ns;
    GRand *random;
    bool cannot_send;
    GQueue sent;
    GString *log; /* "TIME_MS>ADDRESS:PORT " for each datagram */
    GString *events;
} Phone;

static int64_t get_time_ns(void *user)
{
    return ((Phone *)user)->now_ns;
}

static uint64_t get_random(void *user)
{
    uint64_t high = g_rand_int(((Phone *)user)->random);

    return high << 32 | g_rand_int(((Phone *)user)->random);
}

static bool send_datagram(void *user, const char *address, uint16_t port, const void *bytes,
                          size_t length)
{
    Phone *phone = user;

    g_queue_push_tail(&phone->sent, g_strndup(bytes, length));
    g_string_append_printf(phone->log, "%d>%s:%u ", (int)(phone->now_ns / MILLISECOND), address,
                           port);
    return !phone->cannot_send;
}

static bool resolve_name(void *, const char *name, char address[SIPSIM_UA_ADDRESS_SIZE])
{
    g_strlcpy(address, "192.0.2.10", SIPSIM_UA_ADDRESS_SIZE);
    return strcmp(name, "example.com") == 0;
}

static SipsimUaHost create_host(Phone *phone)
{
    return (SipsimUaHost){sizeof(SipsimUaHost), phone,         get_time_ns,
                          get_random,           send_datagram, resolve_name};
}

static SipsimUaSettings create_settings(const char *identity, const char *address)
{
    return (SipsimUaSettings){
        .size = sizeof(SipsimUaSettings), .identity = identity, .address = address};
}

static Phone *phone_new(SipsimUaSettings settings)
{
    Phone *phone = g_new0(Phone, 1);
    SipsimUaHost host = create_host(phone);

    phone->address = settings.address;
    phone->random = g_rand_new_with_seed(g_str_hash(settings.address));
    phone->log = g_string_new(NULL);
    phone->events = g_string_new(NULL);
    phone->ua = sipsim_ua_new(&host, &settings, NULL);
    g_assert_nonnull(phone->ua);
    return phone;
}

static void phone_free(Phone *phone)
{
    sipsim_ua_free(phone->ua);
    g_rand_free(phone->random);
    g_queue_clear_full(&phone->sent, g_free);
    g_string_free(phone->log, TRUE);
    g_string_free(phone->events, TRUE);
    g_free(phone);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(Phone, phone_free)

static Phone *alice_new(void)
{
    return phone_new(create_settings("sip:alice@example.com", "192.0.2.1"));
}

/* Dequeues all events, formatted as "KIND CALL PEER STATUS CAUSE;". */
static const char *drain_events(Phone *phone)
{
    static const char *const kinds[] = {"",         "registered", "unregistered", "failed",
                                        "incoming", "ringing",    "established",  "ended"};

    g_string_truncate(phone->events, 0);
    for (const SipsimUaEvent *event; (event = sipsim_ua_next_event(phone->ua)) != NULL;) {
        g_string_append_printf(phone->events, "%s %d %s %u %s;", kinds[event->kind],
                               (int)event->call, event->peer, event->status, event->cause);
    }
    return phone->events->str;
}

static void exchange_datagrams(Phone *from, Phone *to)
{
    for (char *text; (text = g_queue_pop_head(&from->sent)) != NULL; g_free(text)) {
        g_assert_true(sipsim_ua_udp_receive(to->ua, from->address, 5060, text, strlen(text)));
    }
    if (to->sent.length > 0) {
        exchange_datagrams(to, from);
    }
}

static void run_until(Phone *phone, int64_t end_ns)
{
    while (sipsim_ua_next_timer_ns(phone->ua) <= end_ns) {
        phone->now_ns = sipsim_ua_next_timer_ns(phone->ua);
        sipsim_ua_expire_timers(phone->ua);
    }
}

/* Returns Bob's phone. The call has number 1 on both phones. */
static Phone *call_bob(Phone *alice)
{
    Phone *bob = phone_new(create_settings("sip:bob@example.com", "192.0.2.2"));

    g_assert_cmpuint(sipsim_ua_call(alice->ua, BOB_URI), ==, 1);
    exchange_datagrams(alice, bob);
    g_assert_cmpstr(drain_events(bob), ==, "incoming 1 sip:alice@example.com 0 ;");
    return bob;
}

/* Responds to the last request, which must contain `expected`, echoing its headers. */
static void send_response(Phone *phone, const char *expected, const char *status,
                          const char *extra_headers)
{
    g_autofree char *request = g_queue_pop_tail(&phone->sent);
    g_auto(GStrv) lines = g_strsplit(request, "\r\n", -1);
    g_autoptr(GString) text = g_string_new(NULL);

    g_assert_nonnull(strstr(request, expected));
    g_string_printf(text, "SIP/2.0 %s\r\n", status);
    for (char **line = lines; *line != NULL; line++) {
        if (g_regex_match_simple("^(Via|From|To|Call-ID|CSeq):", *line, 0, 0)) {
            g_string_append_printf(text, "%s\r\n", *line);
        }
    }
    g_string_append_printf(text, "%sContent-Length: 0\r\n\r\n", extra_headers);
    g_assert_true(sipsim_ua_udp_receive(phone->ua, "192.0.2.10", 5060, text->str, text->len));
}

static void test_a_call_rings_is_answered_and_ends(void)
{
    g_autoptr(Phone) alice = alice_new();
    g_autoptr(Phone) bob = call_bob(alice);

    g_assert_false(sipsim_ua_answer(alice->ua, 1));
    g_assert_true(sipsim_ua_ring(bob->ua, 1));
    g_assert_true(sipsim_ua_answer(bob->ua, 1));
    g_assert_false(sipsim_ua_reject(bob->ua, 1, 486));
    exchange_datagrams(bob, alice);
    g_assert_true(sipsim_ua_hang_up(bob->ua, 1));
    exchange_datagrams(bob, alice);
    g_assert_cmpstr(drain_events(alice), ==,
                    "ringing 1 " BOB_URI " 0 ;established 1 " BOB_URI " 200 ;"
                    "ended 1 " BOB_URI " 200 peer_hung_up;");
    g_assert_cmpstr(drain_events(bob), ==,
                    "ringing 1 sip:alice@example.com 0 ;established 1 sip:alice@example.com 200 ;"
                    "ended 1 sip:alice@example.com 200 hung_up;");
    g_assert_false(sipsim_ua_hang_up(alice->ua, 1));
    run_until(alice, 32 * SECOND);
    g_assert_cmpint(sipsim_ua_next_timer_ns(alice->ua), ==, INT64_MAX);
    g_assert_cmpuint(sipsim_ua_call(alice->ua, BOB_URI), ==, 2);
}

static void test_a_rejection_reports_its_status(void)
{
    g_autoptr(Phone) alice = alice_new();
    g_autoptr(Phone) bob = call_bob(alice);

    g_assert_false(sipsim_ua_reject(bob->ua, 1, 399));
    g_assert_false(sipsim_ua_reject(bob->ua, 1, 700));
    g_assert_false(sipsim_ua_reject(bob->ua, 2, 486));
    g_assert_true(sipsim_ua_reject(bob->ua, 1, 486));
    exchange_datagrams(bob, alice);
    g_assert_cmpstr(drain_events(alice), ==, "ended 1 " BOB_URI " 486 rejected;");
}

static void test_a_cancelled_call_cannot_be_answered(void)
{
    g_autoptr(Phone) alice = alice_new();
    g_autoptr(Phone) bob = call_bob(alice);

    g_assert_true(sipsim_ua_hang_up(alice->ua, 1));
    exchange_datagrams(alice, bob);
    g_assert_false(sipsim_ua_answer(bob->ua, 1));
    g_assert_cmpstr(drain_events(alice), ==, "ended 1 " BOB_URI " 0 hung_up;");
    g_assert_cmpstr(drain_events(bob), ==, "ended 1 sip:alice@example.com 0 cancelled;");
}

/* RFC 3261 17.1.1.2 and 8.1.3.1 */
static void test_an_unanswered_invite_follows_timers_a_and_b(void)
{
    SipsimUaSettings settings = create_settings("sip:alice@example.com", "2001:db8::1");

    settings.t1_ns = 100 * MILLISECOND;
    settings.proxy = "sip:[::1]:70";

    g_autoptr(Phone) alice = phone_new(settings);

    sipsim_ua_call(alice->ua, "tel:+15550100");
    alice->now_ns = 100 * MILLISECOND - 1;
    sipsim_ua_expire_timers(alice->ua);
    run_until(alice, 6400 * MILLISECOND - 1);
    g_assert_cmpstr(alice->log->str, ==,
                    "0>::1:70 100>::1:70 300>::1:70 700>::1:70 1500>::1:70 3100>::1:70 "
                    "6300>::1:70 ");
    g_assert_cmpstr(drain_events(alice), ==, "");
    run_until(alice, 6400 * MILLISECOND);
    g_assert_cmpstr(drain_events(alice), ==, "ended 1 tel:+15550100 408 timeout;");
}

static void test_a_transport_error_ends_the_call(void)
{
    static const char *const uris[] = {"sip:bob@unknown.example", BOB_URI ";transport=tcp",
                                       BOB_URI};

    for (size_t i = 0; i < G_N_ELEMENTS(uris); i++) {
        g_autoptr(Phone) alice = alice_new();
        g_autofree char *expected = g_strdup_printf("ended 1 %s 503 transport_error;", uris[i]);

        alice->cannot_send = strcmp(uris[i], BOB_URI) == 0;
        g_assert_cmpuint(sipsim_ua_call(alice->ua, uris[i]), ==, 1);
        run_until(alice, 0);
        g_assert_cmpstr(drain_events(alice), ==, expected);
    }
}

#define CHALLENGE "WWW-Authenticate: Digest realm=\"example.com\", nonce=\"abc\"\r\n"
#define GRANT "Contact: <sip:alice@192.0.2.1:5060>;expires=60\r\n"

static void test_it_registers_with_digest_refreshes_and_unregisters(void)
{
    g_autofree char *password = g_strdup("secret");
    SipsimUaSettings settings = create_settings("sip:alice@example.com", "192.0.2.1");

    settings.username = "a1";
    settings.password = password;

    g_autoptr(Phone) alice = phone_new(settings);

    password[0] = '\0';
    sipsim_ua_register(alice->ua);
    send_response(alice, "Expires: 3600\r\n", "401 Unauthorized", CHALLENGE);
    /* Computed with md5sum from "a1:example.com:secret", "abc" and "REGISTER:sip:example.com". */
    send_response(alice, "response=\"bba26bfe92cde1225a0c5fd497442513\"", "200 OK", GRANT);
    g_assert_cmpstr(drain_events(alice), ==, "registered 0  200 ;");
    run_until(alice, 30 * SECOND);
    send_response(alice, "Expires: 3600\r\n", "200 OK", GRANT);
    g_assert_cmpstr(alice->log->str, ==,
                    "0>192.0.2.10:5060 0>192.0.2.10:5060 30000>192.0.2.10:5060 ");
    sipsim_ua_unregister(alice->ua);
    send_response(alice, "Expires: 0\r\n", "200 OK", "");
    g_assert_cmpstr(drain_events(alice), ==, "unregistered 0  200 user;");
}

static void test_each_failed_registration_is_an_event(void)
{
    g_autoptr(Phone) alice = alice_new();

    sipsim_ua_register(alice->ua);
    run_until(alice, 32 * SECOND);
    g_assert_cmpstr(drain_events(alice), ==, "failed 0  408 timeout;");
    sipsim_ua_register(alice->ua);
    send_response(alice, "REGISTER sip:example.com ", "403 Forbidden", "");
    g_assert_cmpstr(drain_events(alice), ==, "failed 0  403 rejected;");
}

static void test_invalid_input_sends_nothing(void)
{
    static const char *const uris[] = {
        NULL, "", "bob", "sips:bob@192.0.2.2", (BOB_URI "?To=x"), (BOB_URI "\r\nX: y")};
    g_autoptr(Phone) alice = alice_new();

    for (size_t i = 0; i < G_N_ELEMENTS(uris); i++) {
        g_assert_cmpuint(sipsim_ua_call(alice->ua, uris[i]), ==, 0);
    }
    g_assert_false(sipsim_ua_udp_receive(alice->ua, "example.com", 5060, "x", 1));
    g_assert_true(sipsim_ua_udp_receive(alice->ua, "192.0.2.2", 5060, "x", 1));
    g_assert_true(sipsim_ua_udp_receive(alice->ua, "192.0.2.2", 5060, NULL, 0));
    g_assert_cmpstr(alice->log->str, ==, "");
    g_assert_cmpstr(drain_events(alice), ==, "");
}

static void assert_rejected(const SipsimUaHost *host, const SipsimUaSettings *settings,
                            const char *expected_error)
{
    const char *error = "";

    g_assert_null(sipsim_ua_new(host, settings, &error));
    g_assert_nonnull(strstr(error, expected_error));
}

static void test_the_error_names_the_invalid_setting(void)
{
    static const struct {
        size_t offset;
        const char *value;
        const char *name;
    } cases[] = {
        {offsetof(SipsimUaSettings, identity), NULL, "identity"},
        {offsetof(SipsimUaSettings, identity), "sip:example.com", "identity"},
        {offsetof(SipsimUaSettings, address), NULL, "address"},
        {offsetof(SipsimUaSettings, address), "0.0.0.0", "address"},
        {offsetof(SipsimUaSettings, proxy), "192.0.2.10", "proxy"},
        {offsetof(SipsimUaSettings, proxy), "sip:192.0.2.10;lr", "proxy"},
        {offsetof(SipsimUaSettings, registrar), BOB_URI, "registrar"},
        {offsetof(SipsimUaSettings, username), "a\r\nX: y", "username"},
    };
    SipsimUaHost host = create_host(NULL);
    SipsimUaSettings valid = create_settings("sip:alice@example.com", "192.0.2.1");

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        SipsimUaSettings invalid = valid;

        G_STRUCT_MEMBER(const char *, &invalid, cases[i].offset) = cases[i].value;
        assert_rejected(&host, &invalid, cases[i].name);
    }
    valid.t2_ns = MILLISECOND - 1;
    assert_rejected(&host, &valid, "t2_ns");
    host.random = NULL;
    assert_rejected(&host, &valid, "random");
    host.size = 0;
    assert_rejected(&host, &valid, "size");
    assert_rejected(NULL, NULL, "size");
}

static void test_larger_settings_are_accepted_if_unknown_members_are_zero(void)
{
    SipsimUaHost host = create_host(NULL);
    struct {
        SipsimUaSettings known;
        int64_t later;
    } settings = {create_settings("sip:alice@example.com", "192.0.2.1"), 0};

    settings.known.size = sizeof settings;

    SipsimUa *ua = sipsim_ua_new(&host, &settings.known, NULL);

    g_assert_nonnull(ua);
    sipsim_ua_free(ua);
    settings.later = 1;
    assert_rejected(&host, &settings.known, "later version");
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/library/a-call-rings-is-answered-and-ends",
                    test_a_call_rings_is_answered_and_ends);
    g_test_add_func("/library/a-rejection-reports-its-status", test_a_rejection_reports_its_status);
    g_test_add_func("/library/a-cancelled-call-cannot-be-answered",
                    test_a_cancelled_call_cannot_be_answered);
    g_test_add_func("/library/an-unanswered-invite-follows-timers-a-and-b",
                    test_an_unanswered_invite_follows_timers_a_and_b);
    g_test_add_func("/library/a-transport-error-ends-the-call",
                    test_a_transport_error_ends_the_call);
    g_test_add_func("/library/it-registers-with-digest-refreshes-and-unregisters",
                    test_it_registers_with_digest_refreshes_and_unregisters);
    g_test_add_func("/library/each-failed-registration-is-an-event",
                    test_each_failed_registration_is_an_event);
    g_test_add_func("/library/invalid-input-sends-nothing", test_invalid_input_sends_nothing);
    g_test_add_func("/library/the-error-names-the-invalid-setting",
                    test_the_error_names_the_invalid_setting);
    g_test_add_func("/library/larger-settings-are-accepted-if-unknown-members-are-zero",
                    test_larger_settings_are_accepted_if_unknown_members_are_zero);
    return g_test_run();
}
