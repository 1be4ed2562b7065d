/* RFC 3261 17.2.1: an INVITE gets a response within 200 ms. */
#include "experiments/check/hooks.h"

constexpr int64_t TRYING_DEADLINE_NS = 200 * CHECK_MILLISECOND;

void check_trying_missing(const Event *event, Subject *subject, Transaction *server)
{
    int64_t limit_ns = check_get_deadline_ns(event) - event->now_ns + TRYING_DEADLINE_NS;

    if (!check_is_invite(server) || server->is_ambiguous || server->provisional_status != 0 ||
        server->final_status != 0) {
        return;
    }
    if (server->is_start_known && event->message->is_request) {
        check_requirement_add(event, subject, RULE_TRYING_MISSING, 0, event->now_ns + limit_ns,
                              "gets no response");
    } else if (server->is_start_known) {
        check_requirement_remove(subject, RULE_TRYING_MISSING, 0);
    } else if (!server->is_proxied && sip_status_is_provisional(event->message->status) &&
               check_is_strict(subject) && event->now_ns > server->start_ns + limit_ns) {
        /* The INVITE may be a late retransmission, but a 1xx proves that it was still pending. */
        check_report(event, subject, RULE_TRYING_MISSING,
                     "is the first response, and is sent after more than 0.2 s");
    }
}
