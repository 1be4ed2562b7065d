/* RFC 3261 8.2.6.2: a response copies header fields from its request. */
#include "experiments/check/hooks.h"

static const char *find_differing_header(const Fingerprints *response, const Fingerprints *request)
{
    if (response->vias != request->vias) {
        return "Via";
    }
    if (response->label.cseq != request->label.cseq) {
        return "CSeq";
    }
    if (response->from != request->from || response->from_tag != request->from_tag) {
        return "From";
    }
    bool has_same_tag = request->to_tag == 0 || response->to_tag == request->to_tag;

    return response->to == request->to && has_same_tag ? NULL : "To";
}

void check_response_mismatch(const Event *event, Subject *subject, Transaction *server)
{
    /* A proxy may be forwarding the next hop's mismatch. */
    if (server->request_count == 0 || server->is_ambiguous ||
        (server->is_proxied && !check_is_strict(subject))) {
        return;
    }
    const char *header = find_differing_header(event->fingerprints, &server->request);

    if (header != NULL) {
        check_report(event, subject, RULE_RESPONSE_MISMATCH, "does not copy the request's %s",
                     header);
    }
}
