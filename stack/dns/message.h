/*
 * DNS messages with one question (RFC 1035 4.1), and the records that locate SIP servers. Nothing
 * is allocated: a parsed message points into the input bytes.
 */
#pragma once

#include "stack/dns/name.h"

constexpr int SIP_DNS_PORT = 53;
constexpr int SIP_DNS_MAX_SIZE = 512; /* over UDP, RFC 1035 4.2.1 */

typedef enum {
    SIP_DNS_A = 1,
    SIP_DNS_SOA = 6,
    SIP_DNS_AAAA = 28,
    SIP_DNS_SRV = 33,
    SIP_DNS_NAPTR = 35,
} SipDnsType;

typedef enum {
    SIP_DNS_NO_ERROR = 0,
    SIP_DNS_NO_SUCH_NAME = 3,
    SIP_DNS_NOT_IMPLEMENTED = 4,
} SipDnsCode;

typedef struct {
    unsigned type; /* 0 if the class is not IN */
    uint32_t ttl_s;
    SipAddress address;  /* A and AAAA */
    uint16_t priority;   /* SRV */
    uint16_t weight;     /* SRV */
    uint16_t port;       /* SRV */
    uint16_t order;      /* NAPTR */
    uint16_t preference; /* NAPTR */
    SipText flags;       /* NAPTR */
    SipText service;     /* NAPTR */
    SipDnsName target;   /* SRV, and the replacement of NAPTR */
} SipDnsRecord;

/* An iterator over the records of one type in a section. It is empty if zero-initialized. */
typedef struct {
    SipReader reader;
    unsigned count; /* remaining records of all types */
    unsigned selected_type;
} SipDnsRecords;

typedef struct {
    uint16_t id;
    uint16_t flags;
    bool is_response;
    bool is_truncated;
    bool is_standard; /* the opcode is QUERY, and the class IN */
    unsigned code;
    SipText question; /* in wire format */
    SipDnsName name;
    unsigned type;
    SipDnsRecords answers; /* of the question's type, under its name or an alias */
    uint32_t ttl_s;        /* of the answers, or else the negative TTL (RFC 2308 5) */
} SipDnsMessage;

/* Accepts untrusted input. Ignores the additional section. */
bool sip_dns_parse(SipText bytes, SipDnsMessage *message);

bool sip_dns_next_record(SipDnsRecords *records, SipDnsRecord *record);

void sip_dns_write_query(SipWriter *writer, uint16_t id, const SipDnsName *name, SipDnsType type);

typedef struct {
    SipDnsCode code;
    const SipDnsRecord *records;
    unsigned count;
    uint32_t negative_ttl_s; /* sent in an SOA of the root if there are no records */
} SipDnsAnswer;

/* Writes an authoritative response, without truncating it. */
void sip_dns_write_response(SipWriter *writer, const SipDnsMessage *query,
                            const SipDnsAnswer *answer);

const char *sip_dns_type_get_name(SipDnsType type);
