#include "stack/dns/name.h"

#include <glib.h>

constexpr int MAX_LABEL_LENGTH = 63;
constexpr int POINTER_TAG = SIP_DNS_POINTER >> 8;

static bool append_label(SipDnsName *name, SipText label)
{
    size_t length = strlen(name->text);

    if (label.length == 0 || label.length > MAX_LABEL_LENGTH ||
        length + (length > 0) + label.length > SIP_DNS_MAX_NAME_LENGTH) {
        return false;
    }
    for (size_t i = 0; i < label.length; i++) {
        if (label.data[i] <= ' ' || label.data[i] > '~' || label.data[i] == '.') {
            return false;
        }
    }
    if (length > 0) {
        name->text[length++] = '.';
    }
    for (size_t i = 0; i < label.length; i++) {
        name->text[length++] = g_ascii_tolower(label.data[i]);
    }
    name->text[length] = '\0';
    return true;
}

bool sip_dns_name_parse(SipText text, SipDnsName *name)
{
    name->text[0] = '\0';
    if (sip_text_equal(text, SIP_TEXT("."))) {
        return true;
    }
    while (text.length > 0) {
        if (!append_label(name, sip_text_split(&text, '.'))) {
            return false;
        }
    }
    return name->text[0] != '\0';
}

/* Returns whether the labels end in a compression pointer, and stores it in `*offset`. */
static bool read_labels(SipReader *reader, SipDnsName *name, size_t *offset)
{
    for (uint32_t length = sip_read_integer(reader, 1); length > 0;
         length = sip_read_integer(reader, 1)) {
        if (length >= POINTER_TAG) {
            *offset = (length - POINTER_TAG) << 8 | sip_read_integer(reader, 1);
            return !reader->has_failed;
        }
        if (!append_label(name, sip_read_bytes(reader, length))) {
            reader->has_failed = true;
        }
    }
    return false;
}

void sip_dns_read_name(SipReader *reader, bool may_be_compressed, SipDnsName *name)
{
    SipReader *current = reader;
    SipReader referenced;
    size_t start = reader->offset;
    size_t offset = 0;

    name->text[0] = '\0';
    while (read_labels(current, name, &offset)) {
        /* Each pointer must precede the previous one, which rules out loops. */
        if (!may_be_compressed || offset >= start) {
            reader->has_failed = true;
            return;
        }
        start = offset;
        referenced = (SipReader){.bytes = reader->bytes, .offset = offset};
        current = &referenced;
    }
    reader->has_failed = current->has_failed;
}

void sip_dns_write_name(SipWriter *writer, const SipDnsName *name)
{
    for (SipText rest = sip_text_from_string(name->text); rest.length > 0;) {
        sip_write_length_prefixed(writer, sip_text_split(&rest, '.'), 1);
    }
    sip_write_integer(writer, 0, 1);
}
