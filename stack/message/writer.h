/*
 * Writes a SIP message into an embedded buffer, without allocating. Declare it as a local. Text
 * that does not fit fills the buffer and sets `overflowed`. Copying a full buffer into another
 * writer overflows that too, so only the final message needs a check.
 */
#pragma once

#include "stack/message/address.h"
#include "stack/message/message.h"
#include "stack/message/protocol.h"

typedef struct {
    size_t length;
    bool overflowed;
    char data[SIP_MESSAGE_MAX_SIZE];
} SipWriter;

static inline void sip_writer_init(SipWriter *writer)
{
    writer->length = 0;
    writer->overflowed = false;
}

/* The complete message, or an empty text after an overflow. */
static inline SipText sip_writer_get_message(const SipWriter *writer)
{
    return (SipText){writer->data, writer->overflowed ? 0 : writer->length};
}

static inline SipText sip_writer_get_text(const SipWriter *writer)
{
    return (SipText){writer->data, writer->length};
}

/* The slow path of sip_write(): writes the part of `text` that fits, and sets `overflowed`. */
void sip_write_truncated(SipWriter *writer, SipText text);

static inline void sip_write(SipWriter *writer, SipText text)
{
    size_t length = writer->length;

    if (text.length > sizeof writer->data - length) {
        sip_write_truncated(writer, text);
    } else if (text.length > 0) {
        writer->length = length + text.length;
        memcpy(writer->data + length, text.data, text.length);
    }
}

static inline void sip_write_string(SipWriter *writer, const char *string)
{
    sip_write(writer, sip_text_from_string(string));
}

void sip_write_number(SipWriter *writer, uint64_t number);

/* Writes two lower-case digits for each byte. */
void sip_write_hex(SipWriter *writer, const uint8_t *bytes, size_t count);

/* Writes a quoted-string, with quotes and backslashes escaped. */
void sip_write_quoted(SipWriter *writer, SipText text);

/* "sip:address:port" */
void sip_write_address_uri(SipWriter *writer, const SipAddress *address);

/* ";transport=NAME" */
void sip_write_transport_param(SipWriter *writer, SipProtocol protocol);

/* Writes `params`, such as ";a=1;b", except those in the comma list `names`. */
void sip_write_params_without(SipWriter *writer, SipText params, SipText names);

void sip_write_request_line(SipWriter *writer, SipText method, SipText uri);

/* A NULL `phrase` selects the default reason phrase. */
void sip_write_status_line(SipWriter *writer, unsigned status, const char *phrase);

/* Writes "Name: ". The caller writes the value and calls sip_write_line_end(). */
void sip_write_header_name(SipWriter *writer, SipHeaderId id);

static inline void sip_write_line_end(SipWriter *writer)
{
    sip_write(writer, SIP_TEXT("\r\n"));
}

void sip_write_header(SipWriter *writer, SipHeaderId id, SipText value);
void sip_write_number_header(SipWriter *writer, SipHeaderId id, uint64_t number);
void sip_write_cseq(SipWriter *writer, uint32_t number, SipText method);

/* Copies every `id` header line of `message`, in order. */
void sip_copy_headers(SipWriter *writer, const SipMessage *message, SipHeaderId id);

/* Writes the values of all `id` lines as a comma-separated list, without a name or CRLF. */
void sip_write_header_values(SipWriter *writer, const SipMessage *message, SipHeaderId id);

/* Ends the message: Content-Type if there is a body, Content-Length, the empty line, the body. */
void sip_write_body(SipWriter *writer, SipText content_type, SipText body);
