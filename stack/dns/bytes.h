/* Reads and writes the big-endian fields of DNS and DHCP. */
#pragma once

#include "stack/message/writer.h"

/* A read past the end returns nothing and sets `has_failed`, so one final check suffices. */
typedef struct {
    SipText bytes;
    size_t offset;
    bool has_failed;
} SipReader;

static inline bool sip_reader_has_more(const SipReader *reader)
{
    return !reader->has_failed && reader->offset < reader->bytes.length;
}

static inline SipText sip_read_bytes(SipReader *reader, size_t count)
{
    reader->has_failed |= count > reader->bytes.length - reader->offset;
    if (reader->has_failed || count == 0) {
        return SIP_TEXT("");
    }
    reader->offset += count;
    return (SipText){reader->bytes.data + reader->offset - count, count};
}

/* `size` is 1 to 4 bytes. */
static inline uint32_t sip_read_integer(SipReader *reader, size_t size)
{
    SipText bytes = sip_read_bytes(reader, size);
    uint32_t value = 0;

    for (size_t i = 0; i < bytes.length; i++) {
        value = value << 8 | (uint8_t)bytes.data[i];
    }
    return value;
}

/* Reads a length of `size` bytes, and then that many bytes. */
static inline SipText sip_read_length_prefixed(SipReader *reader, size_t size)
{
    return sip_read_bytes(reader, sip_read_integer(reader, size));
}

static inline SipAddress sip_read_address(SipReader *reader, bool is_ipv6)
{
    SipText bytes = sip_read_bytes(reader, is_ipv6 ? SIP_IPV6_SIZE : SIP_IPV4_SIZE);
    SipAddress address = {.is_ipv6 = is_ipv6};

    memcpy(address.bytes, bytes.data, bytes.length);
    return address;
}

static inline void sip_write_integer(SipWriter *writer, uint32_t value, size_t size)
{
    while (size-- > 0) {
        uint8_t byte = value >> (8 * size) & UINT8_MAX;

        sip_write(writer, (SipText){(const char *)&byte, 1});
    }
}

static inline void sip_write_length_prefixed(SipWriter *writer, SipText bytes, size_t size)
{
    sip_write_integer(writer, bytes.length, size);
    sip_write(writer, bytes);
}

static inline SipText sip_address_get_bytes(const SipAddress *address)
{
    return (SipText){(const char *)address->bytes,
                     address->is_ipv6 ? SIP_IPV6_SIZE : SIP_IPV4_SIZE};
}
