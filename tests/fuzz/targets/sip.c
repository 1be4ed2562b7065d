/* The input is parsed as a SIP message, and framed as a stream. */
#include "stack/auth/digest.h"
#include "stack/auth/sec_agree.h"
#include "stack/message/framer.h"
#include "stack/message/grant.h"
#include "stack/overload/feedback.h"
#include "tests/fuzz/targets/input.h"
#include "tests/fuzz/targets/sip_values.h"
#include "tests/fuzz/targets/targets.h"

constexpr int MAX_DECODED_HEADERS = 24;

static void assert_fields_inside(const SipMessage *message, SipText bytes)
{
    const SipText parts[] = {message->text,         message->body,        message->uri.text,
                             message->reason,       message->method_name, message->via.text,
                             message->from.text,    message->to.text,     message->call_id,
                             message->contact.text, message->route.text,  message->content_type};

    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++) {
        fuzz_assert_inside(parts[i], bytes);
    }
    g_assert_cmpuint(message->header_count, <=, SIP_MESSAGE_MAX_HEADERS);
    for (unsigned i = 0; i < message->header_count; i++) {
        const SipHeader *header = &message->headers[i];

        fuzz_assert_inside(header->name, bytes);
        fuzz_assert_inside(header->value, bytes);
        g_assert_cmpint(header->id, ==, sip_header_lookup(header->name));
        g_assert_true(header->id == SIP_HEADER_OTHER ||
                      sip_message_has_header(message, header->id));
    }
}

static void write_message(SipWriter *writer, const SipMessage *message)
{
    sip_writer_init(writer);
    if (message->is_request) {
        sip_write_request_line(writer, message->method_name, message->uri.text);
    } else {
        sip_write_status_line(writer, message->status, NULL);
    }
    for (unsigned i = 0; i < message->header_count; i++) {
        sip_write(writer, message->headers[i].name);
        sip_write(writer, SIP_TEXT(": "));
        sip_write(writer, message->headers[i].value);
        sip_write_line_end(writer);
    }
    sip_write_line_end(writer);
    sip_write(writer, message->body);
}

/* Rewriting changes white space and the reason phrase, which must not change the parsed fields. */
static void assert_message_round_trips(const SipMessage *message)
{
    SipMessage reparsed;
    SipWriter writer;

    write_message(&writer, message);
    if (writer.overflowed) {
        return;
    }
    sip_message_parse(sip_writer_get_text(&writer), &reparsed);
    g_assert_cmpstr(reparsed.error, ==, NULL);
    g_assert_true(reparsed.status == message->status && reparsed.method == message->method &&
                  reparsed.cseq == message->cseq && reparsed.via_count == message->via_count &&
                  reparsed.max_forwards == message->max_forwards &&
                  reparsed.present == message->present &&
                  reparsed.header_count == message->header_count);
    fuzz_assert_equal(reparsed.uri.text, message->uri.text);
    fuzz_assert_equal(reparsed.via.branch, message->via.branch);
    fuzz_assert_equal(reparsed.from.tag, message->from.tag);
    fuzz_assert_equal(reparsed.to.tag, message->to.tag);
    fuzz_assert_equal(reparsed.call_id, message->call_id);
    fuzz_assert_equal(reparsed.contact.uri.text, message->contact.uri.text);
    fuzz_assert_equal(reparsed.body, message->body);
}

/* The fields that the message parser decodes must equal the results of the value parsers. */
static void assert_decoders_agree(const SipMessage *message)
{
    SipNameAddr name_addr;
    SipVia via;
    SipUri uri;

    g_assert_true(sip_via_parse(message->via.text, &via));
    fuzz_assert_equal(via.branch, message->via.branch);
    fuzz_assert_equal(via.host, message->via.host);
    g_assert_true(via.port == message->via.port && via.rport == message->via.rport);
    g_assert_true(
        sip_name_addr_parse(sip_message_get_header(message, SIP_HEADER_FROM), &name_addr));
    fuzz_assert_equal(name_addr.tag, message->from.tag);
    g_assert_true(sip_name_addr_parse(sip_message_get_header(message, SIP_HEADER_TO), &name_addr));
    fuzz_assert_equal(name_addr.uri.text, message->to.uri.text);
    g_assert_true(!message->is_request || sip_uri_parse(message->uri.text, &uri));
    g_assert_true(sip_uri_equal(&message->from.uri, &message->to.uri) ==
                  sip_uri_equal(&message->to.uri, &message->from.uri));
}

