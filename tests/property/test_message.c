/* Seeded properties of the writer, the parser and the framer. */
#include "tests/support/random_message.h"
#include "tests/support/sip_checks.h"

#define assert_text_equal(a, b) g_assert_cmpmem((a).data, (a).length, (b).data, (b).length)

static void assert_same_uri(const SipUri *actual, const SipUri *written)
{
    assert_text_equal(actual->text, written->text);
    assert_text_equal(actual->user, written->user);
    assert_text_equal(actual->password, written->password);
    assert_text_equal(actual->host, written->host);
    assert_text_equal(actual->params, written->params);
    assert_text_equal(actual->headers, written->headers);
    g_assert_cmpuint(actual->port, ==, written->port);
}

static void assert_same_address(const SipNameAddr *actual, const SipNameAddr *written)
{
    assert_text_equal(actual->text, written->text);
    assert_text_equal(actual->display_name, written->display_name);
    assert_text_equal(actual->tag, written->tag);
    assert_same_uri(&actual->uri, &written->uri);
}

static void assert_as_written(const SipMessage *message, const SipMessage *expected)
{
    g_assert_cmpstr(message->error, ==, NULL);
    g_assert_cmpuint(message->status, ==, expected->status);
    g_assert_cmpint(message->method, ==, expected->method);
    g_assert_cmpuint(message->cseq, ==, expected->cseq);
    g_assert_cmpint(message->max_forwards, ==, expected->max_forwards);
    g_assert_cmpuint(message->via_count, ==, expected->via_count);
    g_assert_cmpuint(message->via.port, ==, expected->via.port);
    assert_text_equal(message->via.text, expected->via.text);
    assert_text_equal(message->via.transport, expected->via.transport);
    assert_text_equal(message->via.host, expected->via.host);
    assert_text_equal(message->via.branch, expected->via.branch);
    assert_text_equal(message->call_id, expected->call_id);
    assert_text_equal(message->body, expected->body);
    assert_text_equal(message->content_type, expected->content_type);
    assert_text_equal(message->reason, expected->reason);
    assert_same_uri(&message->uri, &expected->uri);
    assert_same_address(&message->from, &expected->from);
    assert_same_address(&message->to, &expected->to);
    assert_same_address(&message->contact, &expected->contact);
    assert_same_address(&message->route, &expected->route);
    for (unsigned i = 0; i < expected->header_count; i++) {
        g_assert_cmpint(message->headers[i].id, ==, expected->headers[i].id);
        assert_text_equal(message->headers[i].name, expected->headers[i].name);
        assert_text_equal(message->headers[i].value, expected->headers[i].value);
    }
}

static void test_parsing_finds_what_was_written(void)
{
    SipMessage message;

    for (guint32 seed = 0; seed < 1000; seed++) {
        TestMessage written = test_message_generate(seed, 0);

        g_test_message("seed %u", seed);
        sip_message_parse(written.text, &message);
        assert_as_written(&message, written.expected);
        g_assert_true(test_check_any_message(written.text));
    }
}

static void test_every_truncation_is_rejected_within_bounds(void)
{
    for (guint32 seed = 0; seed < 3; seed++) {
        SipText text = test_message_generate(seed, 0).text;

        while (text.length-- > 0) {
            g_assert_false(test_check_any_message(text));
        }
    }
}

static void test_mutated_messages_are_read_within_bounds(void)
{
    unsigned outcomes[2] = {};

    for (guint32 seed = 0; seed < 3000; seed++) {
        test_message_generate(seed, 0);
        outcomes[test_check_any_message(test_message_mutate())]++;
    }
    g_assert_cmpuint(outcomes[false], >, 0);
    g_assert_cmpuint(outcomes[true], >, 0);
}

static void test_stream_split_at_any_byte_yields_the_same_messages(void)
{
    g_autoptr(GString) stream = g_string_new(NULL);
    g_autoptr(GString) messages = g_string_new(NULL);

    for (guint32 seed = 0; seed < 3; seed++) {
        SipText text = test_message_generate(seed, 0).text;

        g_string_append_len(stream, "\r\n\r\n", 2 * (gssize)seed);
        g_string_append_len(stream, text.data, (gssize)text.length);
        g_string_append_printf(messages, "<%zu>", text.length);
        g_string_append_len(messages, text.data, (gssize)text.length);
    }
    for (size_t split_offset = 0; split_offset <= stream->len; split_offset++) {
        g_autoptr(GString) frames = test_frame_stream(
            (SipText){stream->str, stream->len}, split_offset, split_offset == 0 ? 1 : stream->len);

        g_assert_true(g_string_equal(frames, messages));
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/message/parsing-finds-what-was-written", test_parsing_finds_what_was_written);
    g_test_add_func("/message/every-truncation-is-rejected-within-bounds",
                    test_every_truncation_is_rejected_within_bounds);
    g_test_add_func("/message/mutated-messages-are-read-within-bounds",
                    test_mutated_messages_are_read_within_bounds);
    g_test_add_func("/message/stream-split-at-any-byte-yields-the-same-messages",
                    test_stream_split_at_any_byte_yields_the_same_messages);
    return g_test_run();
}
