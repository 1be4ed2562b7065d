/* The mandatory header fields and tags. Sections are of RFC 3261 unless another is named. */
#include "experiments/check/hooks.h"

static void require_field(const Event *event, Subject *subject, bool is_present, const char *name,
                          const char *section)
{
    if (!is_present) {
        check_report(event, subject, RULE_MISSING_HEADER, "has no %s (%s)", name, section);
    }
}

static void require_header(const Event *event, Subject *subject, SipHeaderId id,
                           const char *section)
{
    if (!sip_message_has_header(event->message, id)) {
        require_field(event, subject, false, sip_header_get_name(id).data, section);
    }
}

static void require_status_header(const Event *event, Subject *subject)
{
    static const struct {
        unsigned status;
        SipHeaderId id;
        const char *section;
    } required_headers[] = {
        {SIP_STATUS_UNAUTHORIZED, SIP_HEADER_WWW_AUTHENTICATE, "20.44"},
        {SIP_STATUS_METHOD_NOT_ALLOWED, SIP_HEADER_ALLOW, "21.4.6"},
        {SIP_STATUS_PROXY_AUTHENTICATION_REQUIRED, SIP_HEADER_PROXY_AUTHENTICATE, "20.27"},
        {SIP_STATUS_BAD_EXTENSION, SIP_HEADER_UNSUPPORTED, "21.4.15"},
        {SIP_STATUS_EXTENSION_REQUIRED, SIP_HEADER_REQUIRE, "21.4.16"},
        {SIP_STATUS_SESSION_INTERVAL_TOO_SMALL, SIP_HEADER_MIN_SE, "RFC 4028 6"},
        {SIP_STATUS_INTERVAL_TOO_BRIEF, SIP_HEADER_MIN_EXPIRES, "10.3"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(required_headers); i++) {
        if (required_headers[i].status == event->message->status) {
            require_header(event, subject, required_headers[i].id, required_headers[i].section);
        }
    }
}

static void require_request_fields(const Event *event, Subject *subject)
{
    const SipMessage *message = event->message;

    /* An ACK or CANCEL copies its INVITE's From, and in a dialog From may be the peer's To. */
    if (message->to.tag.length == 0 && message->method != SIP_METHOD_ACK &&
        message->method != SIP_METHOD_CANCEL) {
        require_field(event, subject, message->from.tag.length > 0, "From tag", "8.1.1.3");
    }
    if (message->method == SIP_METHOD_INVITE) {
        require_header(event, subject, SIP_HEADER_CONTACT, "8.1.1.8");
    }
}

void check_missing_header(const Event *event, Subject *subject, Transaction *transaction)
{
    const SipMessage *message = event->message;
    bool is_originator = message->is_request ? message->via_count == 1 : !transaction->is_proxied;

    if (message->is_request) {
        require_header(event, subject, SIP_HEADER_MAX_FORWARDS, "8.1.1.6");
    }
    if (event->observed->is_reliable) {
        require_header(event, subject, SIP_HEADER_CONTENT_LENGTH, "20.14");
    }
    if (is_originator && message->body.length > 0) {
        require_header(event, subject, SIP_HEADER_CONTENT_TYPE, "20.15");
    }
    if (is_originator && message->is_request) {
        require_request_fields(event, subject);
    } else if (is_originator) {
        require_field(event, subject,
                      message->status == SIP_STATUS_TRYING || message->to.tag.length > 0, "To tag",
                      "8.2.6.2");
        if (message->method == SIP_METHOD_INVITE && sip_status_is_success(message->status)) {
            require_header(event, subject, SIP_HEADER_CONTACT, "12.1.1");
        }
        require_status_header(event, subject);
    }
}
