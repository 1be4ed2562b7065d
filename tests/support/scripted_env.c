#include "tests/support/scripted_env.h"

#include "stack/message/writer.h"
#include "stack/pool.h"

#include <math.h>

constexpr int PEER_CLIENT_PORT = 40000;

typedef struct {
    int64_t time_ns;
    GString *words;
} Instant;

static TestEnv *get_test_env(SipEnv *env)
{
    return SIP_CONTAINER_OF(env, TestEnv, env);
}

static int64_t get_time_ns(SipEnv *env)
{
    return sim_kernel_get_time_ns(get_test_env(env)->kernel);
}

static uint64_t get_random(SipEnv *env)
{
    return sim_random_draw_bits(&get_test_env(env)->random);
}

static void on_timer(void *timer)
{
    sip_timer_expire(timer);
}

static uint64_t start_timer(SipEnv *env, SipTimer *timer, int64_t delay_ns, bool is_periodic)
{
    return sim_kernel_schedule(get_test_env(env)->kernel,
                               is_periodic ? SIM_EVENT_PERIODIC : SIM_EVENT_TIMER, delay_ns,
                               on_timer, timer);
}

static void stop_timer(SipEnv *env, uint64_t handle)
{
    sim_kernel_cancel(get_test_env(env)->kernel, handle);
}

static bool resolve_name(SipEnv *, SipText name, SipAddress *address)
{
    *address = test_parse_address("192.0.2.2", 0);
    return sip_text_equal_caseless(name, SIP_TEXT("peer.example"));
}

static void open_port(SipEnv *, uint16_t port, bool)
{
    g_assert_cmpuint(port, !=, 0);
}

static bool record_message(TestEnv *env, SipFlow flow, SipText bytes)
{
    TestSent *sent = g_new(TestSent, 1);
    const SipMessage *message = &sent->message;
    const char *suffix = env->fails_sends ? "!" : "";

    sent->text = sip_text_dup(bytes);
    sent->flow = flow;
    sip_message_parse(sip_text_from_string(sent->text), &sent->message);
    g_ptr_array_add(env->sent, sent);
    if (message->is_request) {
        g_assert_cmpstr(message->error, ==, NULL);
        test_env_log(env, "%.*s%s", (int)message->method_name.length, message->method_name.data,
                     suffix);
    } else {
        test_env_log(env, "%u%s", message->status, suffix);
    }
    return !env->fails_sends;
}

static bool send_datagram(SipEnv *base, uint16_t local_port, const SipAddress *remote,
                          SipText bytes)
{
    TestEnv *env = get_test_env(base);

    if (env->on_datagram != NULL) {
        env->on_datagram(env, local_port, remote, bytes);
        return true;
    }
    return record_message(env, (SipFlow){*remote, local_port, SIP_PROTOCOL_UDP, 0}, bytes);
}

static SipConnectionId add_connection(TestEnv *env, uint16_t local_port, const SipAddress *remote)
{
    SipFlow flow = {*remote, local_port, SIP_PROTOCOL_TCP, env->connections->len + 1};

    g_array_append_val(env->connections, flow);
    return flow.connection;
}

static SipConnectionId open_connection(SipEnv *base, uint16_t local_port, const SipAddress *remote)
{
    TestEnv *env = get_test_env(base);

    return env->fails_connects ? 0 : add_connection(env, local_port, remote);
}

static bool send_stream(SipEnv *base, SipConnectionId connection, SipText bytes)
{
    TestEnv *env = get_test_env(base);

    g_assert_cmpuint(connection - 1, <, env->connections->len);
    return record_message(env, g_array_index(env->connections, SipFlow, connection - 1), bytes);
}

static void close_connection(SipEnv *env, SipConnectionId)
{
    test_env_log(get_test_env(env), "close");
}

static void on_trace(SipEnv *base, const SipTraceEvent *event)
{
    TestEnv *env = get_test_env(base);

    if (event->kind == SIP_TRACE_DISCARD) {
        test_env_log(env, "discard");
    } else if (event->kind == SIP_TRACE_STATE && event->subject.is_transaction &&
               env->logs_states) {
        test_env_log(env, "%s", event->to);
    }
}

static void free_sent(void *sent)
{
    g_free(((TestSent *)sent)->text);
    g_free(sent);
}

static void clear_instant(void *instant)
{
    g_string_free(((Instant *)instant)->words, TRUE);
}

void test_env_init(TestEnv *env, uint64_t seed)
{
    *env = (TestEnv){
        .env = {.get_time_ns = get_time_ns,
                .get_random = get_random,
                .start_timer = start_timer,
                .stop_timer = stop_timer,
                .resolve = resolve_name,
                .listen = open_port,
                .send_datagram = send_datagram,
                .connect = open_connection,
                .send_stream = send_stream,
                .disconnect = close_connection,
                .trace = on_trace,
                .pool = sip_pool_new()},
        .kernel = sim_kernel_new(),
        .peer = {test_parse_address("192.0.2.2", SIP_DEFAULT_PORT), SIP_DEFAULT_PORT},
        .sent = g_ptr_array_new_with_free_func(free_sent),
        .connections = g_array_new(FALSE, FALSE, sizeof(SipFlow)),
        .instants = g_array_new(FALSE, FALSE, sizeof(Instant)),
    };
    g_array_set_clear_func(env->instants, clear_instant);
    sim_random_init(&env->random, seed, "stack");
}

void test_env_clear(TestEnv *env)
{
    g_assert_cmpuint(sim_kernel_count_pending(env->kernel), ==, 0);
    sip_pool_free(env->env.pool);
    sim_kernel_free(env->kernel);
    g_ptr_array_unref(env->sent);
    g_array_unref(env->connections);
    g_array_unref(env->instants);
    g_free(env->timeline);
}

