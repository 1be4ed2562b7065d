/*
 * A caching stub resolver. A lookup requests all records that it needs. If one is pending, the
 * lookup is resumed when it arrives, and repeats its requests. Lookups share queries, and are
 * resumed in the order in which they began.
 */
#pragma once

#include "stack/dns/message.h"
#include "stack/subject.h"
#include "stack/transport/transport.h"

constexpr int SIP_DNS_MAX_SERVERS = 3;

typedef struct {
    SipAddress addresses[SIP_DNS_MAX_SERVERS]; /* the ports are ignored */
    unsigned count;
} SipDnsServers;

typedef struct SipResolver SipResolver;
typedef struct SipDnsEntry SipDnsEntry;
typedef struct SipDnsLookup SipDnsLookup;

/* The callback may end its own lookup, but no other. */
typedef void (*SipDnsReadyFunc)(SipDnsLookup *lookup);

/* The owner embeds it. Records valid at its start, or received later, never expire for it. */
struct SipDnsLookup {
    GList node;
    SipDnsReadyFunc on_ready;
    int64_t start_ns;
    uint64_t initial_result_count;
    const SipDnsEntry *awaited_entry;
};

typedef enum {
    SIP_DNS_ANSWERED, /* possibly with no records */
    SIP_DNS_PENDING,
    SIP_DNS_FAILED,
} SipDnsStatus;

/* Each query is a SipSubject, and increments `*subject_count` to get its id. */
SipResolver *sip_resolver_new(SipTransport *transport, const SipDnsServers *servers,
                              uint32_t *subject_count);

/* Every lookup must have ended. */
void sip_resolver_free(SipResolver *resolver);

void sip_resolver_begin_lookup(SipResolver *resolver, SipDnsLookup *lookup,
                               SipDnsReadyFunc on_ready);

/* Idempotent. Pending queries continue and fill the cache. */
void sip_resolver_end_lookup(SipResolver *resolver, SipDnsLookup *lookup);

/* `*records` is empty unless the status is ANSWERED, and is valid until the next stack event. */
SipDnsStatus sip_resolver_get_records(SipResolver *resolver, SipDnsLookup *lookup,
                                      const SipDnsName *name, SipDnsType type,
                                      SipDnsRecords *records);
