/*
 * A subject is a traced state machine, such as a transaction, a call or a registration. It embeds
 * its timers and stops them before it is freed.
 */
#pragma once

#include "stack/env.h"

typedef struct {
    SipEnv *env;
    SipTraceSubject trace;
} SipSubject;

typedef void (*SipTimerFunc)(SipTimer *timer);

/* Zero-initialize for a stopped timer. */
struct SipTimer {
    const SipSubject *subject;
    SipTimerFunc on_fire;
    uint64_t handle;
    SipTimerId id;
};

/* Restarts the timer if it is running. */
void sip_timer_start(SipTimer *timer, const SipSubject *subject, SipTimerId id, int64_t delay_ns,
                     SipTimerFunc on_fire);
void sip_timer_stop(SipTimer *timer);

static inline bool sip_timer_is_running(const SipTimer *timer)
{
    return timer->handle != 0;
}

/* Emits a SipTraceEvent with the given members, which are evaluated only while tracing is on. */
#define SIP_TRACE(source, event_kind, ...)                                                         \
    ((source)->env->trace == NULL                                                                  \
         ? (void)0                                                                                 \
         : (source)->env->trace(                                                                   \
               (source)->env,                                                                      \
               &(SipTraceEvent){.kind = (event_kind), .subject = (source)->trace, __VA_ARGS__}))

void sip_trace_state(const SipSubject *subject, const char *from, const char *to,
                     const char *cause);
void sip_trace_discard(SipEnv *env, SipText message, const char *cause);
