/* The common part of the four transaction types. Private to this directory. */
#pragma once

#include "stack/transaction/stack.h"

typedef struct {
    SipListLink node;
    SipHashLink link;
    SipSubject subject;
    SipStack *stack;
    const SipTimers *timers;
    SipMachine machine;
    SipState state;
    SipMethod method;
    SipFlow flow;
    SipText message;     /* to retransmit: the request, the ACK, or the last response */
    SipTimer retransmit; /* A, E, G, or the 100 of RFC 4320 */
    SipTimer deadline;   /* the timer that terminates the transaction */
    int64_t interval_ns; /* of the retransmission timer */
} SipTransaction;

void sip_transaction_init(SipTransaction *transaction, SipStack *stack, SipMachine machine,
                          SipText method, const SipFlow *flow);
void sip_transaction_clear(SipTransaction *transaction);

/* Makes every state change. Returns false, and does nothing, if no transition matches. */
bool sip_transaction_apply_event(SipTransaction *transaction, SipTrigger trigger);

/* Both return false on a transport error. The second sends the stored `message`. */
bool sip_transaction_send(SipTransaction *transaction, SipText bytes);
bool sip_transaction_retransmit(SipTransaction *transaction);

void sip_transaction_store(SipTransaction *transaction, SipText message);

/* Starts Timer A, E or G at T1, on an unreliable transport only. */
void sip_transaction_start_retransmit(SipTransaction *transaction, SipTimerId id,
                                      SipTimerFunc on_fire);

/* Restarts that timer with `interval_ns`. */
void sip_transaction_restart_retransmit(SipTransaction *transaction, int64_t interval_ns);

/* Restarts `deadline` as timer `id`, with the duration from sip_timer_table. */
void sip_transaction_set_deadline(SipTransaction *transaction, SipTimerId id, SipTimerFunc on_fire);

static inline bool sip_transaction_is_reliable(const SipTransaction *transaction)
{
    return sip_protocol_is_reliable(transaction->flow.protocol);
}

static inline SipTransaction *sip_transaction_from_timer(const SipTimer *timer)
{
    return SIP_CONTAINER_OF(timer->subject, SipTransaction, subject);
}

static inline SipTrigger sip_get_invite_trigger(unsigned status)
{
    if (status < SIP_STATUS_OK) {
        return SIP_ON_1XX;
    }
    return status < SIP_STATUS_MULTIPLE_CHOICES ? SIP_ON_2XX : SIP_ON_300_699;
}

static inline SipTrigger sip_get_non_invite_trigger(unsigned status)
{
    return status < SIP_STATUS_OK ? SIP_ON_1XX : SIP_ON_200_699;
}
