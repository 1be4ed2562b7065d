#include "stack/message/message.h"

#include "stack/message/decode.h"
#include "stack/message/lines.h"
#include "stack/message/scan.h"

#define VERSION SIP_TEXT("SIP/2.0")

constexpr int STATUS_DIGITS = 3;
constexpr int STATUS_LIMIT = 700;
/* From, To, Call-ID and CSeq. */
constexpr int ECHOED_SINGLE_HEADERS = 4;

static void reject_with_400(SipMessage *message, const char *error)
{
    sip_message_reject(message, SIP_STATUS_BAD_REQUEST, error);
}

/* Scans a SIP-Version, and rejects the message unless it is SIP/2.0. */
static const char *scan_version(const char *cursor, const char *end, SipMessage *message)
{
    const char *start = cursor;
    uint32_t ignored = 0;

    if (sip_has_prefix(cursor, end, VERSION) &&
        (end - cursor == (ptrdiff_t)VERSION.length || !sip_is_digit(cursor[VERSION.length]))) {
        return cursor + VERSION.length;
    }
    if (!sip_has_prefix_caseless(cursor, end, SIP_TEXT("SIP/"))) {
        return NULL;
    }
    cursor = sip_scan_number(cursor + strlen("SIP/"), end, &ignored);
    cursor = cursor != NULL && sip_has_byte(cursor, end, '.')
                 ? sip_scan_number(cursor + 1, end, &ignored)
                 : NULL;
    if (cursor != NULL && ((size_t)(cursor - start) != VERSION.length ||
                           !sip_has_prefix_caseless(start, cursor, VERSION))) {
        sip_message_reject(message, SIP_STATUS_VERSION_NOT_SUPPORTED, "Version Not Supported");
    }
    return cursor;
}

static void parse_status_line(const char *cursor, const char *stop, SipMessage *message)
{
    uint32_t status = 0;

    cursor = scan_version(cursor, stop, message);
    if (cursor == NULL || !sip_has_byte(cursor, stop, ' ')) {
        reject_with_400(message, "Malformed Status Line");
        return;
    }
    const char *code = cursor + 1;

    cursor = sip_scan_number(code, stop, &status);
    if (cursor == NULL || cursor - code != STATUS_DIGITS || (cursor < stop && *cursor != ' ') ||
        status < SIP_STATUS_TRYING || status >= STATUS_LIMIT) {
        reject_with_400(message, "Malformed Status Code");
        return;
    }
    message->status = status;
    message->reason = sip_text_slice(cursor < stop ? cursor + 1 : stop, stop);
}

static void parse_request_line(const char *cursor, const char *stop, const char *end,
                               SipMessage *message)
{
    const char *space = sip_scan_class(cursor, end, SIP_CLASS_TOKEN);

    message->is_request = true;
    if (space == NULL || !sip_has_byte(space, stop, ' ')) {
        reject_with_400(message, "Malformed Request Line");
        return;
    }
    message->method_name = sip_text_slice(cursor, space);
    message->method = sip_method_lookup(message->method_name);
    cursor = sip_scan_uri(space + 1, end, &message->uri);
    if (cursor == NULL || (cursor < stop && *cursor != ' ')) {
        message->uri = (SipUri){};
        reject_with_400(message, "Malformed Request-URI");
    } else if (cursor == stop || scan_version(cursor + 1, stop, message) != stop) {
        reject_with_400(message, "Malformed Request Line");
    } else if (message->uri.headers.length > 0) {
        /* RFC 3261 19.1.1, table 1. */
        reject_with_400(message, "Request-URI Has Headers");
    }
}

static bool is_echoed_once(SipHeaderId id)
{
    return id == SIP_HEADER_FROM || id == SIP_HEADER_TO || id == SIP_HEADER_CALL_ID ||
           id == SIP_HEADER_CSEQ;
}

/* If there are too many lines, stores only those that a response copies (RFC 3261 8.2.6.2). */
static void read_echoed_headers(SipLines *lines, SipMessage *message)
{
    bool seen[SIP_HEADER_COUNT] = {false};
    unsigned via_line_count = 0;
    SipHeader header;

    message->header_count = 0;
    while (sip_lines_read_headers(lines, &header, 1) == 1) {
        if (header.id == SIP_HEADER_VIA
                ? via_line_count++ < SIP_MESSAGE_MAX_HEADERS - ECHOED_SINGLE_HEADERS
                : is_echoed_once(header.id) && !seen[header.id]) {
            seen[header.id] = true;
            message->headers[message->header_count++] = header;
        }
    }
}

