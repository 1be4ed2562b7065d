#include "tests/support/sip_checks.h"

#include "stack/message/framer.h"
#include "stack/message/writer.h"

static void assert_within(SipText part, SipText whole)
{
    if (part.length > 0) {
        g_assert_true(part.data >= whole.data);
        g_assert_cmpuint(part.length, <=, whole.length);
        g_assert_cmpuint((size_t)(part.data - whole.data), <=, whole.length - part.length);
    }
}

static void check_uri(const SipUri *uri, SipText whole)
{
    const SipText parts[] = {uri->user, uri->password, uri->host, uri->params, uri->headers};
    SipUri reparsed;

    assert_within(uri->text, whole);
    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++) {
        assert_within(parts[i], uri->text);
    }
    if (uri->text.length > 0) {
        g_assert_true(sip_uri_parse(uri->text, &reparsed));
        g_assert_true(sip_uri_equal(uri, &reparsed));
    }
}

static void check_name_addr(const SipNameAddr *address, SipText whole)
{
    assert_within(address->text, whole);
    assert_within(address->display_name, address->text);
    assert_within(address->params, address->text);
    assert_within(address->tag, address->params);
    check_uri(&address->uri, address->text);
}

static void check_via(const SipVia *via, SipText whole)
{
    SipText branch = {};
    SipVia reparsed;

    assert_within(via->text, whole);
    assert_within(via->transport, via->text);
    assert_within(via->host, via->text);
    assert_within(via->params, via->text);
    assert_within(via->received, via->params);
    assert_within(via->maddr, via->params);
    sip_param_find(via->params, SIP_TEXT("branch"), &branch);
    g_assert_true(sip_text_equal(branch, via->branch));
    g_assert_cmpint(sip_via_parse(via->text, &reparsed), ==, via->text.length > 0);
}

static void check_header(const SipHeader *header, SipText whole)
{
    SipText list = header->value;
    SipText value;

    assert_within(header->name, whole);
    assert_within(header->value, whole);
    g_assert_cmpint(header->id, ==, sip_header_lookup(header->name));
    g_assert_true(sip_text_equal(header->value, sip_text_trim(header->value)));
    while (sip_list_next_value(&list, &value)) {
        SipText params;
        SipParam param;

        assert_within(sip_value_split(value, &params), header->value);
        while (sip_param_next(&params, ';', &param)) {
            assert_within(param.name, value);
            assert_within(param.value, value);
        }
    }
}

/* The upper layers split lists with different code than the parser, and must get equal values. */
static void check_lists(const SipMessage *message)
{
    const SipHeaderId ids[] = {SIP_HEADER_CONTACT, SIP_HEADER_ROUTE, SIP_HEADER_RECORD_ROUTE};
    SipValues values = sip_message_get_values(message, SIP_HEADER_VIA);
    unsigned via_count = 0;
    SipText value;
    SipVia via;
    SipNameAddr address;

    for (; sip_values_next(&values, &value); via_count++) {
        g_assert_true(sip_via_parse(value, &via));
    }
    g_assert_cmpuint(via_count, ==, message->via_count);
    for (size_t i = 0; i < G_N_ELEMENTS(ids); i++) {
        for (values = sip_message_get_values(message, ids[i]); sip_values_next(&values, &value);) {
            g_assert_true(sip_text_equal(value, SIP_TEXT("*")) ||
                          sip_name_addr_parse(value, &address));
        }
    }
}

static void check_response_parses(const SipMessage *request)
{
    const SipHeaderId echoed[] = {SIP_HEADER_VIA, SIP_HEADER_FROM, SIP_HEADER_TO,
                                  SIP_HEADER_CALL_ID, SIP_HEADER_CSEQ};
    SipWriter writer;
    SipMessage response;

    sip_writer_init(&writer);
    sip_write_status_line(&writer, SIP_STATUS_OK, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(echoed); i++) {
        sip_copy_headers(&writer, request, echoed[i]);
    }
    sip_write_line_end(&writer);
    if (!writer.overflowed) {
        g_assert_true(sip_message_parse(sip_writer_get_text(&writer), &response));
        g_assert_true(sip_text_equal(response.via.text, request->via.text));
        g_assert_true(sip_text_equal(response.method_name, request->method_name));
    }
}

bool test_check_any_message(SipText bytes)
{
    g_autofree char *copy = g_memdup2(bytes.data, bytes.length);
    SipText whole = {copy, bytes.length};
    SipMessage message;

    memset(&message, 0xa5, sizeof message);
    bool is_accepted = sip_message_parse(whole, &message);

    g_assert_cmpint(is_accepted, ==, message.error == NULL);
    g_assert_cmpint(is_accepted, ==, message.error_status == 0);
    assert_within(message.text, whole);
    assert_within(message.body, message.text);
    assert_within(message.reason, message.text);
    assert_within(message.method_name, message.text);
    assert_within(message.call_id, message.text);
    assert_within(message.content_type, message.text);
    check_uri(&message.uri, message.text);
    check_via(&message.via, message.text);
    check_name_addr(&message.from, message.text);
    check_name_addr(&message.to, message.text);
    check_name_addr(&message.contact, message.text);
    check_name_addr(&message.route, message.text);
    for (unsigned i = 0; i < message.header_count; i++) {
        check_header(&message.headers[i], message.text);
    }
    if (is_accepted) {
        check_lists(&message);
        check_response_parses(&message);
    }
    return is_accepted;
}

GString *test_frame_stream(SipText stream, size_t first, size_t step)
{
    SipFramer *framer = sip_framer_new();
    GString *frames = g_string_new(NULL);
    SipFrameResult result = SIP_FRAME_INCOMPLETE;

    for (size_t fed = 0, size = first; fed < stream.length && result != SIP_FRAME_BROKEN;
         fed += size, size = step) {
        SipText frame;

        size = MIN(size, stream.length - fed);
        sip_framer_feed(framer, (SipText){stream.data + fed, size});
        while (result != SIP_FRAME_BROKEN &&
               (result = sip_framer_next(framer, &frame)) != SIP_FRAME_INCOMPLETE) {
            g_string_append_printf(frames, "<%s%zu>", result == SIP_FRAME_BROKEN ? "broken " : "",
                                   frame.length);
            g_string_append_len(frames, frame.data, (gssize)frame.length);
        }
    }
    sip_framer_free(framer);
    return frames;
}
