/*
 * The notifier of the reg event package (RFC 6665 4.2, RFC 3680) for a registrar's bindings. The
 * caller authorises subscribers. Every document has the full state.
 */
#pragma once

#include "stack/registrar/registrar.h"

typedef struct {
    SipStack *stack;
    SipSubject subject;
    SipText contact; /* the notifier's URI; owned by the caller */
    GQueue subscriptions;
    SipHashTable by_dialog;
    SipHashTable by_record;
} SipNotifier;

void sip_notifier_init(SipNotifier *notifier, SipStack *stack, SipText contact);
void sip_notifier_clear(SipNotifier *notifier);

/* `identities` is a comma list of the <URI>s that share `record`. It must outlive the notifier. */
void sip_notifier_subscribe(SipNotifier *notifier, SipServer *server, const SipMessage *request,
                            const SipRecord *record, SipText identities);

/* Handles an in-dialog SUBSCRIBE. */
void sip_notifier_refresh(SipNotifier *notifier, SipServer *server, const SipMessage *request);

/* Call from the registrar's on_change. */
void sip_notifier_publish(SipNotifier *notifier, const SipRecord *record);

/* reginfo_writer.c */
void sip_write_reginfo(SipWriter *writer, const SipRecord *record, SipText identities,
                       uint32_t version);
