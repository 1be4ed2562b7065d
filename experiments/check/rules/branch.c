/* RFC 3261 8.1.1.7: the branch parameter of a request. */
#include "experiments/check/hooks.h"

void check_branch_cookie(const Event *event, Subject *subject, Transaction *)
{
    if (!sip_text_has_prefix(event->message->via.branch, SIP_TEXT(SIP_BRANCH_COOKIE))) {
        check_report(event, subject, RULE_BRANCH_COOKIE, "has no branch that starts with %s",
                     SIP_BRANCH_COOKIE);
    }
}

void check_branch_reused(const Event *event, Subject *subject, Transaction *client)
{
    if (client->is_proxied || event->message->method == SIP_METHOD_CANCEL) {
        return;
    }
    for (const Transaction *other = client->next; other != NULL; other = other->next) {
        if (other->is_client && other->request.branch == client->request.branch &&
            other->request.label.cseq != client->request.label.cseq &&
            other->request.label.method != SIP_METHOD_CANCEL) {
            check_report(event, subject, RULE_BRANCH_REUSED,
                         "has the branch of the request with CSeq %u", other->request.label.cseq);
        }
    }
}
