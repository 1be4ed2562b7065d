#include "stack/message/edit.h"

#include "stack/message/append.h"

static bool write_values(SipWriter *writer, SipHeaderId name, const SipMessage *message,
                         SipHeaderId id, SipText excluded)
{
    SipValues values = sip_message_get_values(message, id);
    size_t start = writer->length;
    SipText value;

    while (sip_values_next(&values, &value)) {
        if (sip_list_has_token(excluded, value)) {
            continue;
        }
        if (writer->length == start) {
            sip_write_header_name(writer, name);
        } else {
            sip_write(writer, SIP_TEXT(","));
        }
        sip_write(writer, value);
    }
    if (writer->length > start) {
        sip_write_line_end(writer);
    }
    return writer->length > start;
}

bool sip_write_unsupported(SipWriter *writer, const SipMessage *message, SipHeaderId id,
                           SipText supported)
{
    return write_values(writer, SIP_HEADER_UNSUPPORTED, message, id, supported);
}

void sip_write_values_without(SipWriter *writer, const SipMessage *message, SipHeaderId id,
                              SipText token)
{
    write_values(writer, id, message, id, token);
}

void sip_write_edited(SipWriter *writer, const SipMessage *message, SipEdit edit)
{
    uint64_t removed =
        edit.removed | SIP_HEADER_BIT(SIP_HEADER_VIA) | SIP_HEADER_BIT(SIP_HEADER_CONTENT_LENGTH);

    sip_write(writer, edit.added);
    for (unsigned i = 0; i < message->header_count; i++) {
        const SipHeader *header = &message->headers[i];

        if ((removed & SIP_HEADER_BIT(header->id)) == 0) {
            SIP_APPEND(writer, header->name, ": ", header->value, "\r\n");
        }
    }
    /* RFC 3261 16.6 step 9: the next hop may use a stream transport. */
    sip_write_number_header(writer, SIP_HEADER_CONTENT_LENGTH, message->body.length);
    SIP_APPEND(writer, "\r\n", message->body);
}
