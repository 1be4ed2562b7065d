/* Which transmissions the tracker counts as retransmissions, and when a message expires. */
#include "models/tracker/tracker.h"
#include "sim/kernel/kernel.h"

#include <glib.h>

constexpr int64_t RETENTION_NS = 32 * SIM_SECOND;

static const char request[] = "OPTIONS sip:bob@b SIP/2.0\r\n"
                              "Via: SIP/2.0/UDP a;branch=z9hG4bK1\r\n"
                              "From: <sip:alice@a>;tag=f\r\n"
                              "To: <sip:bob@b>;tag=t\r\n"
                              "Call-ID: call\r\n"
                              "CSeq: 1 OPTIONS\r\n"
                              "RSeq: 5\r\n"
                              "\r\n";

/* Adds `request` to the tracker, with `pattern` replaced. */
static ModelTransmission add_request(ModelTracker *tracker, uint64_t id, int64_t now_ns,
                                     const char *pattern, const char *replacement)
{
    g_autoptr(GString) text = g_string_new(request);
    SipMessage parsed;

    g_assert_cmpuint(g_string_replace(text, pattern, replacement, 0), >, 0);

    ModelTrackerInput input = {.bytes = {text->str, text->len}, .parsed = &parsed};

    sip_message_parse(input.bytes, &parsed);
    return model_tracker_add(tracker, &input, id, now_ns);
}

static void test_only_the_identifying_fields_make_a_new_message(void)
{
    static const char *const changes[][2] = {
        {"OPTIONS", "INFO"},    {"bob@b SIP", "eve@b SIP"},    {"tag=f", "tag=g"},
        {"tag=t", "tag=u"},     {": call", ": other"},         {"CSeq: 1", "CSeq: 2"},
        {"RSeq: 5", "RSeq: 6"}, {"bK1", "bK1, SIP/2.0/UDP c"}, {"bK1", "bK2"},
        {"UDP a;", "UDP c;"},   {"UDP a;", "UDP a:5070;"},     {";branch=z9hG4bK1", ""},
    };
    ModelTracker *tracker = model_tracker_new(RETENTION_NS);
    uint64_t id = 1;

    add_request(tracker, id++, 0, "call", "call");
    for (size_t i = 0; i < G_N_ELEMENTS(changes); i++, id++) {
        g_assert_cmpuint(add_request(tracker, id, 0, changes[i][0], changes[i][1]).original_id, ==,
                         id);
    }
    ModelTransmission sent =
        add_request(tracker, id, 0, "UDP a;branch=z9hG4bK1", "TCP A;branch=Z9HG4BK1");
    ModelTransmission delivered = model_tracker_find(tracker, id);

    g_assert_cmpuint(sent.original_id, ==, 1);
    g_assert_cmpuint(sent.number, ==, 2);
    g_assert_cmpuint(delivered.original_id, ==, 1);
    g_assert_cmpuint(delivered.number, ==, 2);
    model_tracker_free(tracker);
}

static void test_a_response_belongs_to_the_transaction_of_its_request(void)
{
    ModelTracker *tracker = model_tracker_new(RETENTION_NS);
    uint64_t transaction_id = add_request(tracker, 1, 0, "call", "call").transaction_id;
    ModelTransmission response =
        add_request(tracker, 2, 0, "OPTIONS sip:bob@b SIP/2.0", "SIP/2.0 200 OK");

    g_assert_cmpuint(response.transaction_id, ==, transaction_id);
    g_assert_cmpuint(response.number, ==, 1);
    g_assert_cmpuint(add_request(tracker, 3, 0, "bK1", "bK2").transaction_id, !=, transaction_id);
    g_assert_cmpuint(add_request(tracker, 4, 0, "OPTIONS", "CANCEL").transaction_id, !=,
                     transaction_id);
    model_tracker_free(tracker);
}

static void test_the_key_covers_both_addresses(void)
{
    SipMessage parsed;
    ModelTrackerInput input = {.bytes = sip_text_from_string(request), .parsed = &parsed};

    sip_message_parse(input.bytes, &parsed);

    ModelTracker *tracker = model_tracker_new(RETENTION_NS);
    ModelTrackerInput others[] = {input, input, input};

    others[0].sender.bytes[15] = 1;
    others[1].receiver.bytes[15] = 1;
    others[2].receiver.port = 1;
    for (size_t i = 0; i < G_N_ELEMENTS(others); i++) {
        g_assert_cmpuint(model_tracker_compute_key(tracker, &others[i]), !=,
                         model_tracker_compute_key(tracker, &input));
    }
    model_tracker_free(tracker);
}

typedef struct {
    const char *start_line;
    const char *via_params;
    const char *method;
    const char *extra_headers;
    unsigned expected_number;
} FlowRow;

