#include "stack/subject.h"

void sip_timer_start(SipTimer *timer, const SipSubject *subject, SipTimerId id, int64_t delay_ns,
                     SipTimerFunc on_fire)
{
    SipEnv *env = subject->env;

    sip_timer_stop(timer);
    timer->subject = subject;
    timer->on_fire = on_fire;
    timer->id = id;
    timer->handle = env->start_timer(env, timer, delay_ns, sip_timer_table[id].is_periodic);
    SIP_TRACE(subject, SIP_TRACE_TIMER_SET, .timer = id, .duration_ns = delay_ns);
}

void sip_timer_stop(SipTimer *timer)
{
    if (sip_timer_is_running(timer)) {
        timer->subject->env->stop_timer(timer->subject->env, timer->handle);
        timer->handle = 0;
        SIP_TRACE(timer->subject, SIP_TRACE_TIMER_STOPPED, .timer = timer->id);
    }
}

void sip_timer_expire(SipTimer *timer)
{
    timer->handle = 0;
    SIP_TRACE(timer->subject, SIP_TRACE_TIMER_FIRED, .timer = timer->id);
    timer->on_fire(timer);
}

void sip_trace_state(const SipSubject *subject, const char *from, const char *to, const char *cause)
{
    SIP_TRACE(subject, SIP_TRACE_STATE, .from = from, .to = to, .cause = cause);
}

void sip_trace_discard(SipEnv *env, SipText message, const char *cause)
{
    SipSubject node = {env, {.machine = "node"}};

    SIP_TRACE(&node, SIP_TRACE_DISCARD, .cause = cause, .message = message);
}
