#include "stack/dhcp/message.h"

#include "stack/token.h"

constexpr int DUID_LL = 3;
constexpr int HARDWARE_ETHERNET = 1;
constexpr int LOCALLY_ADMINISTERED = 0x02;
constexpr int DUID_FIXED_SIZE = 5;

/* RFC 8415 section 10: names are never compressed. */
static bool is_name_list(SipText list)
{
    SipReader reader = {.bytes = list};
    SipDnsName name;

    while (sip_reader_has_more(&reader)) {
        sip_dns_read_name(&reader, false, &name);
    }
    return !reader.has_failed;
}

bool sip_dhcp_parse(SipText bytes, SipDhcpMessage *message)
{
    SipReader reader = {.bytes = bytes};
    SipText *options = message->options;

    *message = (SipDhcpMessage){.type = sip_read_integer(&reader, 1)};
    message->transaction_id = sip_read_integer(&reader, 3);
    while (sip_reader_has_more(&reader)) {
        uint32_t code = sip_read_integer(&reader, 2);
        SipText data = sip_read_length_prefixed(&reader, 2);

        if (code < SIP_DHCP_OPTION_LIMIT) {
            options[code] = data;
        }
    }
    return !reader.has_failed && options[SIP_DHCP_OPTION_REQUEST].length % 2 == 0 &&
           options[SIP_DHCP_SIP_ADDRESSES].length % SIP_IPV6_SIZE == 0 &&
           options[SIP_DHCP_DNS_SERVERS].length % SIP_IPV6_SIZE == 0 &&
           is_name_list(options[SIP_DHCP_SIP_NAMES]);
}

void sip_dhcp_write(SipWriter *writer, const SipDhcpMessage *message)
{
    sip_writer_init(writer);
    sip_write_integer(writer, message->type, 1);
    sip_write_integer(writer, message->transaction_id, 3);
    for (unsigned code = 0; code < SIP_DHCP_OPTION_LIMIT; code++) {
        if (message->options[code].length > 0) {
            sip_write_integer(writer, code, 2);
            sip_write_length_prefixed(writer, message->options[code], 2);
        }
    }
}

bool sip_dhcp_is_option_requested(const SipDhcpMessage *message, SipDhcpOption option)
{
    SipReader reader = {.bytes = message->options[SIP_DHCP_OPTION_REQUEST]};

    while (sip_reader_has_more(&reader)) {
        if (sip_read_integer(&reader, 2) == option) {
            return true;
        }
    }
    return false;
}

SipDuid sip_duid_from_address(const SipAddress *address)
{
    SipDuid duid = {{0, DUID_LL, 0, HARDWARE_ETHERNET, LOCALLY_ADMINISTERED}};
    uint64_t bits = sip_compute_fingerprint(sip_address_get_bytes(address), 0);

    for (size_t i = DUID_FIXED_SIZE; i < sizeof duid.bytes; i++, bits >>= 8) {
        duid.bytes[i] = bits & UINT8_MAX;
    }
    return duid;
}
