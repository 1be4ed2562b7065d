#include "stack/message/lines.h"

#include "stack/message/avx2_parser.h"
#include "stack/message/scan.h"

#define CRLF SIP_TEXT("\r\n")

static void record_error(SipLines *lines, const char *error)
{
    if (lines->error == NULL) {
        lines->error = error;
    }
}

/* A bare LF is an error but terminates the line. A bare CR does not terminate it. */
static const char *read_bad_line_end(SipLines *lines, const char *cursor)
{
    const char *end = lines->end;
    const char *line_feed = memchr(cursor, '\n', (size_t)(end - cursor));

    if (line_feed == NULL) {
        record_error(lines, "Header Section Does Not End");
        lines->cursor = end;
        return end;
    }
    record_error(lines, line_feed == cursor ? "Line Ends Without CR" : "CR Without LF");
    lines->cursor = line_feed + 1;
    return line_feed > cursor && line_feed[-1] == '\r' ? line_feed - 1 : line_feed;
}

/* Returns the end of the text of the line at `*cursor`, and moves `*cursor` to the next line. */
static inline const char *read_line(SipLines *lines, const char **cursor, const char *end)
{
    const char *stop = sip_find_either(*cursor, end, '\r', '\n');

    if (G_LIKELY(sip_has_prefix(stop, end, CRLF))) {
        *cursor = stop + CRLF.length;
        return stop;
    }
    stop = read_bad_line_end(lines, stop);
    *cursor = lines->cursor;
    return stop;
}

SipText sip_lines_read_start_line(SipLines *lines)
{
    const char *start = lines->cursor;

    return sip_text_slice(start, read_line(lines, &lines->cursor, lines->end));
}

/* Accepts any token, and whitespace before the colon. */
static bool read_other_name(SipHeader *header)
{
    const char *start = header->name.data;
    const char *colon = start + header->name.length;
    const char *cursor = sip_skip_class(start, colon, SIP_CLASS_TOKEN);

    if (cursor < colon) {
        header->name = sip_text_slice(start, cursor);
        header->id = sip_header_lookup(header->name);
    }
    while (cursor < colon && sip_is_blank(*cursor)) {
        cursor++;
    }
    return cursor == colon && header->name.length > 0;
}

static inline bool split_header(const char *cursor, const char *stop, const char *end,
                                SipHeader *header)
{
    const char *colon = sip_find_either(cursor, end, ':', '\n');

    if (colon >= stop || *colon != ':') {
        return false;
    }
    const char *value = colon + 1;

    if (G_LIKELY(value < stop && *value == ' ')) {
        value++;
    }
    header->value = sip_text_slice(value, stop);
    if (G_UNLIKELY(value < stop && ((uint8_t)*value <= ' ' || (uint8_t)stop[-1] <= ' '))) {
        header->value = sip_text_trim(header->value);
    }
    header->name = sip_text_slice(cursor, colon);
    header->id = sip_header_lookup(header->name);
    return header->id != SIP_HEADER_OTHER || read_other_name(header);
}

unsigned sip_lines_read_headers(SipLines *lines, SipHeader *headers, unsigned capacity)
{
    const char *cursor = lines->cursor;
    const char *end = lines->end;
    unsigned count = 0;

    while (count < capacity) {
#ifdef SIP_AVX2
        unsigned parsed_count =
            sip_cpu_has_avx2()
                ? sip_avx2_read_headers(cursor, end, headers + count, capacity - count)
                : 0;

        if (parsed_count > 0) {
            count += parsed_count;
            cursor = headers[count - 1].value.data + headers[count - 1].value.length + CRLF.length;
        }
        if (count == capacity) {
            break;
        }
#endif
        if (sip_has_prefix(cursor, end, CRLF)) {
            cursor += CRLF.length;
            break;
        }
        const char *start = cursor;
        const char *stop = read_line(lines, &cursor, end);

        if (stop == start) {
            break;
        }
        while (cursor < end && sip_is_blank(*cursor)) {
            stop = read_line(lines, &cursor, end);
        }
        if (split_header(start, stop, end, &headers[count])) {
            count++;
        } else {
            record_error(lines, "Malformed Header Line");
        }
    }
    lines->cursor = cursor;
    return count;
}
