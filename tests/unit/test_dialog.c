/* RFC 3261 12: the state that a dialog reads from messages, and the requests that it writes. */
#include "stack/dialog/dialog.h"
#include "tests/support/scripted_env.h"
#include "tests/support/written.h"

#define RECORD_ROUTE                                                                               \
    "Record-Route: <sip:one;lr>;x=1 , \"a, b\" <sip:second;lr>\nRecord-Route: "                    \
    "<sip:the.third;lr>\n"
#define CONTACT "Contact: Bob <sip:bob@192.0.2.2;ob?Subject=x>;expires=5\n"
#define RESPONSE "SIP/2.0 200 OK"
#define REQUEST "INVITE sip:us@example.com SIP/2.0"

typedef struct {
    TestEnv env;
    SipDialog dialog;
    SipMessage message;
    char *text;
} Fixture;

static void fixture_clear(Fixture *fixture)
{
    sip_dialog_clear(&fixture->dialog, fixture->env.env.pool);
    test_env_clear(&fixture->env);
    g_free(fixture->text);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Fixture, fixture_clear)

/* Returns a message from Bob with CSeq 5, which is valid until the next call. */
static SipMessage *build_bob_message(Fixture *fixture, const char *start, const char *headers)
{
    bool is_request = g_str_equal(start, REQUEST);
    g_autofree char *lines = g_strdup_printf(
        "%s\nVia: SIP/2.0/UDP a\n%s: Bob <sip:bob@example.com>;tag=b\n%s: <sip:us@example.com>\n"
        "Call-ID: c\nCSeq: 5 INVITE\n%s",
        start, is_request ? "From" : "To", is_request ? "To" : "From", headers);

    g_free(fixture->text);
    fixture->text = test_format_wire_text(lines);
    g_assert_true(sip_message_parse(sip_text_from_string(fixture->text), &fixture->message));
    return &fixture->message;
}

static void start_as_callee(Fixture *fixture, const char *headers)
{
    test_env_init(&fixture->env, 1);
    sip_dialog_init_incoming(&fixture->dialog, fixture->env.env.pool,
                             build_bob_message(fixture, REQUEST, headers),
                             sip_token_from_value(0xab));
}

static void receive_response(Fixture *fixture, const char *headers)
{
    sip_dialog_establish(&fixture->dialog, fixture->env.env.pool,
                         build_bob_message(fixture, RESPONSE, headers));
}

static void start_as_caller(Fixture *fixture, const char *headers)
{
    test_env_init(&fixture->env, 1);
    sip_dialog_init_outgoing(&fixture->dialog, &fixture->env.env, SIP_TEXT("sip:us@example.com"),
                             SIP_TEXT("sip:bob@example.com"));
    receive_response(fixture, headers);
}

static const char *write_bye(const Fixture *fixture)
{
    sip_dialog_begin_request(&fixture->dialog, test_reset_writer(), SIP_METHOD_BYE, 9);
    return test_get_written();
}

static void assert_routed(const Fixture *fixture, const char *uri, const char *route,
                          const char *next_hop)
{
    g_autofree char *start =
        g_strconcat("BYE ", uri, " SIP/2.0\r\n", route != NULL ? "Route: " : "Max-Forwards: 70",
                    route != NULL ? route : "", "\r\n", NULL);

    assert_contains(write_bye(fixture), start);
    assert_text_is(sip_dialog_get_next_hop(&fixture->dialog), next_hop);
}

static void test_a_callee_keeps_the_record_route_in_order(void)
{
    g_auto(Fixture) fixture = {};

    start_as_callee(&fixture, RECORD_ROUTE CONTACT);
    g_assert_cmpstr(write_bye(&fixture), ==,
                    "BYE sip:bob@192.0.2.2;ob SIP/2.0\r\n"
                    "Route: <sip:one;lr>;x=1,\"a, b\" <sip:second;lr>,<sip:the.third;lr>\r\n"
                    "Max-Forwards: 70\r\nFrom: <sip:us@example.com>;tag=00000000000000ab\r\n"
                    "To: Bob <sip:bob@example.com>;tag=b\r\nCall-ID: c\r\nCSeq: 9 BYE\r\n");
    assert_text_is(sip_dialog_get_next_hop(&fixture.dialog), "sip:one;lr");
}

static void test_a_caller_reverses_the_record_route(void)
{
    g_auto(Fixture) fixture = {};

    start_as_caller(&fixture, RECORD_ROUTE CONTACT);
    assert_routed(&fixture, "sip:bob@192.0.2.2;ob",
                  "<sip:the.third;lr>,\"a, b\" <sip:second;lr>,<sip:one;lr>;x=1",
                  "sip:the.third;lr");
    assert_contains(write_bye(&fixture), "\nTo: Bob <sip:bob@example.com>;tag=b\r\n");
}

/* RFC 3261 13.2.2.4 */
static void test_the_2xx_replaces_the_route_of_an_early_dialog(void)
{
    g_auto(Fixture) fixture = {};

    start_as_caller(&fixture, RECORD_ROUTE CONTACT);
    receive_response(&fixture, "Contact: sip:desk\n");
    assert_routed(&fixture, "sip:desk", NULL, "sip:desk");
}

