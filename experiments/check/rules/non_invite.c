/* RFC 4320: the responses to a non-INVITE request. */
#include "experiments/check/hooks.h"

/* The time from a request's first transmission until Timer E is reset to T2. */
static int64_t compute_time_to_t2_ns(const CheckTimers *timers)
{
    int64_t total_ns = timers->t1_ns;

    for (int64_t interval_ns = 2 * timers->t1_ns; interval_ns < timers->t2_ns; interval_ns *= 2) {
        total_ns += interval_ns;
    }
    return total_ns;
}

void check_non_invite_provisional(const Event *event, Subject *subject, Transaction *server)
{
    const Pair *pair = event->pair;
    unsigned status = event->message->status;

    if (check_is_invite(server) || !sip_status_is_provisional(status) ||
        !check_is_stateful(server)) {
        return;
    }
    int64_t delay_ns =
        pair->info.has_timers ? compute_time_to_t2_ns(&pair->info.timers) : pair->min_t1_ns;

    if (status != SIP_STATUS_TRYING) {
        check_report(event, subject, RULE_NON_INVITE_PROVISIONAL, "is provisional, and not 100");
    } else if (!event->observed->is_reliable && server->is_start_known && !server->is_ambiguous &&
               check_get_deadline_ns(event) < server->start_ns + delay_ns) {
        check_report(event, subject, RULE_NON_INVITE_PROVISIONAL,
                     "is sent over UDP before Timer E can have reached T2");
    }
}

void check_non_invite_trying_missing(const Event *event, Subject *subject, Transaction *server)
{
    if (check_is_invite(server) || !server->is_start_known || !subject->pair->info.has_timers) {
        return;
    }
    if (!event->message->is_request) {
        check_requirement_remove(subject, RULE_NON_INVITE_TRYING_MISSING, 0);
        return;
    }
    int64_t delay_ns = compute_time_to_t2_ns(&event->pair->info.timers);

    if (delay_ns < check_get_min_timeout_ns(event->pair)) {
        check_requirement_add(event, subject, RULE_NON_INVITE_TRYING_MISSING, 0,
                              check_get_deadline_ns(event) + delay_ns, "gets no response");
    }
}

void check_non_invite_408(const Event *event, Subject *subject, Transaction *server)
{
    if (event->message->status == SIP_STATUS_REQUEST_TIMEOUT && !check_is_invite(server) &&
        check_is_stateful(server)) {
        check_report(event, subject, RULE_NON_INVITE_408,
                     "cannot arrive before the client transaction times out");
    }
}
