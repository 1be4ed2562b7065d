/*
 * A registrar and its bindings (RFC 3261 10.3, with Path from RFC 3327). The caller authorises each
 * REGISTER, and selects the key that identifies its address of record.
 */
#pragma once

#include "stack/transaction/server.h"

/* The events of RFC 3680 5.1. */
typedef enum {
    SIP_BINDING_EVENT_REGISTERED,
    SIP_BINDING_EVENT_REFRESHED,
    SIP_BINDING_EVENT_UNREGISTERED, /* this and the following events end the binding */
    SIP_BINDING_EVENT_EXPIRED,
    SIP_BINDING_EVENT_DEACTIVATED,
    SIP_BINDING_EVENT_REJECTED,
} SipBindingEvent;

typedef struct SipRegistrar SipRegistrar;
typedef struct SipRecord SipRecord;

typedef struct SipBinding {
    struct SipBinding *next; /* the oldest first */
    SipText uri;
    SipText params; /* the Contact parameters except `expires` */
    SipText path;   /* a comma list; may be empty */
    unsigned q;
    uint32_t id;
    SipBindingEvent event;
    int64_t expiry_ns;

    SipRecord *record;
    SipText call_id;
    uint32_t cseq;
    SipTimer timer;
} SipBinding;

/* A record outlives its last binding, to mark the user as known. */
struct SipRecord {
    SipText key;
    SipBinding *bindings;

    GList node;
    SipHashLink link;
    SipRegistrar *registrar;
};

typedef struct {
    uint32_t min_expires_s;
    uint32_t max_expires_s;
} SipRegistrarConfig;

/* Called after each change, while `record` still lists the bindings that have just ended. */
typedef void (*SipRecordFunc)(SipRegistrar *registrar, const SipRecord *record);

struct SipRegistrar {
    SipSubject subject;
    SipRegistrarConfig config;
    SipRecordFunc on_change; /* may be NULL */
    GQueue records;
    SipHashTable records_by_key;
    uint32_t binding_count;
};

void sip_registrar_init(SipRegistrar *registrar, SipStack *stack, SipRegistrarConfig config,
                        SipRecordFunc on_change);
void sip_registrar_clear(SipRegistrar *registrar);

/* RFC 3261 10.3 steps 2 and 6 to 8: updates the bindings and replies. `headers` are for the 200. */
void sip_registrar_handle_register(SipRegistrar *registrar, SipServer *server,
                                   const SipMessage *request, SipText key, SipText headers);

/* Returns NULL if `key` has never registered. */
SipRecord *sip_registrar_find_record(const SipRegistrar *registrar, SipText key);

/* Network-initiated de-registration of all bindings. */
void sip_record_end_bindings(SipRecord *record, SipBindingEvent event);

/* Whole seconds, rounded up. */
uint32_t sip_binding_get_remaining_s(const SipBinding *binding);

/* RFC 3261 10.3 step 5: unescaped "user@host" with a lower-case host, or a tel URI's number. */
void sip_write_canonical_aor(SipWriter *writer, const SipUri *uri);

static inline bool sip_binding_has_ended(const SipBinding *binding)
{
    return binding->event >= SIP_BINDING_EVENT_UNREGISTERED;
}
