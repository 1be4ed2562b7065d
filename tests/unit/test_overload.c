/* The Via parameters of RFC 7339, and a client that follows them. */
#include "sim/kernel/random.h"
#include "stack/overload/feedback.h"
#include "stack/overload/throttle.h"
#include "stack/timers.h"
#include "tests/support/written.h"

#define START(status) "SIP/2.0 " status "\r\nVia: SIP/2.0/UDP a.example;branch=z9hG4bK1"
#define REST                                                                                       \
    "\r\nVia: SIP/2.0/UDP b.example;branch=z9hG4bK2;oc\r\n"                                        \
    "From: <sip:a@x>;tag=1\r\nTo: <sip:b@x>;tag=2\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\n"             \
    "Content-Length: 0\r\n\r\n"
#define RINGING(params) START("180 Ringing") params REST

static const SipAddress server = {.bytes = {192, 0, 2, 1}, .port = 5060};

typedef struct {
    SipEnv env;
    int64_t now_ns;
    SimRandom random;
    SipThrottle *throttle;
} Client;

static int64_t get_time_ns(SipEnv *env)
{
    return ((Client *)env)->now_ns;
}

static uint64_t get_random(SipEnv *env)
{
    return sim_random_draw_bits(&((Client *)env)->random);
}

static void set_up(Client *client, const void *)
{
    client->env = (SipEnv){.get_time_ns = get_time_ns, .get_random = get_random};
    sim_random_init(&client->random, 1, "client");
    client->throttle = sip_throttle_new(&client->env);
}

static void tear_down(Client *client, const void *)
{
    sip_throttle_free(client->throttle);
}

static void receive_response(const Client *client, const char *text)
{
    SipMessage response;

    g_assert_true(sip_message_parse(sip_text_from_string(text), &response));
    sip_throttle_on_response(client->throttle, &server, &response);
}

static bool admit_new_request(const Client *client)
{
    return sip_throttle_admit_request(client->throttle, &server, true);
}

/* Offers one new request each millisecond, and `in_dialog_count` other requests after each. */
static int count_admitted(Client *client, int count, int in_dialog_count)
{
    int admitted = 0;

    for (int i = 0; i < count; i++) {
        admitted += admit_new_request(client);
        for (int j = 0; j < in_dialog_count; j++) {
            g_assert_true(sip_throttle_admit_request(client->throttle, &server, false));
        }
        client->now_ns += SIP_MILLISECOND;
    }
    return admitted;
}

static void test_server_fills_in_only_a_top_via_that_offers_its_scheme(void)
{
    SipFeedback feedback = {SIP_FEEDBACK_RATE, 150, 1000, UINT64_C(128232161507800)};
    SipWriter *writer = test_reset_writer();

    g_assert_true(
        sip_feedback_write(writer, &feedback, SIP_TEXT(RINGING(SIP_FEEDBACK_OFFER ";rport=7"))));
    g_assert_cmpstr(
        test_get_written(), ==,
        RINGING(";rport=7;oc=150;oc-algo=\"rate\";oc-validity=1000;oc-seq=1282321615.07800"));
    g_assert_false(
        sip_feedback_write(writer, &feedback, SIP_TEXT(RINGING(";oc;oc-algo=\"loss\""))));
    g_assert_false(sip_feedback_write(writer, &feedback, SIP_TEXT(RINGING(""))));
}

/* Half of all requests are new, so 20% of all is 40% of those. The standard error is 0.0035. */
static void test_only_new_requests_are_dropped(Client *client, const void *)
{
    receive_response(client, RINGING(";oc=20;oc-algo=\"loss\";oc-validity=60000;oc-seq=1.0"));
    g_assert_cmpfloat_with_epsilon(count_admitted(client, 20000, 1) / 20000.0, 0.6, 0.014);
}

/* In 10 s: 1000 at the rate, and the 5 that the bucket tolerates. */
static void test_rate_is_within_the_tolerance(Client *client, const void *)
{
    receive_response(client, RINGING(";oc=100;oc-algo=\"rate\";oc-validity=60000;oc-seq=1.0"));
    g_assert_cmpint(count_admitted(client, 10000, 0), ==, 1005);
    g_assert_cmpuint(sip_throttle_get_throttled_count(client->throttle), ==, 8995);
}

static void test_feedback_lasts_500_ms_by_default(Client *client, const void *)
{
    receive_response(client, RINGING(";oc=100;oc-algo=\"loss\";oc-seq=1.0"));
    g_assert_true(sip_throttle_admit_request(client->throttle, &(SipAddress){.port = 5060}, true));
    g_assert_cmpint(count_admitted(client, 500, 1), ==, 0);
    g_assert_true(admit_new_request(client));
}

static void test_only_later_feedback_counts(Client *client, const void *)
{
    receive_response(client, RINGING(";oc=0;oc-algo=\"rate\";oc-validity=1000;oc-seq=7.5"));
    receive_response(client, RINGING(";oc=0;oc-algo=\"rate\";oc-validity=0;oc-seq=7.49"));
    receive_response(client, RINGING(";oc=0;oc-algo=\"rate\";oc-validity=0;oc-seq=7.50"));
    g_assert_false(admit_new_request(client));
    receive_response(client, RINGING(";oc=0;oc-algo=\"rate\";oc-validity=0;oc-seq=7.50001"));
    g_assert_true(admit_new_request(client));
}

static void test_malformed_feedback_is_ignored(Client *client, const void *)
{
    static const char *const responses[] = {
        RINGING(SIP_FEEDBACK_OFFER),
        RINGING(";oc=101;oc-algo=\"loss\";oc-seq=1.0"),
        RINGING(";oc=100;oc-algo=\"other\";oc-seq=1.0"),
        RINGING(";oc=100;oc-validity=x;oc-seq=1.0"),
        RINGING(";oc=100;oc-seq=1"),
        RINGING(";oc=100;oc-seq=1.x"),
        RINGING(";oc=100;oc-seq=1234567890123.0"),
        RINGING(";oc=100"),
    };

    for (size_t i = 0; i < G_N_ELEMENTS(responses); i++) {
        receive_response(client, responses[i]);
        g_assert_true(admit_new_request(client));
    }
}

static void test_retry_after_stops_new_requests(Client *client, const void *)
{
    receive_response(client, START("486 Busy Here") "\r\nRetry-After: 2" REST);
    g_assert_true(admit_new_request(client));
    receive_response(client, START("503 Service Unavailable") "\r\nRetry-After: 2" REST);
    g_assert_cmpint(count_admitted(client, 2000, 1), ==, 0);
    g_assert_true(admit_new_request(client));
}

#define ADD(name) g_test_add("/overload/" #name, Client, NULL, set_up, test_##name, tear_down)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/overload/server_fills_in_only_a_top_via_that_offers_its_scheme",
                    test_server_fills_in_only_a_top_via_that_offers_its_scheme);
    ADD(only_new_requests_are_dropped);
    ADD(rate_is_within_the_tolerance);
    ADD(feedback_lasts_500_ms_by_default);
    ADD(only_later_feedback_counts);
    ADD(malformed_feedback_is_ignored);
    ADD(retry_after_stops_new_requests);
    return g_test_run();
}
