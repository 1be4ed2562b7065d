#include "stack/message/framer.h"

#include "stack/message/lines.h"
#include "stack/message/scan.h"

struct SipFramer {
    GString *buffer;
    size_t start; /* the offset of the next message in `buffer` */
    SipFrame frame;
    bool is_broken;
};

SipText sip_frame_skip_line_ends(SipText text)
{
    while (text.length > 0 && sip_is_line_break(text.data[0])) {
        text.data++;
        text.length--;
    }
    return text;
}

/* A bare LF ends a line, as in the parser, so that such a message is rejected without delay. */
static bool find_header_end(SipFrame *frame, SipText text)
{
    while (frame->header_size == 0 && frame->scanned_size < text.length) {
        const char *line_feed =
            memchr(text.data + frame->scanned_size, '\n', text.length - frame->scanned_size);

        frame->scanned_size = line_feed != NULL ? (size_t)(line_feed + 1 - text.data) : text.length;
        /* `text` does not start with a line end, so line_feed[-1] and line_feed[-2] are within it.
         */
        if (line_feed != NULL &&
            (line_feed[-1] == '\n' || (line_feed[-1] == '\r' && line_feed[-2] == '\n'))) {
            frame->header_size = frame->scanned_size;
        }
    }
    return frame->header_size != 0;
}

static void apply_content_length(SipFrame *frame, const char *start)
{
    SipLines lines = {.cursor = start, .end = start + frame->header_size};
    SipHeader header;
    uint32_t body_size = 0;

    sip_lines_read_start_line(&lines);
    while (sip_lines_read_headers(&lines, &header, 1) == 1) {
        if (header.id == SIP_HEADER_CONTENT_LENGTH && frame->length_count++ == 0) {
            frame->has_length = sip_text_to_number(header.value, &body_size);
        }
    }
    frame->size = (uint64_t)frame->header_size + (frame->has_length ? body_size : 0);
}

bool sip_frame_measure(SipFrame *frame, SipText text, SipMessage *parsed)
{
    if (frame->header_size == 0) {
        if (!find_header_end(frame, text)) {
            return false;
        }
        /* For a complete and valid message, one parse yields both results. */
        if (parsed != NULL && sip_message_parse(text, parsed) &&
            sip_message_has_header(parsed, SIP_HEADER_CONTENT_LENGTH)) {
            frame->size = parsed->text.length;
            frame->length_count = 1;
            frame->has_length = true;
            return true;
        }
        apply_content_length(frame, text.data);
    }
    if (parsed != NULL && frame->size <= text.length) {
        sip_message_parse((SipText){text.data, (size_t)frame->size}, parsed);
    }
    return frame->size <= text.length;
}

SipFrameResult sip_frame_find(SipFrame *frame, SipText text, SipText *message)
{
    bool is_complete = sip_frame_measure(frame, text, NULL);
    bool is_usable =
        frame->has_length && frame->length_count == 1 && frame->size <= SIP_MESSAGE_MAX_SIZE;

    if (frame->header_size != 0 ? !is_usable : text.length > SIP_MESSAGE_MAX_SIZE) {
        /* One byte past the limit is enough for the parser to report 513. */
        *message = (SipText){text.data, MIN(frame->scanned_size, SIP_MESSAGE_MAX_SIZE + 1)};
        return SIP_FRAME_BROKEN;
    }
    if (!is_complete) {
        return SIP_FRAME_INCOMPLETE;
    }
    *message = (SipText){text.data, (size_t)frame->size};
    *frame = (SipFrame){};
    return SIP_FRAME_MESSAGE;
}

SipFramer *sip_framer_new(void)
{
    SipFramer *framer = g_new0(SipFramer, 1);

    framer->buffer = g_string_new(NULL);
    return framer;
}

void sip_framer_free(SipFramer *framer)
{
    if (framer != NULL) {
        g_string_free(framer->buffer, TRUE);
        g_free(framer);
    }
}

void sip_framer_feed(SipFramer *framer, SipText bytes)
{
    if (framer->is_broken || bytes.length == 0) {
        return;
    }
    /* Compact only if no more bytes move than are discarded, so the total work is linear. */
    if (framer->start >= framer->buffer->len - framer->start) {
        g_string_erase(framer->buffer, 0, (gssize)framer->start);
        framer->start = 0;
    }
    g_string_append_len(framer->buffer, bytes.data, (gssize)bytes.length);
}

size_t sip_framer_get_buffer_size(const SipFramer *framer)
{
    return framer->buffer->len;
}

SipFrameResult sip_framer_next(SipFramer *framer, SipText *message)
{
    const GString *buffer = framer->buffer;
    SipText pending = sip_frame_skip_line_ends(
        (SipText){buffer->str + framer->start, buffer->len - framer->start});
    SipFrameResult result = sip_frame_find(&framer->frame, pending, message);

    framer->start =
        buffer->len - pending.length + (result == SIP_FRAME_MESSAGE ? message->length : 0);
    framer->is_broken = result == SIP_FRAME_BROKEN;
    return result;
}
