#include "tests/support/written.h"

static SipWriter writer;

static const char *store_string(const char *string)
{
    static GStringChunk *strings;

    if (strings == NULL) {
        strings = g_string_chunk_new(SIP_MESSAGE_MAX_SIZE);
    }
    return g_string_chunk_insert(strings, string);
}

SipWriter *test_reset_writer(void)
{
    sip_writer_init(&writer);
    return &writer;
}

const char *test_get_written(void)
{
    g_autofree char *text = sip_text_dup(sip_writer_get_text(&writer));

    g_assert_false(writer.overflowed);
    return store_string(text);
}

const SipMessage *test_build_register(const char *header_lines)
{
    static SipMessage message;
    g_autofree char *text = g_strconcat("REGISTER sip:example.com SIP/2.0\r\n"
                                        "Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n"
                                        "From: <sip:alice@example.com>;tag=1\r\n"
                                        "To: <sip:alice@example.com>\r\n"
                                        "Call-ID: 1\r\nCSeq: 1 REGISTER\r\nMax-Forwards: 70\r\n",
                                        header_lines, "Content-Length: 0\r\n\r\n", NULL);

    g_assert_true(sip_message_parse(sip_text_from_string(store_string(text)), &message));
    return &message;
}