static void assert_numbers(const FlowRow *rows, size_t row_count)
{
    ModelTracker *tracker = model_tracker_new(RETENTION_NS);

    for (size_t i = 0; i < row_count; i++) {
        g_autofree char *text = g_strdup_printf(
            "%s\r\nVia: SIP/2.0/UDP a%s\r\nFrom: <sip:alice@a>;tag=f\r\nTo: <sip:bob@b>;tag=t\r\n"
            "Call-ID: call\r\nCSeq: 1 %s\r\n%s\r\n",
            rows[i].start_line, rows[i].via_params, rows[i].method, rows[i].extra_headers);
        SipMessage parsed;
        ModelTrackerInput input = {.bytes = sip_text_from_string(text), .parsed = &parsed};

        g_assert_true(sip_message_parse(input.bytes, &parsed));
        g_assert_cmpuint(model_tracker_add(tracker, &input, i + 1, 0).number, ==,
                         rows[i].expected_number);
    }
    model_tracker_free(tracker);
}

static void test_only_the_ack_of_a_2xx_may_change_its_branch(void)
{
    static const FlowRow rows[] = {
        {"SIP/2.0 491 Request Pending", ";branch=z9hG4bK1", "INVITE", "", 1},
        {"ACK sip:bob@b SIP/2.0", ";branch=z9hG4bK1", "ACK", "", 1},
        {"SIP/2.0 491 Request Pending", ";branch=z9hG4bK2", "INVITE", "", 1},
        {"ACK sip:bob@b SIP/2.0", ";branch=z9hG4bK2", "ACK", "", 1},
        {"SIP/2.0 200 OK", ";branch=z9hG4bK3", "INVITE", "", 1},
        {"ACK sip:bob@b SIP/2.0", ";branch=z9hG4bK4", "ACK", "", 1},
        {"ACK sip:bob@b SIP/2.0", ";branch=z9hG4bK5", "ACK", "", 2},
        {"ACK sip:bob@b SIP/2.0", ";branch=z9hG4bK1", "ACK", "", 2},
    };

    assert_numbers(rows, G_N_ELEMENTS(rows));
}

static void test_only_unreliable_provisional_responses_differ_by_content(void)
{
    static const FlowRow rows[] = {
        {"SIP/2.0 100 Trying", "", "INVITE", "Timestamp: 1 0.1\r\n", 1},
        {"SIP/2.0 100 Trying", "", "INVITE", "Timestamp: 1 0.6\r\n", 2},
        {"SIP/2.0 182 Two callers ahead", "", "INVITE", "", 1},
        {"SIP/2.0 182 One caller ahead", "", "INVITE", "", 1},
        {"SIP/2.0 182 One caller ahead", "", "INVITE", "", 2},
        {"SIP/2.0 180 Ringing", "", "INVITE", "P-Early-Media: inactive\r\n", 1},
        {"SIP/2.0 180 Ringing", "", "INVITE", "P-Early-Media: sendonly\r\n", 1},
        {"SIP/2.0 180 Ringing", "", "INVITE",
         "P-Early-Media: sendonly\r\nDate: Sat, 13 Nov 2010 23:29:00 GMT\r\n", 2},
        {"SIP/2.0 183 Progress", "", "INVITE", "RSeq: 1\r\n", 1},
        {"SIP/2.0 183 Changed", "", "INVITE", "RSeq: 1\r\n", 2},
        {"SIP/2.0 200 OK", "", "INVITE", "", 1},
        {"SIP/2.0 200 Changed", "", "INVITE", "", 2},
    };

    assert_numbers(rows, G_N_ELEMENTS(rows));
}

/* The number of a message's second transmission, after `other_count` transmissions of another. */
static unsigned retransmit_after(unsigned other_count, int64_t interval_ns)
{
    ModelTracker *tracker = model_tracker_new(RETENTION_NS);

    add_request(tracker, 1, 0, ": call", ": first");
    for (unsigned i = 1; i <= other_count; i++) {
        g_assert_cmpuint(add_request(tracker, 1 + i, i * interval_ns, "call", "call").number, ==,
                         i);
    }
    ModelTransmission second =
        add_request(tracker, other_count + 2, (other_count + 1) * interval_ns, ": call", ": first");

    model_tracker_free(tracker);
    return second.number;
}

static void test_a_message_expires_only_after_both_time_and_traffic(void)
{
    g_assert_cmpuint(retransmit_after(10, 100 * RETENTION_NS), ==, 2);
    g_assert_cmpuint(retransmit_after(2 * MODEL_TRACKER_MIN_RETAINED, 1), ==, 2);
    g_assert_cmpuint(retransmit_after(2 * MODEL_TRACKER_MIN_RETAINED, SIM_SECOND), ==, 1);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/tracker/only-the-identifying-fields-make-a-new-message",
                    test_only_the_identifying_fields_make_a_new_message);
    g_test_add_func("/tracker/a-response-belongs-to-the-transaction-of-its-request",
                    test_a_response_belongs_to_the_transaction_of_its_request);
    g_test_add_func("/tracker/the-key-covers-both-addresses", test_the_key_covers_both_addresses);
    g_test_add_func("/tracker/a-message-expires-only-after-both-time-and-traffic",
                    test_a_message_expires_only_after_both_time_and_traffic);
    g_test_add_func("/tracker/only-the-ack-of-a-2xx-may-change-its-branch",
                    test_only_the_ack_of_a_2xx_may_change_its_branch);
    g_test_add_func("/tracker/only-unreliable-provisional-responses-differ-by-content",
                    test_only_unreliable_provisional_responses_differ_by_content);
    return g_test_run();
}