SipAddress test_parse_address(const char *host, uint16_t port)
{
    SipAddress address;

    g_assert_true(sip_address_parse(sip_text_from_string(host), &address));
    address.port = port;
    return address;
}

static void do_nothing(void *)
{
}

void test_env_run_until(TestEnv *env, double time_s)
{
    int64_t time_ns = llround(time_s * SIM_SECOND);

    g_assert_cmpint(time_ns, >=, get_time_ns(&env->env));
    sim_kernel_schedule(env->kernel, SIM_EVENT_TIMER, time_ns - get_time_ns(&env->env), do_nothing,
                        NULL);
    while (sim_kernel_step(env->kernel, time_ns)) {
    }
}

void test_env_run_to_end(TestEnv *env)
{
    int64_t limit_ns = get_time_ns(&env->env) + 3600 * SIM_SECOND;

    while (sim_kernel_step(env->kernel, limit_ns)) {
    }
    g_assert_cmpuint(sim_kernel_count_pending(env->kernel), ==, 0);
}

static Instant *get_instant(const TestEnv *env, size_t index)
{
    return &g_array_index(env->instants, Instant, index);
}

void test_env_log(TestEnv *env, const char *format, ...)
{
    int64_t time_ns = get_time_ns(&env->env);
    va_list arguments;

    if (env->instants->len == 0 || get_instant(env, env->instants->len - 1)->time_ns != time_ns) {
        Instant instant = {time_ns, g_string_new(NULL)};

        g_array_append_val(env->instants, instant);
    }
    GString *words = get_instant(env, env->instants->len - 1)->words;

    g_string_append_c(words, ' ');
    va_start(arguments, format);
    g_string_append_vprintf(words, format, arguments);
    va_end(arguments);
}

const char *test_env_flush_timeline(TestEnv *env)
{
    GString *text = g_string_new(NULL);

    for (size_t i = 0; i < env->instants->len; i++) {
        const Instant *instant = get_instant(env, i);

        g_string_append_printf(text, "%.15g", (double)instant->time_ns / SIM_SECOND);
        if (i + 1 == env->instants->len) {
            g_string_append_printf(text, ":%s", instant->words->str);
        } else if (g_string_equal(instant->words, get_instant(env, i + 1)->words)) {
            g_string_append_c(text, ' ');
        } else {
            g_string_append_printf(text, ":%s | ", instant->words->str);
        }
    }
    g_array_set_size(env->instants, 0);
    g_free(env->timeline);
    env->timeline = g_string_free(text, FALSE);
    return env->timeline;
}

const TestSent *test_env_find_sent(const TestEnv *env, const char *start)
{
    for (size_t i = env->sent->len; i > 0; i--) {
        const TestSent *sent = env->sent->pdata[i - 1];

        if (g_str_has_prefix(sent->text, start)) {
            return sent;
        }
    }
    g_error("no \"%s\" was sent", start);
}

char *test_format_wire_text(const char *message)
{
    g_autoptr(GString) text = g_string_new(message);

    g_string_replace(text, "\r\n", "\n", 0);
    g_string_replace(text, "\n", "\r\n", 0);
    const char *empty_line = strstr(text->str, "\r\n\r\n");
    const char *body = empty_line != NULL ? empty_line + 4 : "";
    int head_length = (int)(empty_line != NULL ? (size_t)(empty_line + 2 - text->str) : text->len);

    return g_strdup_printf("%.*sContent-Length: %zu\r\n\r\n%s", head_length, text->str,
                           strlen(body), body);
}

SipConnectionId test_env_accept(TestEnv *env)
{
    SipFlow *peer = &env->peer;

    peer->protocol = SIP_PROTOCOL_TCP;
    peer->remote.port = PEER_CLIENT_PORT + env->connections->len;
    peer->connection = add_connection(env, peer->local_port, &peer->remote);
    sip_transport_accept(env->transport, SIP_PROTOCOL_TCP, peer->connection, peer->local_port,
                         &peer->remote);
    return peer->connection;
}

static void deliver_on(TestEnv *env, const SipFlow *flow, const char *message)
{
    g_autofree char *text = test_format_wire_text(message);

    if (sip_protocol_is_reliable(flow->protocol)) {
        sip_transport_receive_stream(env->transport, flow->connection, sip_text_from_string(text));
    } else {
        sip_transport_receive_datagram(env->transport, flow->local_port, &flow->remote,
                                       sip_text_from_string(text));
    }
}

void test_env_deliver(TestEnv *env, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *message = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    if (sip_protocol_is_reliable(env->peer.protocol) && env->peer.connection == 0) {
        test_env_accept(env);
    }
    deliver_on(env, &env->peer, message);
}

void test_env_respond(TestEnv *env, const TestSent *request, unsigned status, const char *rest)
{
    const SipMessage *message = &request->message;
    SipWriter writer;

    sip_writer_init(&writer);
    sip_write_status_line(&writer, status, "Scripted");
    sip_copy_headers(&writer, message, SIP_HEADER_VIA);
    sip_copy_headers(&writer, message, SIP_HEADER_FROM);
    sip_copy_headers(&writer, message, SIP_HEADER_CALL_ID);
    sip_copy_headers(&writer, message, SIP_HEADER_CSEQ);
    g_autofree char *response = g_strdup_printf(
        "%.*sTo: %.*s%s\n%s", (int)writer.length, writer.data, (int)message->to.text.length,
        message->to.text.data, message->to.tag.length == 0 ? ";tag=peer" : "", rest);

    deliver_on(env, &request->flow, response);
}