/* The example of RFC 3261 12.2.1.1. */
static void test_a_strict_router_replaces_the_request_uri(void)
{
    g_auto(Fixture) fixture = {};

    start_as_callee(&fixture, "Record-Route: <sip:proxy1>,<sip:proxy2>,<sip:proxy3;lr>,"
                              "<sip:proxy4>\nContact: <sip:user@remoteua>\n");
    assert_routed(&fixture, "sip:proxy1",
                  "<sip:proxy2>,<sip:proxy3;lr>,<sip:proxy4>,<sip:user@remoteua>", "sip:proxy1");
    receive_response(&fixture, "Record-Route: <sip:alone>;lr\n");
    assert_routed(&fixture, "sip:alone", "<sip:user@remoteua>", "sip:alone");
}

static void test_a_target_refresh_keeps_the_route_set(void)
{
    g_auto(Fixture) fixture = {};

    start_as_callee(&fixture, "Record-Route: <sip:p;lr>\n" CONTACT);
    sip_dialog_refresh_target(
        &fixture.dialog, fixture.env.env.pool,
        build_bob_message(&fixture, REQUEST, RECORD_ROUTE "m: <sip:moved>\n"));
    assert_routed(&fixture, "sip:moved", "<sip:p;lr>", "sip:p;lr");
    sip_dialog_refresh_target(&fixture.dialog, fixture.env.env.pool,
                              build_bob_message(&fixture, REQUEST, ""));
    assert_routed(&fixture, "sip:moved", "<sip:p;lr>", "sip:p;lr");
}

static void test_without_a_contact_the_peers_address_is_the_target(void)
{
    g_auto(Fixture) caller = {};
    g_auto(Fixture) callee = {};

    start_as_caller(&caller, "");
    assert_routed(&caller, "sip:bob@example.com", NULL, "sip:bob@example.com");
    start_as_callee(&callee, "");
    assert_routed(&callee, "sip:bob@example.com", NULL, "sip:bob@example.com");
}

/* RFC 3261 12.2.2 */
static void test_a_lower_cseq_is_out_of_order_and_a_gap_is_not(void)
{
    g_auto(Fixture) caller = {};
    g_auto(Fixture) callee = {};
    SipMessage *request = &callee.message;

    start_as_caller(&caller, CONTACT);
    start_as_callee(&callee, CONTACT);
    request->cseq = 4;
    g_assert_false(sip_dialog_update_remote_cseq(&callee.dialog, request));
    g_assert_true(sip_dialog_update_remote_cseq(&caller.dialog, request));
    request->cseq = 50;
    g_assert_true(sip_dialog_update_remote_cseq(&callee.dialog, request));
    request->cseq = 49;
    g_assert_false(sip_dialog_update_remote_cseq(&callee.dialog, request));
}

/* RFC 3261 8.1.1.4 and 7.3.1: case counts in a Call-ID, and not in a tag. */
static void test_a_dialog_is_found_by_call_id_and_both_tags(void)
{
    static const struct {
        const char *call_id;
        const char *from_tag;
        const char *to_tag;
        bool is_found;
    } rows[] = {
        {"c", "b", "00000000000000ab", true},  {"c", "B", "00000000000000AB", true},
        {"C", "b", "00000000000000ab", false}, {"c", "x", "00000000000000ab", false},
        {"c", "b", "00000000000000ac", false}, {"c", "b", "", false},
    };
    g_auto(Fixture) fixture = {};
    SipHashTable index = {};

    start_as_callee(&fixture, CONTACT);
    sip_dialog_index_add(&index, &fixture.dialog);
    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        fixture.message.call_id = sip_text_from_string(rows[i].call_id);
        fixture.message.from.tag = sip_text_from_string(rows[i].from_tag);
        fixture.message.to.tag = sip_text_from_string(rows[i].to_tag);
        g_assert_cmpint(sip_dialog_index_find(&index, &fixture.message) != NULL, ==,
                        rows[i].is_found);
    }
    sip_hash_table_clear(&index);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/dialog/a-callee-keeps-the-record-route-in-order",
                    test_a_callee_keeps_the_record_route_in_order);
    g_test_add_func("/dialog/a-caller-reverses-the-record-route",
                    test_a_caller_reverses_the_record_route);
    g_test_add_func("/dialog/the-2xx-replaces-the-route-of-an-early-dialog",
                    test_the_2xx_replaces_the_route_of_an_early_dialog);
    g_test_add_func("/dialog/a-strict-router-replaces-the-request-uri",
                    test_a_strict_router_replaces_the_request_uri);
    g_test_add_func("/dialog/a-target-refresh-keeps-the-route-set",
                    test_a_target_refresh_keeps_the_route_set);
    g_test_add_func("/dialog/without-a-contact-the-peers-address-is-the-target",
                    test_without_a_contact_the_peers_address_is_the_target);
    g_test_add_func("/dialog/a-lower-cseq-is-out-of-order-and-a-gap-is-not",
                    test_a_lower_cseq_is_out_of_order_and_a_gap_is_not);
    g_test_add_func("/dialog/a-dialog-is-found-by-call-id-and-both-tags",
                    test_a_dialog_is_found_by_call_id_and_both_tags);
    return g_test_run();
}
