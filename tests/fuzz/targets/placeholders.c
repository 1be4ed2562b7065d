#include "tests/fuzz/targets/placeholders.h"

#include <glib.h>

static bool consume_prefix(SipText *pattern, SipText word)
{
    if (!sip_text_has_prefix(*pattern, word)) {
        return false;
    }
    *pattern = (SipText){pattern->data + word.length, pattern->length - word.length};
    return true;
}

static void write_padding(SipWriter *writer, SipText *pattern)
{
    size_t count = 0;

    for (; pattern->length > 0 && g_ascii_isdigit(pattern->data[0]);
         pattern->data++, pattern->length--) {
        count = (count * 10 + g_ascii_digit_value(pattern->data[0])) % sizeof writer->data;
    }
    g_autofree char *letters = g_strnfill(count, 'x');

    sip_write(writer, (SipText){letters, count});
}

/* `pattern` starts with '$'. */
static void expand_placeholder(SipWriter *writer, SipText *pattern, const SipMessage *earlier,
                               size_t body_length)
{
    if (consume_prefix(pattern, SIP_TEXT("$vias"))) {
        sip_write_header_values(writer, earlier, SIP_HEADER_VIA);
    } else if (consume_prefix(pattern, SIP_TEXT("$branch"))) {
        sip_write(writer, earlier->via.branch);
    } else if (consume_prefix(pattern, SIP_TEXT("$from_tag"))) {
        sip_write(writer, earlier->from.tag);
    } else if (consume_prefix(pattern, SIP_TEXT("$to_tag"))) {
        sip_write(writer, earlier->to.tag);
    } else if (consume_prefix(pattern, SIP_TEXT("$call_id"))) {
        sip_write(writer, earlier->call_id);
    } else if (consume_prefix(pattern, SIP_TEXT("$cseq"))) {
        sip_write_number(writer, earlier->cseq);
    } else if (consume_prefix(pattern, SIP_TEXT("$rseq"))) {
        sip_write(writer, sip_message_get_header(earlier, SIP_HEADER_RSEQ));
    } else if (consume_prefix(pattern, SIP_TEXT("$length"))) {
        sip_write_number(writer, body_length);
    } else if (consume_prefix(pattern, SIP_TEXT("$pad"))) {
        write_padding(writer, pattern);
    } else if (consume_prefix(pattern, SIP_TEXT("$"))) {
        sip_write(writer, SIP_TEXT("$"));
    }
}

static void expand_pattern(SipWriter *writer, SipText pattern, const SipMessage *earlier,
                           size_t body_length)
{
    const char *placeholder;

    sip_writer_init(writer);
    while ((placeholder = memchr(pattern.data, '$', pattern.length)) != NULL) {
        SipText before = {pattern.data, (size_t)(placeholder - pattern.data)};

        sip_write(writer, before);
        pattern = (SipText){placeholder, pattern.length - before.length};
        expand_placeholder(writer, &pattern, earlier, body_length);
    }
    sip_write(writer, pattern);
}

void fuzz_expand_placeholders(SipWriter *writer, SipText pattern, const SipMessage *earlier)
{
    const SipText header_end_marker = SIP_TEXT("\r\n\r\n");

    expand_pattern(writer, pattern, earlier, 0);

    const char *head_end =
        memmem(writer->data, writer->length, header_end_marker.data, header_end_marker.length);

    if (head_end != NULL) {
        expand_pattern(writer, pattern, earlier,
                       writer->data + writer->length - head_end - header_end_marker.length);
    }
}
