#include "stack/timers.h"

#include <glib.h>

const SipTimerBase sip_timer_bases[SIP_TIMER_BASE_COUNT] = {
    {"T1", offsetof(SipTimers, t1_ns), SIP_MILLISECOND, 3600 * SIP_SECOND},
    {"T2", offsetof(SipTimers, t2_ns), SIP_MILLISECOND, 3600 * SIP_SECOND},
    {"T4", offsetof(SipTimers, t4_ns), SIP_MILLISECOND, 3600 * SIP_SECOND},
};

/* RFC 3261 table 4, and TS 24.229 table 7.7.1 for the radio interface. */
const SipTimerProfile sip_timer_profiles[SIP_TIMER_PROFILE_COUNT] = {
    {"rfc3261", {500 * SIP_MILLISECOND, 4 * SIP_SECOND, 5 * SIP_SECOND}},
    {"3gpp", {2 * SIP_SECOND, 16 * SIP_SECOND, 17 * SIP_SECOND}},
};

#define ROW(id, text, kind, reference, description, ...)                                           \
    [SIP_TIMER_##id] = {.name = (text),                                                            \
                        .duration = SIP_DURATION_##kind,                                           \
                        .section = (reference),                                                    \
                        .purpose = (description),                                                  \
                        __VA_ARGS__}

const SipTimerInfo sip_timer_table[SIP_TIMER_COUNT] = {
    ROW(A, "A", T1, "RFC 3261 17.1.1.2", "retransmits an INVITE", .is_retransmission = true),
    ROW(B, "B", 64_T1, "RFC 3261 17.1.1.2", "times out an INVITE that has no response"),
    ROW(C, "C", EXPLICIT, "RFC 3261 16.6",
        "cancels a proxied INVITE after over 3 minutes without a response"),
    ROW(D, "D", 32_S_OR_64_T1, "RFC 3261 17.1.1.2",
        "acknowledges retransmissions of a 300-699 response", .is_zero_when_reliable = true),
    ROW(E, "E", T1, "RFC 3261 17.1.2.2", "retransmits a non-INVITE request",
        .is_retransmission = true),
    ROW(F, "F", 64_T1, "RFC 3261 17.1.2.2", "times out a non-INVITE request"),
    ROW(G, "G", T1, "RFC 3261 17.2.1", "retransmits a 300-699 response", .is_retransmission = true),
    ROW(H, "H", 64_T1, "RFC 3261 17.2.1", "times out the wait for the ACK of a 300-699 response"),
    ROW(I, "I", T4, "RFC 3261 17.2.1", "absorbs ACK retransmissions",
        .is_zero_when_reliable = true),
    ROW(J, "J", 64_T1, "RFC 3261 17.2.2", "answers non-INVITE retransmissions",
        .is_zero_when_reliable = true),
    ROW(K, "K", T4, "RFC 3261 17.1.2.2", "absorbs final response retransmissions",
        .is_zero_when_reliable = true),
    ROW(L, "L", 64_T1, "RFC 6026 7.1", "absorbs retransmissions of an accepted INVITE"),
    ROW(M, "M", 64_T1, "RFC 6026 7.2", "accepts further 2xx responses"),
    ROW(N, "N", 64_T1, "RFC 6665 4.1.2.4", "times out the wait for a NOTIFY"),
    ROW(TRYING, "trying", E_REACHES_T2, "RFC 4320 4.1",
        "sends 100 to an unanswered non-INVITE request"),
    ROW(NO_FINAL, "no-final", 64_T1, "RFC 4320 4.2",
        "terminates a non-INVITE transaction that has no final response"),
    ROW(CANCELLED, "cancelled", 64_T1, "RFC 3261 9.1", "times out a cancelled INVITE"),
    ROW(TRANSPORT_ERROR, "transport-error", EXPLICIT, "RFC 3261 17.1.4",
        "reports a failed send, with no delay"),
    ROW(2XX, "2xx", T1, "RFC 3261 13.3.1.4", "retransmits the 2xx of an INVITE",
        .is_retransmission = true),
    ROW(NO_ACK, "no-ack", 64_T1, "RFC 3261 13.3.1.4", "ends a call whose 2xx has no ACK"),
    ROW(1XX, "1xx", T1, "RFC 3262 3", "retransmits a reliable provisional response",
        .is_retransmission = true),
    ROW(NO_PRACK, "no-prack", 64_T1, "RFC 3262 3", "rejects an INVITE whose 1xx has no PRACK"),
    ROW(STILL_RINGING, "still-ringing", EXPLICIT, "RFC 3261 13.3.1.1",
        "sends a provisional response every minute", .is_periodic = true),
    ROW(INVITE_EXPIRES, "invite-expires", EXPLICIT, "RFC 3261 13.3.1",
        "ends an INVITE at its Expires"),
    ROW(REINVITE, "re-invite", EXPLICIT, "RFC 6141 3.8",
        "cancels a re-INVITE after 3 minutes without a response"),
    ROW(GLARE, "glare", EXPLICIT, "RFC 3261 14.1", "retries an offer after 491"),
    ROW(RETRY_AFTER, "retry-after", EXPLICIT, "RFC 3261 20.33",
        "retries a request after Retry-After"),
    ROW(SESSION_REFRESH, "session-refresh", EXPLICIT, "RFC 4028 10", "refreshes a session",
        .is_periodic = true),
    ROW(SESSION_EXPIRES, "session-expires", EXPLICIT, "RFC 4028 10",
        "ends a session that was not refreshed", .is_periodic = true),
    ROW(REGISTRATION, "registration", EXPLICIT, "RFC 3261 10.2.4", "refreshes a registration",
        .is_periodic = true),
    ROW(SUBSCRIPTION, "subscription", EXPLICIT, "RFC 6665 4.1.2.2", "refreshes a subscription",
        .is_periodic = true),
    ROW(RING, "ring", EXPLICIT, "RFC 3261 16.10", "cancels a branch that has rung for too long"),
    ROW(LOOKUP, "look-up", EXPLICIT, "RFC 3261 16.5",
        "holds a request while its subscriber is looked up"),
    ROW(BINDING, "binding", EXPLICIT, "RFC 3261 10.3", "ends a binding that was not refreshed",
        .is_periodic = true),
    ROW(NOTIFIER, "notifier", EXPLICIT, "RFC 6665 4.2.1.4",
        "ends a subscription that was not refreshed", .is_periodic = true),
    ROW(DNS, "dns", EXPLICIT, "RFC 1035 4.2.1", "retransmits or times out a DNS query"),
    ROW(UNSENT, "unsent", EXPLICIT, "RFC 3261 9.1",
        "ends a request that is cancelled during its DNS lookup, with no delay"),
    ROW(DHCP, "dhcp", EXPLICIT, "RFC 8415 15", "sends or times out an Information-Request"),
};

