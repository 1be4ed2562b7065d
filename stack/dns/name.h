/* Domain names, as text and as labels (RFC 1035 3.1 and 4.1.4). */
#pragma once

#include "stack/dns/bytes.h"

constexpr int SIP_DNS_MAX_NAME_LENGTH = 253; /* 255 bytes as labels */
constexpr int SIP_DNS_POINTER = 0xc000;

/* In lower case, without the trailing dot. The root is the empty string. */
typedef struct {
    char text[SIP_DNS_MAX_NAME_LENGTH + 1];
} SipDnsName;

/* Fails on an empty or overlong label, an overlong name or non-graphic bytes. "." is the root. */
bool sip_dns_name_parse(SipText text, SipDnsName *name);

/* Sets `reader->has_failed` for the same errors, and for a pointer that is not backward. */
void sip_dns_read_name(SipReader *reader, bool may_be_compressed, SipDnsName *name);

void sip_dns_write_name(SipWriter *writer, const SipDnsName *name);
