/* Server transaction internals, private to this directory. A server frees itself on termination. */
#pragma once

#include "stack/transaction/server.h"
#include "stack/transaction/transaction.h"

struct SipServer {
    SipTransaction base;
    SipText key;      /* the fields that RFC 3261 17.2.3 compares, except the method */
    SipText cseq_key; /* the fields that 8.2.2.2 compares; empty for an in-dialog request */
    SipHashLink by_cseq;
    SipText echo; /* the headers copied into responses; freed after the final one */
    SipToken tag;
    uint32_t tag_offset;
    bool has_tag;
    bool has_responded;
    SipServerEndFunc on_end;
    void *user;
};

/* RFC 3261 18.2.1: passes `request` to its transaction, or starts one and calls the core. */
void sip_server_dispatch(SipStack *stack, const SipMessage *request, const SipFlow *source);
void sip_server_free(SipServer *server);
void sip_server_terminate(SipTimer *timer, SipTrigger trigger);

/* Transaction matching. sip_server_write_key() produces the `key` for the other functions. */
void sip_server_write_key(SipWriter *key, const SipMessage *request);
void sip_server_index(SipServer *server, SipText key, const SipMessage *request);
void sip_server_unindex(SipServer *server);

/* Finds the transaction with `key` whose method is `method`, or is not (RFC 3261 9.2). */
SipServer *sip_server_find(const SipStack *stack, SipText key, SipText method, bool is_same_method);

/* One of these is called if the core returns without a final response. */
void sip_invite_server_send_trying(SipServer *server);
void sip_non_invite_server_start_timers(SipServer *server);

/* The state machines. */
void sip_invite_server_receive(SipServer *server, const SipMessage *request, const SipFlow *source);
bool sip_invite_server_send(SipServer *server, unsigned status, SipText response);
void sip_non_invite_server_receive(SipServer *server);
bool sip_non_invite_server_send(SipServer *server, unsigned status, SipText response);

static inline SipServer *sip_server_from_timer(const SipTimer *timer)
{
    return SIP_CONTAINER_OF(sip_transaction_from_timer(timer), SipServer, base);
}
