#include "stack/transaction/machines.h"

#define ROW(machine, from, trigger, to)                                                            \
    {SIP_MACHINE_##machine, SIP_STATE_##from, SIP_ON_##trigger, SIP_STATE_##to}

const SipTransition sip_transitions[SIP_TRANSITION_COUNT] = {
    /* RFC 3261 17.1.1.2, RFC 6026 7.2; the time-out after a CANCEL is that of RFC 3261 9.1. */
    ROW(INVITE_CLIENT, CALLING, TIMER_A, CALLING),
    ROW(INVITE_CLIENT, CALLING, 1XX, PROCEEDING),
    ROW(INVITE_CLIENT, CALLING, 2XX, ACCEPTED),
    ROW(INVITE_CLIENT, CALLING, 300_699, COMPLETED),
    ROW(INVITE_CLIENT, CALLING, TIMER_B, TERMINATED),
    ROW(INVITE_CLIENT, CALLING, TRANSPORT_ERROR, TERMINATED),
    ROW(INVITE_CLIENT, PROCEEDING, 1XX, PROCEEDING),
    ROW(INVITE_CLIENT, PROCEEDING, 2XX, ACCEPTED),
    ROW(INVITE_CLIENT, PROCEEDING, 300_699, COMPLETED),
    ROW(INVITE_CLIENT, PROCEEDING, CANCELLED_TIMEOUT, TERMINATED),
    ROW(INVITE_CLIENT, ACCEPTED, 2XX, ACCEPTED),
    ROW(INVITE_CLIENT, ACCEPTED, TIMER_M, TERMINATED),
    ROW(INVITE_CLIENT, COMPLETED, 300_699, COMPLETED),
    ROW(INVITE_CLIENT, COMPLETED, TIMER_D, TERMINATED),
    ROW(INVITE_CLIENT, COMPLETED, TRANSPORT_ERROR, TERMINATED),

    /* RFC 3261 17.1.2.2 */
    ROW(NON_INVITE_CLIENT, TRYING, TIMER_E, TRYING),
    ROW(NON_INVITE_CLIENT, TRYING, 1XX, PROCEEDING),
    ROW(NON_INVITE_CLIENT, TRYING, 200_699, COMPLETED),
    ROW(NON_INVITE_CLIENT, TRYING, TIMER_F, TERMINATED),
    ROW(NON_INVITE_CLIENT, TRYING, TRANSPORT_ERROR, TERMINATED),
    ROW(NON_INVITE_CLIENT, PROCEEDING, TIMER_E, PROCEEDING),
    ROW(NON_INVITE_CLIENT, PROCEEDING, 1XX, PROCEEDING),
    ROW(NON_INVITE_CLIENT, PROCEEDING, 200_699, COMPLETED),
    ROW(NON_INVITE_CLIENT, PROCEEDING, TIMER_F, TERMINATED),
    ROW(NON_INVITE_CLIENT, PROCEEDING, TRANSPORT_ERROR, TERMINATED),
    ROW(NON_INVITE_CLIENT, COMPLETED, TIMER_K, TERMINATED),

    /* RFC 3261 17.2.1, RFC 6026 7.1. A transport error moves no server (RFC 6026 8.8). */
    ROW(INVITE_SERVER, PROCEEDING, REQUEST, PROCEEDING),
    ROW(INVITE_SERVER, PROCEEDING, 1XX, PROCEEDING),
    ROW(INVITE_SERVER, PROCEEDING, 2XX, ACCEPTED),
    ROW(INVITE_SERVER, PROCEEDING, 300_699, COMPLETED),
    ROW(INVITE_SERVER, ACCEPTED, REQUEST, ACCEPTED),
    ROW(INVITE_SERVER, ACCEPTED, 2XX, ACCEPTED),
    ROW(INVITE_SERVER, ACCEPTED, ACK, ACCEPTED),
    ROW(INVITE_SERVER, ACCEPTED, TIMER_L, TERMINATED),
    ROW(INVITE_SERVER, COMPLETED, REQUEST, COMPLETED),
    ROW(INVITE_SERVER, COMPLETED, TIMER_G, COMPLETED),
    ROW(INVITE_SERVER, COMPLETED, ACK, CONFIRMED),
    ROW(INVITE_SERVER, COMPLETED, TIMER_H, TERMINATED),
    ROW(INVITE_SERVER, CONFIRMED, ACK, CONFIRMED),
    ROW(INVITE_SERVER, CONFIRMED, TIMER_I, TERMINATED),

    /* RFC 3261 17.2.2; by RFC 4320 4.2 a request may end without a final response. */
    ROW(NON_INVITE_SERVER, TRYING, REQUEST, TRYING),
    ROW(NON_INVITE_SERVER, TRYING, 1XX, PROCEEDING),
    ROW(NON_INVITE_SERVER, TRYING, 200_699, COMPLETED),
    ROW(NON_INVITE_SERVER, TRYING, NO_FINAL_TIMEOUT, TERMINATED),
    ROW(NON_INVITE_SERVER, PROCEEDING, REQUEST, PROCEEDING),
    ROW(NON_INVITE_SERVER, PROCEEDING, 1XX, PROCEEDING),
    ROW(NON_INVITE_SERVER, PROCEEDING, 200_699, COMPLETED),
    ROW(NON_INVITE_SERVER, PROCEEDING, NO_FINAL_TIMEOUT, TERMINATED),
    ROW(NON_INVITE_SERVER, COMPLETED, REQUEST, COMPLETED),
    ROW(NON_INVITE_SERVER, COMPLETED, TIMER_J, TERMINATED),
};

const SipTransition *sip_transition_find(SipMachine machine, SipState from, SipTrigger trigger)
{
    for (size_t i = 0; i < SIP_TRANSITION_COUNT; i++) {
        const SipTransition *row = &sip_transitions[i];

        if (row->trigger == trigger && row->machine == machine && row->from == from) {
            return row;
        }
    }
    return NULL;
}

SipState sip_machine_first_state(SipMachine machine)
{
    static const SipState states[] = {
        [SIP_MACHINE_INVITE_CLIENT] = SIP_STATE_CALLING,
        [SIP_MACHINE_NON_INVITE_CLIENT] = SIP_STATE_TRYING,
        [SIP_MACHINE_INVITE_SERVER] = SIP_STATE_PROCEEDING,
        [SIP_MACHINE_NON_INVITE_SERVER] = SIP_STATE_TRYING,
    };

    return states[machine];
}

const char *sip_machine_name(SipMachine machine)
{
    static const char *const names[] = {
        [SIP_MACHINE_INVITE_CLIENT] = "INVITE client",
        [SIP_MACHINE_NON_INVITE_CLIENT] = "non-INVITE client",
        [SIP_MACHINE_INVITE_SERVER] = "INVITE server",
        [SIP_MACHINE_NON_INVITE_SERVER] = "non-INVITE server",
    };

    return names[machine];
}

const char *sip_state_name(SipState state)
{
    static const char *const names[] = {
        [SIP_STATE_CALLING] = "Calling",       [SIP_STATE_TRYING] = "Trying",
        [SIP_STATE_PROCEEDING] = "Proceeding", [SIP_STATE_ACCEPTED] = "Accepted",
        [SIP_STATE_COMPLETED] = "Completed",   [SIP_STATE_CONFIRMED] = "Confirmed",
        [SIP_STATE_TERMINATED] = "Terminated",
    };

    return names[state];
}

const char *sip_trigger_name(SipTrigger trigger)
{
    static const char *const names[] = {
        [SIP_ON_REQUEST] = "request",
        [SIP_ON_ACK] = "ACK",
        [SIP_ON_1XX] = "1xx",
        [SIP_ON_2XX] = "2xx",
        [SIP_ON_300_699] = "300-699",
        [SIP_ON_200_699] = "200-699",
        [SIP_ON_TRANSPORT_ERROR] = "transport error",
        [SIP_ON_TIMER_A] = "Timer A",
        [SIP_ON_TIMER_B] = "Timer B",
        [SIP_ON_TIMER_D] = "Timer D",
        [SIP_ON_TIMER_E] = "Timer E",
        [SIP_ON_TIMER_F] = "Timer F",
        [SIP_ON_TIMER_G] = "Timer G",
        [SIP_ON_TIMER_H] = "Timer H",
        [SIP_ON_TIMER_I] = "Timer I",
        [SIP_ON_TIMER_J] = "Timer J",
        [SIP_ON_TIMER_K] = "Timer K",
        [SIP_ON_TIMER_L] = "Timer L",
        [SIP_ON_TIMER_M] = "Timer M",
        [SIP_ON_CANCELLED_TIMEOUT] = "Timer cancelled",
        [SIP_ON_NO_FINAL_TIMEOUT] = "Timer no-final",
    };

    return names[trigger];
}
