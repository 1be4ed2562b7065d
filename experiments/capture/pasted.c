#include "experiments/capture/pasted.h"

#include "experiments/capture/sniff.h"
#include "models/config/utf8.h"
#include "stack/message/framer.h"

static SipText string_to_text(const GString *string)
{
    return (SipText){string->str, string->len};
}

/* The result includes its line end, if it has one. */
static SipText pop_line(SipText *text)
{
    const char *end = memchr(text->data, '\n', text->length);
    SipText line = {text->data, end != NULL ? (size_t)(end + 1 - text->data) : text->length};

    text->data += line.length;
    text->length -= line.length;
    return line;
}

/* Removes a byte-order mark, leading blank lines, and the first line's indentation from each line.
 */
static GString *remove_indent(SipText rest)
{
    GString *result = g_string_new(NULL);
    SipText indent = {};

    if (sip_text_has_prefix(rest, SIP_TEXT(MODEL_UTF8_BOM))) {
        rest = (SipText){rest.data + strlen(MODEL_UTF8_BOM), rest.length - strlen(MODEL_UTF8_BOM)};
    }
    while (rest.length > 0) {
        SipText line = pop_line(&rest);
        SipText content = sip_text_trim(line);

        if (result->len == 0) {
            indent = content.length > 0 ? (SipText){line.data, (size_t)(content.data - line.data)}
                                        : line;
        }
        size_t indent_size = sip_text_has_prefix(line, indent) ? indent.length : 0;

        g_string_append_len(result, line.data + indent_size, (gssize)(line.length - indent_size));
    }
    return result;
}

static size_t get_trimmed_length(SipText text)
{
    while (text.length > 0 &&
           (text.data[text.length - 1] == '\n' || text.data[text.length - 1] == '\r')) {
        text.length--;
    }
    return text.length;
}

static void append_lines(GString *out, SipText text, bool converts_to_crlf)
{
    while (text.length > 0) {
        SipText line = pop_line(&text);
        size_t length = converts_to_crlf ? get_trimmed_length(line) : line.length;

        g_string_append_len(out, line.data, (gssize)length);
        if (length < line.length) {
            g_string_append(out, "\r\n");
        }
    }
}

/* Resizes `body` to `size`, if adding or removing final line ends achieves that. */
static bool resize_body(GString *body, size_t size, const char *line_end)
{
    size_t content = get_trimmed_length(string_to_text(body));

    if (content > 0 && size == body->len + strlen(line_end)) {
        g_string_append(body, line_end);
    }
    if (size < content || size > body->len) {
        return false;
    }
    g_string_truncate(body, size);
    return true;
}

/* With LF line ends, Content-Length may count either LF or CRLF. */
static void append_body(GString *message, SipText saved, const SipFrame *frame,
                        bool converts_to_crlf)
{
    g_autoptr(GString) converted = g_string_new(NULL);
    g_autoptr(GString) verbatim = g_string_new_len(saved.data, (gssize)saved.length);
    const GString *body = converted;
    size_t size = (size_t)(frame->size - frame->header_size);

    append_lines(converted, saved, converts_to_crlf);
    if (!resize_body(converted, size, "\r\n") && frame->has_length && converts_to_crlf &&
        resize_body(verbatim, size, "\n")) {
        body = verbatim;
    }
    g_string_append_len(message, body->str, (gssize)body->len);
}

/* Call-ID and CSeq identify a message whose start line is malformed. */
static bool is_sip(SipText text)
{
    SipMessage parsed;

    sip_message_parse(text, &parsed);
    return capture_starts_as_sip(text) ||
           (sip_message_has_header(&parsed, SIP_HEADER_CALL_ID) &&
            sip_message_has_header(&parsed, SIP_HEADER_CSEQ) && g_ascii_isupper(text.data[0]));
}

GString *capture_restore_pasted(SipText saved)
{
    g_autoptr(GString) text = remove_indent(saved);
    SipText rest = string_to_text(text);

    if (!is_sip(rest)) {
        return NULL;
    }
    const char *first_end = memchr(rest.data, '\n', rest.length);
    bool converts_to_crlf = first_end == NULL || first_end[-1] != '\r';
    GString *message = g_string_new(NULL);
    SipFrame frame = {};

    sip_frame_measure(&frame, rest, NULL);
    append_lines(message, (SipText){rest.data, frame.scanned_size}, converts_to_crlf);
    if (frame.header_size == 0) {
        g_string_append(message, message->str[message->len - 1] == '\n' ? "\r\n" : "\r\n\r\n");
    } else {
        append_body(message,
                    (SipText){rest.data + frame.header_size, rest.length - frame.header_size},
                    &frame, converts_to_crlf);
    }
    return message;
}
