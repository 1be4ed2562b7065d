#include "tests/support/scripted_stack.h"

static void on_server_end(void *user)
{
    ((TestStack *)user)->server = NULL;
}

static void on_request(SipStack *stack, SipServer *server, const SipMessage *request,
                       const SipFlow *)
{
    TestStack *test = SIP_CONTAINER_OF(stack, TestStack, stack);

    test_env_log(&test->env, "TU:%.*s", (int)request->method_name.length,
                 request->method_name.data);
    g_string_append_len(test->requests, request->text.data, (gssize)request->text.length);
    g_assert_true((server == NULL) == (request->method == SIP_METHOD_ACK));
    if (server == NULL) {
        return;
    }
    if (test->server != NULL) {
        sip_server_watch(test->server, NULL, NULL);
    }
    test->server = server;
    sip_server_watch(server, on_server_end, test);
}

static void on_outcome(void *user, const SipOutcome *outcome)
{
    TestStack *test = user;

    if (outcome->kind == SIP_OUTCOME_RESPONSE) {
        test_env_log(&test->env, "TU:%u", outcome->response->status);
    } else if (outcome->kind == SIP_OUTCOME_NO_MORE_2XX) {
        test_env_log(&test->env, "TU:done");
    } else if (outcome->kind == SIP_OUTCOME_UNSENT) {
        g_assert_cmpuint(outcome->status, ==, 487);
        test_env_log(&test->env, "TU:unsent");
    } else {
        /* RFC 3261 8.1.3.1 */
        bool is_timeout = outcome->kind == SIP_OUTCOME_TIMEOUT;

        g_assert_cmpuint(outcome->status, ==, is_timeout ? 408 : 503);
        test_env_log(&test->env, "TU:%s", is_timeout ? "timeout" : "error");
    }
    if (outcome->is_last) {
        test->request = NULL;
    }
}

TestStack *test_stack_new(void)
{
    static const SipCore core = {.on_request = on_request};
    TestStack *test = g_new0(TestStack, 1);

    test_env_init(&test->env, 1);
    test->config = (SipStackConfig){.address = test_parse_address("192.0.2.1", SIP_DEFAULT_PORT),
                                    .timers = sip_timer_profiles[0].timers,
                                    .max_udp_size = SIP_DEFAULT_MAX_UDP_SIZE};
    sip_stack_init(&test->stack, &test->env.env, &test->config, &core);
    test->env.transport = &test->stack.transport;
    test->requests = g_string_new(NULL);
    return test;
}

void test_stack_free(TestStack *test)
{
    sip_stack_clear(&test->stack);
    test_env_clear(&test->env);
    g_string_free(test->requests, TRUE);
    g_free(test);
}

void test_stack_send(TestStack *test, const char *method, const char *next_hop, const char *rest)
{
    g_autofree char *message = g_strdup_printf("%s sip:peer@example.com SIP/2.0\n"
                                               "Max-Forwards: 70\n"
                                               "From: <sip:us@example.com>;tag=us\n"
                                               "To: <sip:peer@example.com>\n"
                                               "Call-ID: c\n"
                                               "CSeq: 7 %s\n%s",
                                               method, method, rest);
    g_autofree char *text = test_format_wire_text(message);
    SipOutgoingRequest outgoing = {.text = sip_text_from_string(text),
                                   .next_hop = sip_text_from_string(next_hop)};

    test->request = sip_request_send(&test->stack, &outgoing, on_outcome, test);
}

void test_stack_receive(TestStack *test, const char *method, const char *via)
{
    test_env_deliver(&test->env,
                     "%s sip:us@example.com SIP/2.0\nVia: %s\n" PEER_DIALOG_HEADERS "CSeq: 1 %s\n",
                     method, via, method);
}

void test_stack_reply(TestStack *test, unsigned status)
{
    if (!sip_server_reply(test->server, status, NULL, SIP_TEXT(""))) {
        test_env_log(&test->env, "TU:unsent");
    }
}
