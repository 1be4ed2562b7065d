/*
 * Dialog state and in-dialog requests (RFC 3261 12). Until the remote tag is known, a SipDialog
 * addresses requests outside a dialog. It owns its texts, which are allocated from the pool.
 */
#pragma once

#include "stack/hash_table.h"
#include "stack/message/writer.h"
#include "stack/pool.h"
#include "stack/token.h"

typedef struct {
    SipHashLink link;
    SipText call_id;
    SipText local;  /* the From value of sent requests, without the tag */
    SipText remote; /* their To value, including any tag */
    SipToken local_tag;
    SipText remote_tag;
    SipText target;    /* a URI */
    SipText route_set; /* a comma list, the next hop first */
    uint32_t local_cseq;
    uint32_t remote_cseq;
    bool has_remote_cseq;
} SipDialog;

/* RFC 3261 8.1.1: generates a Call-ID and a local tag. `to` is also the initial target. */
void sip_dialog_init_outgoing(SipDialog *dialog, SipEnv *env, SipText from, SipText to);

/* RFC 3261 12.1.1 */
void sip_dialog_init_incoming(SipDialog *dialog, SipPool *pool, const SipMessage *request,
                              SipToken local_tag);

void sip_dialog_init_copy(SipDialog *dialog, SipPool *pool, const SipDialog *original);
void sip_dialog_clear(SipDialog *dialog, SipPool *pool);

/*
 * Sets the remote tag, target and route set from a response (RFC 3261 12.1.2, 13.2.2.4) or a NOTIFY
 * (RFC 6665 4.4.1). A message with neither Contact nor Record-Route keeps the route set.
 */
void sip_dialog_establish(SipDialog *dialog, SipPool *pool, const SipMessage *message);

/* RFC 3261 12.2: sets the target from any Contact of a target refresh request or of its 2xx. */
void sip_dialog_refresh_target(SipDialog *dialog, SipPool *pool, const SipMessage *message);

/* RFC 3261 12.2.2: returns false, without effect, if `request` is out of order. */
bool sip_dialog_update_remote_cseq(SipDialog *dialog, const SipMessage *request);

/* The first compares the Call-ID and the local tag; the second also compares the remote tag. */
bool sip_dialog_matches_local_id(const SipDialog *dialog, const SipMessage *request);
bool sip_dialog_matches(const SipDialog *dialog, const SipMessage *request);

void sip_dialog_index_add(SipHashTable *index, SipDialog *dialog);
SipDialog *sip_dialog_index_find(const SipHashTable *index, const SipMessage *request);

/* RFC 3261 12.2.1.1: writes the request line and the dialog's headers. Returns the Request-URI. */
SipText sip_dialog_begin_request(const SipDialog *dialog, SipWriter *writer, SipMethod method,
                                 uint32_t cseq);

/* The URI that the dialog's requests are sent to (RFC 3261 8.1.2). */
SipText sip_dialog_get_next_hop(const SipDialog *dialog);

/* RFC 6665 4.1.2.2, 4.2.2: whether this response to SUBSCRIBE or NOTIFY ends the subscription. */
bool sip_status_ends_subscription(unsigned status);
