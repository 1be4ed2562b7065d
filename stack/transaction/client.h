/*
 * Client transactions (RFC 3261 17.1). A client frees itself when it terminates. Private to this
 * directory; a core uses request.h.
 */
#pragma once

#include "stack/message/writer.h"
#include "stack/transaction/transaction.h"

typedef enum {
    SIP_CLIENT_DONE,
    SIP_CLIENT_TIMED_OUT,
    SIP_CLIENT_TRANSPORT_ERROR,
} SipClientEnd;

typedef struct {
    void (*on_response)(void *user, const SipMessage *response);
    void (*on_end)(void *user, SipClientEnd end);
} SipClientHandler;

typedef struct {
    SipTransaction base;
    SipListLink sender;
    SipText branch;
    uint16_t via_port;
    bool is_sender;
    const SipClientHandler *handler; /* NULL when detached */
    void *user;
} SipClient;

/* Sends `request`, which includes its Via. Never calls the handler before it returns. */
SipClient *sip_client_start(SipStack *stack, SipText method, SipText branch, SipText request,
                            const SipFlow *flow);
void sip_client_free(SipClient *client);

/* RFC 3261 17.1.3: passes `response` to its transaction, or discards it. */
void sip_client_dispatch(SipStack *stack, const SipMessage *response);

/* RFC 3261 17.1.4: reports a transport error from a separate event, to avoid reentrancy. */
void sip_client_schedule_failure(SipClient *client);

/* RFC 3261 18.4: schedules a transport error for each client on `flow`. */
void sip_client_fail_flow(SipStack *stack, const SipFlow *flow);

/* RFC 3261 9.1, for an INVITE in Proceeding: sends the CANCEL, and times out after 64*T1. */
void sip_invite_client_cancel(SipClient *invite, SipText extra_headers);
void sip_invite_client_abandon(SipClient *invite);

/* For the INVITE and non-INVITE state machines. */
void sip_client_stop_sending(SipClient *client);
void sip_client_notify_user(const SipClient *client, const SipMessage *response);
void sip_client_terminate(SipTimer *timer, SipTrigger trigger, SipClientEnd end);
void sip_invite_client_start_timers(SipClient *client);
void sip_invite_client_receive(SipClient *client, const SipMessage *response);
void sip_non_invite_client_start_timers(SipClient *client);
void sip_non_invite_client_receive(SipClient *client, const SipMessage *response);

static inline SipClient *sip_client_from_timer(const SipTimer *timer)
{
    return SIP_CONTAINER_OF(sip_transaction_from_timer(timer), SipClient, base);
}