static void read_headers(SipLines *lines, SipMessage *message)
{
    const char *first = lines->cursor;
    SipHeader extra;

    message->header_count =
        sip_lines_read_headers(lines, message->headers, SIP_MESSAGE_MAX_HEADERS);
    if (message->header_count == SIP_MESSAGE_MAX_HEADERS &&
        sip_lines_read_headers(lines, &extra, 1) == 1) {
        sip_message_reject(message, SIP_STATUS_MESSAGE_TOO_LARGE, "Too Many Header Lines");
        lines->cursor = first;
        read_echoed_headers(lines, message);
    }
    if (lines->error != NULL) {
        reject_with_400(message, lines->error);
    }
}

/* RFC 3261 18.3: bytes beyond Content-Length are dropped; without it, the body is the rest. */
static void read_body(SipMessage *message, const char *start, SipText rest, int64_t content_length)
{
    uint64_t length = content_length >= 0 ? (uint64_t)content_length : rest.length;

    if ((uint64_t)(rest.data - start) + length > SIP_MESSAGE_MAX_SIZE) {
        /* Overrides other errors, which truncation of the stream at the limit may have caused. */
        message->error_status = SIP_STATUS_MESSAGE_TOO_LARGE;
        message->error = "Message Too Large";
    } else if (length > rest.length) {
        reject_with_400(message, "Body Shorter Than Content-Length");
    }
    message->body = (SipText){rest.data, (size_t)MIN(length, rest.length)};
    message->text = sip_text_slice(start, rest.data + message->body.length);
}

bool sip_message_parse(SipText bytes, SipMessage *message)
{
    memset(message, 0, offsetof(SipMessage, headers));
    message->max_forwards = -1;
    while (bytes.length > 0 && sip_is_line_break(bytes.data[0])) {
        bytes.data++;
        bytes.length--;
    }
    if (bytes.length == 0) {
        reject_with_400(message, "Empty Message");
        return false;
    }
    const char *end = sip_text_get_end(bytes);
    SipLines lines = {.cursor = bytes.data, .end = end};
    const char *stop = bytes.data + sip_lines_read_start_line(&lines).length;

    if (stop - bytes.data > 3 && bytes.data[3] == '/' &&
        sip_has_prefix_caseless(bytes.data, stop, SIP_TEXT("SIP"))) {
        parse_status_line(bytes.data, stop, message);
    } else {
        parse_request_line(bytes.data, stop, end, message);
    }
    read_headers(&lines, message);
    read_body(message, bytes.data, sip_text_slice(lines.cursor, end),
              sip_message_decode(message, end));
    return message->error == NULL;
}

SipText sip_message_get_header(const SipMessage *message, SipHeaderId id)
{
    unsigned count = sip_message_has_header(message, id) ? message->header_count : 0;

    for (unsigned i = 0; i < count; i++) {
        if (message->headers[i].id == id) {
            return message->headers[i].value;
        }
    }
    return (SipText){};
}

bool sip_message_get_number(const SipMessage *message, SipHeaderId id, uint32_t *number)
{
    SipText value = sip_message_get_header(message, id);

    if (value.length == 0) {
        return false;
    }
    const char *stop = sip_skip_class(value.data, sip_text_get_end(value), SIP_CLASS_TOKEN);

    return sip_text_to_number(sip_text_slice(value.data, stop), number);
}

bool sip_message_has_token(const SipMessage *message, SipHeaderId id, SipText token)
{
    unsigned count = sip_message_has_header(message, id) ? message->header_count : 0;

    for (unsigned i = 0; i < count; i++) {
        if (message->headers[i].id == id && sip_list_has_token(message->headers[i].value, token)) {
            return true;
        }
    }
    return false;
}

bool sip_values_next(SipValues *values, SipText *value)
{
    const SipMessage *message = values->message;

    if (!sip_message_has_header(message, values->id)) {
        return false;
    }
    while (values->rest.length == 0 || !sip_list_next_value(&values->rest, value)) {
        if (values->next_header == message->header_count) {
            return false;
        }
        const SipHeader *header = &message->headers[values->next_header++];

        if (header->id == values->id) {
            values->rest = header->value;
        }
    }
    return true;
}
