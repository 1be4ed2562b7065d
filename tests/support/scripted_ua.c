#include "tests/support/scripted_ua.h"

#include "tests/support/media.h"

static void on_incoming_call(void *user, SipCall *call)
{
    ((TestUa *)user)->call = call;
}

static void on_call_state(void *user, SipCall *call)
{
    TestUa *test = user;
    const SipCallInfo *info = sip_call_get_info(call);

    if (info->state == SIP_CALL_ENDED) {
        test_env_log(&test->env, "ended:%s", sip_call_end_get_name(info->end));
    } else {
        test_env_log(&test->env, "%s", sip_call_state_get_name(info->state));
    }
}

static void on_bearer_needed(void *user, SipCall *)
{
    test_env_log(&((TestUa *)user)->env, "bearer");
}

static void on_call_released(void *user, SipCall *call)
{
    TestUa *test = user;

    test_env_log(&test->env, "released");
    if (test->call == call) {
        test->call = NULL;
    }
}

SipUaConfig test_ua_create_config(uint16_t port, const char *codecs, bool uses_preconditions)
{
    return (SipUaConfig){
        .stack = {.address = test_parse_address("192.0.2.1", port),
                  .timers = sip_timer_profiles[0].timers},
        .identity = SIP_TEXT("sip:us@example.com"),
        .contact_user = SIP_TEXT("us"),
        .contact_host = SIP_TEXT("192.0.2.1"),
        .media = test_media_create_config(codecs, uses_preconditions),
        .min_session_expires_s = SIP_MIN_SESSION_INTERVAL_S,
    };
}

TestUa *test_ua_new(bool uses_preconditions)
{
    static const SipUaHandler handler = {on_incoming_call, on_call_state, on_bearer_needed,
                                         on_call_released};
    TestUa *test = g_new0(TestUa, 1);

    test_env_init(&test->env, 1);
    test->config = test_ua_create_config(SIP_DEFAULT_PORT, "PCMU", uses_preconditions);
    test->ua = sip_ua_new(&test->env.env, &test->config, &handler, test);
    test->env.transport = &sip_ua_get_stack(test->ua)->transport;
    return test;
}

void test_ua_free(TestUa *test)
{
    sip_ua_free(test->ua);
    test_env_clear(&test->env);
    g_free(test);
}

const TestSent *test_ua_start_call(TestUa *test)
{
    test->call = sip_call_start(test->ua, &(SipCallOptions){.uri = SIP_TEXT("sip:peer@192.0.2.2")});
    return test_env_find_sent(&test->env, "INVITE");
}

void test_ua_receive(TestUa *test, const char *method, unsigned cseq, const char *headers_and_body)
{
    SipText to = SIP_TEXT("<sip:us@example.com>");
    SipText call_id = SIP_TEXT("c");

    if (test->env.sent->len > 0) {
        const SipMessage *last = &test_env_find_sent(&test->env, "")->message;

        to = last->is_request ? last->from.text : last->to.text;
        call_id = last->call_id;
    }
    test_env_deliver(&test->env,
                     "%s sip:us@192.0.2.1 SIP/2.0\n"
                     "Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK%u\n"
                     "From: <sip:peer@192.0.2.2>;tag=peer\n"
                     "To: %.*s\nCall-ID: %.*s\nCSeq: %u %s\n%s",
                     method, ++test->branch_count, (int)to.length, to.data, (int)call_id.length,
                     call_id.data, cseq, method, headers_and_body);
}
