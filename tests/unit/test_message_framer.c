/* Framing of a stream into messages (RFC 3261 7.5, 18.3). */
#include "stack/message/framer.h"
#include "tests/support/sip_checks.h"

#define START "ACK sip:h SIP/2.0\r\n"
#define HEADERS "v: SIP/2.0/TCP h\r\nf: <sip:h>\r\nt: <sip:h>\r\ni: 1\r\nCSeq: 1 ACK\r\n"
#define EMPTY START "l: 0\r\n\r\n"

/* Feeds `stream` byte by byte, and split in two at every offset. */
static void assert_frames(const char *stream, const char *expected)
{
    SipText text = sip_text_from_string(stream);

    for (size_t split_offset = 0; split_offset <= text.length; split_offset++) {
        g_autoptr(GString) frames =
            test_frame_stream(text, split_offset, split_offset == 0 ? 1 : text.length);

        g_assert_cmpstr(frames->str, ==, expected);
    }
}

static void test_keep_alives_are_skipped_except_in_a_body(void)
{
    assert_frames("\r\n\r\n" EMPTY "\r\n" START
                  "content-length :\r\n 04\r\n\r\n\r\n\r\n" EMPTY START,
                  "<27>" EMPTY "<48>" START "content-length :\r\n 04\r\n\r\n\r\n\r\n<27>" EMPTY);
}

static void test_folded_text_is_not_a_content_length(void)
{
    assert_frames(START "s: a\r\n l: 9\r\nl: 0\r\n\r\n",
                  "<40>" START "s: a\r\n l: 9\r\nl: 0\r\n\r\n");
}

static void test_message_with_bare_line_feeds_is_framed(void)
{
    assert_frames("ACK sip:h SIP/2.0\nl: 1\n\nx" EMPTY,
                  "<25>ACK sip:h SIP/2.0\nl: 1\n\nx<27>" EMPTY);
}

static void test_unusable_content_length_breaks_the_stream(void)
{
    static const char *const sections[] = {
        START "\r\n",
        START "l: -1\r\n\r\n",
        START "l: five\r\n\r\n",
        START "l: 0\r\nl: 5\r\n\r\n",
        START "l: 65535\r\n\r\n",
        START "l: 4294967296\r\n\r\n",
    };

    for (size_t i = 0; i < G_N_ELEMENTS(sections); i++) {
        g_autofree char *stream = g_strconcat(EMPTY, sections[i], EMPTY, NULL);
        g_autofree char *expected =
            g_strdup_printf("<27>" EMPTY "<broken %zu>%s", strlen(sections[i]), sections[i]);

        assert_frames(stream, expected);
    }
}

static void test_largest_message_passes_and_one_byte_more_does_not(void)
{
    size_t section = strlen(START "l: 65000\r\n\r\n");

    for (size_t size = 65535; size <= 65536; size++) {
        g_autofree char *stream =
            g_strdup_printf(START "l: %zu\r\n\r\n%*s", size - section, (int)(size - section), "");
        g_autoptr(GString) frames = test_frame_stream(sip_text_from_string(stream), 0, 1000);

        g_assert_true(g_str_has_prefix(frames->str, size == 65535 ? "<65535>" : "<broken 31>"));
    }
}

/* Feeds `chunk` 100,000 times, and returns the maximum size of the buffer. */
static size_t measure_max_buffer_size(const char *chunk, SipFrameResult last_result)
{
    SipFramer *framer = sip_framer_new();
    SipFrameResult result = SIP_FRAME_MESSAGE;
    size_t max_size = 0;
    SipText frame = {};
    SipMessage message;

    for (int i = 0; i < 100000; i++) {
        sip_framer_feed(framer, sip_text_from_string(chunk));
        max_size = MAX(max_size, sip_framer_get_buffer_size(framer));
        do {
            result = sip_framer_next(framer, &frame);
        } while (result == SIP_FRAME_MESSAGE);
    }
    g_assert_cmpint(result, ==, last_result);
    if (result == SIP_FRAME_BROKEN) {
        g_assert_false(sip_message_parse(frame, &message));
        g_assert_cmpuint(message.error_status, ==, 513);
    }
    sip_framer_free(framer);
    return max_size;
}

static void test_memory_is_bounded_for_any_stream(void)
{
    g_assert_cmpuint(measure_max_buffer_size("\r\n", SIP_FRAME_INCOMPLETE), <=, 2);
    /* Every chunk ends within a message, so the buffer is never empty. */
    g_assert_cmpuint(measure_max_buffer_size("x: y\r\nl: 0\r\n\r\n" START, SIP_FRAME_INCOMPLETE),
                     <=, 100);
    g_assert_cmpuint(measure_max_buffer_size("x: y\r\n", SIP_FRAME_BROKEN), <=, 65535 + 6);
}

/* Bytes that were scanned are overwritten with empty lines, which a second scan would find. */
static void test_each_byte_is_scanned_once(void)
{
    char text[] = START "s: a\r\ns: b\r\ns: c\r\n";
    SipFrame frame = {};

    for (size_t length = 1; length < sizeof text; length++) {
        g_assert_false(sip_frame_measure(&frame, (SipText){text, length}, NULL));
        g_assert_cmpuint(frame.header_size, ==, 0);
        if (length > 3) {
            text[length - 3] = '\n';
        }
    }
}

static void test_parsed_message_ends_at_the_frame_end(void)
{
    static const char *const messages[] = {
        START HEADERS "l: 2\r\n\r\nab",
        START HEADERS "l: 2\r\nl: 3\r\n\r\nab",
        START HEADERS "\r\n",
    };

    for (size_t i = 0; i < G_N_ELEMENTS(messages); i++) {
        g_autofree char *stream = g_strconcat(messages[i], EMPTY, NULL);
        SipFrame frame = {};
        SipMessage parsed;

        g_assert_true(sip_frame_measure(&frame, sip_text_from_string(stream), &parsed));
        g_assert_cmpuint(frame.size, ==, strlen(messages[i]));
        g_assert_cmpuint(parsed.text.length, ==, strlen(messages[i]));
        g_assert_true((parsed.error != NULL) == (frame.length_count == 2));
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/framer/keep-alives-are-skipped-except-in-a-body",
                    test_keep_alives_are_skipped_except_in_a_body);
    g_test_add_func("/framer/folded-text-is-not-a-content-length",
                    test_folded_text_is_not_a_content_length);
    g_test_add_func("/framer/message-with-bare-line-feeds-is-framed",
                    test_message_with_bare_line_feeds_is_framed);
    g_test_add_func("/framer/unusable-content-length-breaks-the-stream",
                    test_unusable_content_length_breaks_the_stream);
    g_test_add_func("/framer/largest-message-passes-and-one-byte-more-does-not",
                    test_largest_message_passes_and_one_byte_more_does_not);
    g_test_add_func("/framer/memory-is-bounded-for-any-stream",
                    test_memory_is_bounded_for_any_stream);
    g_test_add_func("/framer/each-byte-is-scanned-once", test_each_byte_is_scanned_once);
    g_test_add_func("/framer/parsed-message-ends-at-the-frame-end",
                    test_parsed_message_ends_at_the_frame_end);
    return g_test_run();
}
