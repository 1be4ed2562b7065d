/* The table of SIP timers: durations for the stack, and bounds for the scenario loader. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define SIP_MILLISECOND INT64_C(1000000)
#define SIP_SECOND INT64_C(1000000000)

/* The base values from which a node's other timers are derived. */
typedef struct {
    int64_t t1_ns;
    int64_t t2_ns;
    int64_t t4_ns;
} SipTimers;

/* One of T1, T2 and T4. */
typedef struct {
    const char *name;
    size_t offset; /* in SipTimers */
    int64_t minimum_ns;
    int64_t maximum_ns;
} SipTimerBase;

typedef struct {
    const char *name;
    SipTimers timers;
} SipTimerProfile;

constexpr int SIP_TIMER_BASE_COUNT = 3;

enum {
    SIP_TIMER_PROFILE_RFC3261,
    SIP_TIMER_PROFILE_3GPP,
    SIP_TIMER_PROFILE_COUNT,
};

extern const SipTimerBase sip_timer_bases[SIP_TIMER_BASE_COUNT];

/* The first is the default. */
extern const SipTimerProfile sip_timer_profiles[SIP_TIMER_PROFILE_COUNT];

typedef enum {
    SIP_TIMER_A,
    SIP_TIMER_B,
    SIP_TIMER_C,
    SIP_TIMER_D,
    SIP_TIMER_E,
    SIP_TIMER_F,
    SIP_TIMER_G,
    SIP_TIMER_H,
    SIP_TIMER_I,
    SIP_TIMER_J,
    SIP_TIMER_K,
    SIP_TIMER_L,
    SIP_TIMER_M,
    SIP_TIMER_N,
    SIP_TIMER_TRYING,
    SIP_TIMER_NO_FINAL,
    SIP_TIMER_CANCELLED,
    SIP_TIMER_TRANSPORT_ERROR,
    SIP_TIMER_2XX,
    SIP_TIMER_NO_ACK,
    SIP_TIMER_1XX,
    SIP_TIMER_NO_PRACK,
    SIP_TIMER_STILL_RINGING,
    SIP_TIMER_INVITE_EXPIRES,
    SIP_TIMER_REINVITE,
    SIP_TIMER_GLARE,
    SIP_TIMER_RETRY_AFTER,
    SIP_TIMER_SESSION_REFRESH,
    SIP_TIMER_SESSION_EXPIRES,
    SIP_TIMER_REGISTRATION,
    SIP_TIMER_SUBSCRIPTION,
    SIP_TIMER_RING,
    SIP_TIMER_LOOKUP,
    SIP_TIMER_BINDING,
    SIP_TIMER_NOTIFIER,
    SIP_TIMER_DNS,
    SIP_TIMER_UNSENT,
    SIP_TIMER_DHCP,
    SIP_TIMER_COUNT,
} SipTimerId;

typedef enum {
    SIP_DURATION_EXPLICIT, /* passed by the caller, not derived from T1, T2 and T4 */
    SIP_DURATION_T1,
    SIP_DURATION_64_T1,
    SIP_DURATION_T4,
    SIP_DURATION_32_S_OR_64_T1,
    SIP_DURATION_E_REACHES_T2,
} SipDuration;

typedef struct {
    const char *name;
    SipDuration duration;
    bool is_zero_when_reliable;
    bool is_retransmission; /* on expiry it retransmits and restarts */
    bool is_periodic;       /* does not keep a run alive */
    const char *section;
    const char *purpose;
} SipTimerInfo;

extern const SipTimerInfo sip_timer_table[SIP_TIMER_COUNT];

/* The initial duration of a timer that is derived from T1, T2 and T4. */
int64_t sip_timers_get_duration_ns(const SipTimers *timers, SipTimerId id, bool is_reliable);
