#include "stack/message/writer.h"

#include "stack/message/append.h"
#include "stack/message/header_table.h"

static void write_byte(SipWriter *writer, char byte)
{
    sip_write(writer, (SipText){&byte, 1});
}

void sip_write_truncated(SipWriter *writer, SipText text)
{
    memcpy(writer->data + writer->length, text.data, sizeof writer->data - writer->length);
    writer->length = sizeof writer->data;
    writer->overflowed = true;
}

static size_t count_digits(uint64_t number)
{
    size_t count = 1;

    for (; number >= 10000; number /= 10000) {
        count += 4;
    }
    return count + (number >= 10) + (number >= 100) + (number >= 1000);
}

void sip_write_number(SipWriter *writer, uint64_t number)
{
    static const char pairs[] = "00010203040506070809101112131415161718192021222324"
                                "25262728293031323334353637383940414243444546474849"
                                "50515253545556575859606162636465666768697071727374"
                                "75767778798081828384858687888990919293949596979899";

    if (number < 10) {
        write_byte(writer, (char)('0' + number));
        return;
    }
    size_t count = count_digits(number);
    char scratch[sizeof "18446744073709551615"];
    bool fits = count <= sizeof writer->data - writer->length;
    char *first = fits ? writer->data + writer->length : scratch;
    size_t remaining = count;

    for (; remaining >= 2; remaining -= 2, number /= 100) {
        memcpy(first + remaining - 2, pairs + 2 * (number % 100), 2);
    }
    if (remaining == 1) {
        *first = (char)('0' + number);
    }
    if (fits) {
        writer->length += count;
    } else {
        sip_write_truncated(writer, (SipText){scratch, count});
    }
}

void sip_write_hex(SipWriter *writer, const uint8_t *bytes, size_t count)
{
    static const char digits[] = "0123456789abcdef";

    for (size_t i = 0; i < count; i++) {
        char pair[] = {digits[bytes[i] >> 4], digits[bytes[i] & 0xf]};

        sip_write(writer, (SipText){pair, sizeof pair});
    }
}

/* RFC 3261 25.1: a quoted pair cannot hold CR or LF, so each becomes a space, like a fold. */
void sip_write_quoted(SipWriter *writer, SipText text)
{
    write_byte(writer, '"');
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];

        if (sip_is_line_break(byte)) {
            byte = ' ';
        } else if (byte == '"' || byte == '\\' || (g_ascii_iscntrl(byte) && byte != '\t')) {
            write_byte(writer, '\\');
        }
        write_byte(writer, byte);
    }
    write_byte(writer, '"');
}

void sip_write_transport_param(SipWriter *writer, SipProtocol protocol)
{
    SIP_APPEND(writer, ";transport=", sip_protocols[protocol].name);
}

void sip_write_params_without(SipWriter *writer, SipText params, SipText names)
{
    SipParam param;

    while (sip_param_next(&params, ';', &param)) {
        if (!sip_list_has_token(names, param.name)) {
            SIP_APPEND(writer, ";", param.text);
        }
    }
}

void sip_write_request_line(SipWriter *writer, SipText method, SipText uri)
{
    SIP_APPEND(writer, method, " ", uri, " SIP/2.0\r\n");
}

void sip_write_status_line(SipWriter *writer, unsigned status, const char *phrase)
{
    SIP_APPEND(writer, "SIP/2.0 ", status, " ",
               phrase != NULL ? phrase : sip_status_get_phrase(status), "\r\n");
}

/* A fixed-size memcpy() is faster than one of the exact size. */
static inline void write_label(SipWriter *writer, SipHeaderId id)
{
    SipText label = {sip_header_labels[id], sip_header_names[id].length + strlen(": ")};

    if (G_LIKELY(writer->length <= sizeof writer->data - SIP_HEADER_LABEL_SIZE)) {
        memcpy(writer->data + writer->length, label.data, SIP_HEADER_LABEL_SIZE);
        writer->length += label.length;
    } else {
        sip_write(writer, label);
    }
}

void sip_write_header_name(SipWriter *writer, SipHeaderId id)
{
    write_label(writer, id);
}

void sip_write_header(SipWriter *writer, SipHeaderId id, SipText value)
{
    write_label(writer, id);
    SIP_APPEND(writer, value, "\r\n");
}

void sip_write_number_header(SipWriter *writer, SipHeaderId id, uint64_t number)
{
    write_label(writer, id);
    SIP_APPEND(writer, number, "\r\n");
}

void sip_write_cseq(SipWriter *writer, uint32_t number, SipText method)
{
    write_label(writer, SIP_HEADER_CSEQ);
    SIP_APPEND(writer, number, " ", method, "\r\n");
}

void sip_copy_headers(SipWriter *writer, const SipMessage *message, SipHeaderId id)
{
    unsigned count = sip_message_has_header(message, id) ? message->header_count : 0;

    for (unsigned i = 0; i < count; i++) {
        const SipHeader *header = &message->headers[i];

        if (header->id == id) {
            if (id == SIP_HEADER_OTHER) {
                sip_write(writer, header->name);
            }
            sip_write_header(writer, id, header->value);
        }
    }
}

void sip_write_body(SipWriter *writer, SipText content_type, SipText body)
{
    if (body.length > 0) {
        sip_write_header(writer, SIP_HEADER_CONTENT_TYPE, content_type);
    }
    sip_write_number_header(writer, SIP_HEADER_CONTENT_LENGTH, body.length);
    SIP_APPEND(writer, "\r\n", body);
}

void sip_write_header_values(SipWriter *writer, const SipMessage *message, SipHeaderId id)
{
    SipValues values = sip_message_get_values(message, id);
    SipText separator = SIP_TEXT("");
    SipText value;

    while (sip_values_next(&values, &value)) {
        SIP_APPEND(writer, separator, value);
        separator = SIP_TEXT(",");
    }
}

void sip_write_address_uri(SipWriter *writer, const SipAddress *address)
{
    char host[SIP_ADDRESS_TEXT_SIZE];

    SIP_APPEND(writer, "sip:", sip_address_format_host(address, host), ":", address->port);
}