/* RFC 3329 2.3.1: the comparison must detect a removed mechanism. */
static void assert_shorter_list_is_detected(const SipMessage *message)
{
    SipWriter writer;
    SipText first;

    sip_writer_init(&writer);
    sip_write_header_values(&writer, message, SIP_HEADER_SECURITY_SERVER);

    SipText list = sip_writer_get_text(&writer);

    g_assert_true(sip_list_next_value(&list, &first));
    g_assert_false(sip_sec_agree_list_matches(message, SIP_HEADER_SECURITY_SERVER, list));
}

static void decode_header_lists(const SipMessage *message)
{
    SipDigestChallenge challenge;
    SipSecAgree mechanism;
    SipWriter writer;

    sip_get_granted_expiry_s(message, &message->contact.uri, 1);
    sip_message_has_token(message, SIP_HEADER_SUPPORTED, SIP_TEXT("100rel"));
    if (sip_digest_select_challenge(message, SIP_HEADER_WWW_AUTHENTICATE, true, &challenge)) {
        g_assert_cmpint(challenge.algorithm, ==, SIP_DIGEST_AKA_V1_MD5);
    }
    if (sip_sec_agree_select(message, SIP_HEADER_SECURITY_SERVER, &mechanism)) {
        assert_shorter_list_is_detected(message);
    }
    const SipFeedback written = {SIP_FEEDBACK_RATE, 150, 500, 1234567};
    SipFeedback read;
    SipMessage with_feedback;

    sip_feedback_read(&message->via, &read);
    sip_writer_init(&writer);
    if (!message->is_request && sip_feedback_write(&writer, &written, message->text) &&
        !writer.overflowed) {
        g_assert_true(sip_message_parse(sip_writer_get_text(&writer), &with_feedback));
        g_assert_true(sip_feedback_read(&with_feedback.via, &read));
        g_assert_true(read.value == written.value && read.sequence == written.sequence);
    }
}

/* Returns a hash of the framed messages and of the final framing result. */
static uint64_t hash_frames(SipText stream, size_t segment_size)
{
    SipFramer *framer = sip_framer_new();
    SipFrameResult result = SIP_FRAME_INCOMPLETE;
    uint64_t hash = 0;
    SipText message;

    for (size_t offset = 0; offset < stream.length && result != SIP_FRAME_BROKEN;
         offset += segment_size) {
        sip_framer_feed(framer,
                        (SipText){stream.data + offset, MIN(segment_size, stream.length - offset)});
        while ((result = sip_framer_next(framer, &message)) == SIP_FRAME_MESSAGE) {
            hash = sip_text_hash(message, hash);
        }
    }
    sip_framer_free(framer);
    return hash + result;
}

bool fuzz_sip(SipText input)
{
    SipMessage message;
    bool is_valid = sip_message_parse(input, &message);

    g_assert_true(is_valid == (message.error == NULL));
    g_assert_true(is_valid || message.error_status >= SIP_STATUS_BAD_REQUEST);
    assert_fields_inside(&message, input);
    for (unsigned i = 0; i < MIN(message.header_count, MAX_DECODED_HEADERS); i++) {
        fuzz_sip_value(message.headers[i].value);
    }
    if (is_valid) {
        assert_message_round_trips(&message);
        assert_decoders_agree(&message);
        decode_header_lists(&message);
    }
    g_assert_cmphex(hash_frames(input, 1 + input.length % 61), ==,
                    hash_frames(input, input.length));
    return is_valid;
}
