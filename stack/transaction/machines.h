/*
 * The four state machines of RFC 3261 section 17, as amended by RFC 6026, in one table. A
 * transaction makes only the transitions in this table.
 */
#pragma once

#include "stack/message/names.h"

typedef enum {
    SIP_MACHINE_INVITE_CLIENT,
    SIP_MACHINE_NON_INVITE_CLIENT,
    SIP_MACHINE_INVITE_SERVER,
    SIP_MACHINE_NON_INVITE_SERVER,
    SIP_MACHINE_COUNT,
} SipMachine;

typedef enum {
    SIP_STATE_CALLING,
    SIP_STATE_TRYING,
    SIP_STATE_PROCEEDING,
    SIP_STATE_ACCEPTED,
    SIP_STATE_COMPLETED,
    SIP_STATE_CONFIRMED,
    SIP_STATE_TERMINATED,
} SipState;

/* A response trigger comes from the network for a client, and from the TU for a server. */
#define SIP_FOR_EACH_TRIGGER(ROW)                                                                  \
    ROW(SIP_ON_REQUEST, "request")                                                                 \
    ROW(SIP_ON_ACK, "ACK")                                                                         \
    ROW(SIP_ON_1XX, "1xx")                                                                         \
    ROW(SIP_ON_2XX, "2xx")                                                                         \
    ROW(SIP_ON_300_699, "300-699")                                                                 \
    ROW(SIP_ON_200_699, "200-699")                                                                 \
    ROW(SIP_ON_TRANSPORT_ERROR, "transport error")                                                 \
    ROW(SIP_ON_TIMER_A, "Timer A")                                                                 \
    ROW(SIP_ON_TIMER_B, "Timer B")                                                                 \
    ROW(SIP_ON_TIMER_D, "Timer D")                                                                 \
    ROW(SIP_ON_TIMER_E, "Timer E")                                                                 \
    ROW(SIP_ON_TIMER_F, "Timer F")                                                                 \
    ROW(SIP_ON_TIMER_G, "Timer G")                                                                 \
    ROW(SIP_ON_TIMER_H, "Timer H")                                                                 \
    ROW(SIP_ON_TIMER_I, "Timer I")                                                                 \
    ROW(SIP_ON_TIMER_J, "Timer J")                                                                 \
    ROW(SIP_ON_TIMER_K, "Timer K")                                                                 \
    ROW(SIP_ON_TIMER_L, "Timer L")                                                                 \
    ROW(SIP_ON_TIMER_M, "Timer M")                                                                 \
    ROW(SIP_ON_CANCELLED_TIMEOUT, "Timer cancelled")                                               \
    ROW(SIP_ON_NO_FINAL_TIMEOUT, "Timer no-final")

typedef enum {
    SIP_FOR_EACH_TRIGGER(SIP_ENUMERATOR)
} SipTrigger;

typedef struct {
    SipMachine machine;
    SipState from;
    SipTrigger trigger;
    SipState to;
} SipTransition;

constexpr int SIP_TRANSITION_COUNT = 50;

extern const SipTransition sip_transitions[SIP_TRANSITION_COUNT];

/* Returns NULL if `machine` ignores `trigger` in state `from`. */
const SipTransition *sip_transition_find(SipMachine machine, SipState from, SipTrigger trigger);

SipState sip_machine_get_initial_state(SipMachine machine);
const char *sip_machine_get_name(SipMachine machine);
const char *sip_state_get_name(SipState state);
const char *sip_trigger_get_name(SipTrigger trigger);
