/*
 * The UAS checks of RFC 3261 8.2, in order. Each returns 0, or the status of the rejection after
 * writing its header lines.
 */
#include "stack/dialog/routing.h"
#include "stack/message/edit.h"
#include "stack/ua/core/core.h"

static unsigned check_method(const SipUa *ua, const SipMessage *request, SipWriter *headers)
{
    if (sip_ua_is_method_allowed(ua, request->method)) {
        return 0;
    }
    sip_ua_write_allow(ua, headers);
    return request->method == SIP_METHOD_OTHER ? SIP_STATUS_NOT_IMPLEMENTED
                                               : SIP_STATUS_METHOD_NOT_ALLOWED;
}

static unsigned check_uri(const SipUa *ua, const SipMessage *request)
{
    if (!sip_uri_is_sip_or_tel(&request->uri)) {
        return SIP_STATUS_UNSUPPORTED_URI_SCHEME;
    }
    if (ua->config->rejects_other_users && request->to.tag.length == 0 &&
        !sip_text_equal(request->uri.user, ua->config->contact_user)) {
        return SIP_STATUS_NOT_FOUND;
    }
    return 0;
}

static bool is_encoded(const SipMessage *message)
{
    SipText encoding = sip_message_get_header(message, SIP_HEADER_CONTENT_ENCODING);

    return encoding.length > 0 && !sip_text_equal_caseless(encoding, SIP_TEXT("identity"));
}

bool sip_message_has_param(const SipMessage *message, SipHeaderId id, const char *name,
                           const char *value)
{
    SipText params;
    SipText actual;

    sip_value_split(sip_message_get_header(message, id), &params);
    return sip_param_find(params, sip_text_from_string(name), &actual) &&
           sip_text_equal_caseless(actual, sip_text_from_string(value));
}

/* A NOTIFY for an unknown event package gets 489 regardless of its body. */
static unsigned check_body(const SipMessage *request, SipWriter *headers)
{
    bool is_notify = request->method == SIP_METHOD_NOTIFY;
    SipText type = is_notify ? SIP_REGINFO_TYPE : SIP_SDP_TYPE;

    if (is_notify && !sip_message_has_token(request, SIP_HEADER_EVENT, SIP_TEXT("reg"))) {
        return SIP_STATUS_BAD_EVENT;
    }
    if (request->body.length == 0 ||
        (sip_text_equal_caseless(request->content_type, type) && !is_encoded(request)) ||
        sip_message_has_param(request, SIP_HEADER_CONTENT_DISPOSITION, "handling", "optional")) {
        return 0;
    }
    sip_write_header(headers, SIP_HEADER_ACCEPT, type);
    sip_write(headers, SIP_TEXT("Accept-Encoding: identity\r\n"));
    return SIP_STATUS_UNSUPPORTED_MEDIA_TYPE;
}

/* RFC 4475 3.3.15: an INVITE cannot succeed if its sender does not accept SDP. */
static unsigned check_accept(const SipMessage *request)
{
    if (request->method != SIP_METHOD_INVITE ||
        !sip_message_has_header(request, SIP_HEADER_ACCEPT) ||
        sip_message_has_token(request, SIP_HEADER_ACCEPT, SIP_SDP_TYPE) ||
        sip_message_has_token(request, SIP_HEADER_ACCEPT, SIP_TEXT("application/*")) ||
        sip_message_has_token(request, SIP_HEADER_ACCEPT, SIP_TEXT("*/*"))) {
        return 0;
    }
    return SIP_STATUS_NOT_ACCEPTABLE;
}

bool sip_ua_validate_request(const SipUa *ua, SipServer *server, const SipMessage *request)
{
    SipWriter headers;

    sip_writer_init(&headers);
    unsigned status = check_method(ua, request, &headers);

    if (status == 0) {
        status = check_uri(ua, request);
    }
    if (status == 0 && sip_server_is_merged(server)) {
        status = SIP_STATUS_LOOP_DETECTED;
    }
    if (status == 0 &&
        sip_write_unsupported(&headers, request, SIP_HEADER_REQUIRE, sip_ua_get_option_tags(ua))) {
        status = SIP_STATUS_BAD_EXTENSION;
    }
    if (status == 0) {
        status = check_body(request, &headers);
    }
    if (status == 0) {
        status = check_accept(request);
    }
    if (status != 0) {
        sip_server_reply(server, status, NULL, sip_writer_get_text(&headers));
    }
    return status == 0;
}

SipText sip_message_get_sdp(const SipMessage *message)
{
    return sip_text_equal_caseless(message->content_type, SIP_SDP_TYPE) && !is_encoded(message)
               ? message->body
               : SIP_NO_TEXT;
}