/* RFC 4320 4.1: the age of a request at which its Timer E is first set to T2. */
static int64_t compute_e_reaches_t2_ns(const SipTimers *timers)
{
    int64_t elapsed_ns = timers->t1_ns;

    for (int64_t interval_ns = 2 * timers->t1_ns; interval_ns < timers->t2_ns; interval_ns *= 2) {
        elapsed_ns += interval_ns;
    }
    return elapsed_ns;
}

int64_t sip_timers_get_duration_ns(const SipTimers *timers, SipTimerId id, bool is_reliable)
{
    const SipTimerInfo *info = &sip_timer_table[id];

    if (is_reliable && info->is_zero_when_reliable) {
        return 0;
    }
    switch (info->duration) {
    case SIP_DURATION_T1:
        return timers->t1_ns;
    case SIP_DURATION_64_T1:
        return 64 * timers->t1_ns;
    case SIP_DURATION_T4:
        return timers->t4_ns;
    case SIP_DURATION_32_S_OR_64_T1:
        return MAX(32 * SIP_SECOND, 64 * timers->t1_ns);
    case SIP_DURATION_E_REACHES_T2:
        return compute_e_reaches_t2_ns(timers);
    case SIP_DURATION_EXPLICIT:
        break;
    }
    g_assert_not_reached();
}
