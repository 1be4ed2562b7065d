/*
 * A scripted stack with a DNS server at 192.0.2.53, which responds after 0.25 s. The timeline logs
 * each query as "SRV:name", and each request as "INVITE udp:192.0.2.11:5060".
 */
#pragma once

#include "tests/support/scripted_stack.h"

typedef struct {
    TestStack *test;
    GHashTable *record_sets; /* arrays of SipDnsRecord, by "SRV:name" */
    GQueue responses;        /* in flight */
    SipEnv original_env;     /* the original callbacks of the environment */

    uint32_t ttl_s;          /* for records added later; initially 60 */
    uint32_t negative_ttl_s; /* initially 10 */
    SipDnsCode code;
    bool drops_queries;
    void (*corrupt)(GByteArray *response, SipAddress *source); /* may be NULL */
} TestDns;

TestDns *test_dns_new(void);
void test_dns_free(TestDns *dns);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(TestDns, test_dns_free)

void test_dns_add_address(TestDns *dns, const char *name, const char *address);
void test_dns_add_srv(TestDns *dns, const char *name, unsigned priority, unsigned weight,
                      unsigned port, const char *target);
void test_dns_add_naptr(TestDns *dns, const char *name, unsigned order, unsigned preference,
                        const char *service, const char *replacement);
