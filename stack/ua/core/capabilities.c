/* The methods and extensions of the UA, and the headers that advertise them. */
#include "stack/message/append.h"
#include "stack/ua/core/security.h"

/* The MMTel service (TS 24.173), as a URN and as a feature tag. */
#define MMTEL_SERVICE "urn:urn-7:3gpp-service.ims.icsi.mmtel"
#define MMTEL_FEATURE ";+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel\""

static bool has_100rel(const SipUa *ua)
{
    return ua->config->reliability != SIP_100REL_UNSUPPORTED;
}

bool sip_ua_is_method_allowed(const SipUa *ua, SipMethod method)
{
    switch (method) {
    case SIP_METHOD_INVITE:
    case SIP_METHOD_ACK:
    case SIP_METHOD_CANCEL:
    case SIP_METHOD_OPTIONS:
    case SIP_METHOD_BYE:
    case SIP_METHOD_UPDATE:
    case SIP_METHOD_NOTIFY:
        return true;
    case SIP_METHOD_PRACK:
        return has_100rel(ua);
    default:
        return false;
    }
}

void sip_ua_write_allow(const SipUa *ua, SipWriter *writer)
{
    SIP_APPEND(writer, "Allow: INVITE,ACK,CANCEL,OPTIONS,BYE,UPDATE,NOTIFY",
               has_100rel(ua) ? SIP_TEXT(",PRACK\r\n") : SIP_TEXT("\r\n"));
}

SipText sip_ua_get_option_tags(const SipUa *ua)
{
    if (ua->config->media.uses_preconditions) {
        return has_100rel(ua) ? SIP_TEXT("timer,199,100rel,precondition")
                              : SIP_TEXT("timer,199,precondition");
    }
    return has_100rel(ua) ? SIP_TEXT("timer,199,100rel") : SIP_TEXT("timer,199");
}

/* RFC 4028 7.1 requires "timer" in every request except ACK. */
void sip_ua_write_supported(const SipUa *ua, SipWriter *writer, SipMethod method)
{
    SipText tags = method == SIP_METHOD_REGISTER ? SIP_TEXT("timer,path") : SIP_TEXT("timer");

    if (method == SIP_METHOD_INVITE || method == SIP_METHOD_UPDATE ||
        method == SIP_METHOD_OPTIONS) {
        tags = sip_ua_get_option_tags(ua);
    }
    SIP_APPEND(writer, "Supported: ", tags, "\r\n");
}

static void write_contact_uri(const SipUa *ua, SipWriter *writer)
{
    const SipUaConfig *config = ua->config;
    uint16_t port = sip_security_get_peer_port(ua) != 0 ? config->protected_server_port
                                                        : config->stack.address.port;

    SIP_APPEND(writer, "sip:", config->contact_user, config->contact_user.length > 0 ? "@" : "",
               config->contact_host, ":", port);
    if (config->stack.protocol != SIP_DEFAULT_PROTOCOL) {
        sip_write_transport_param(writer, config->stack.protocol);
    }
}

SipUri sip_ua_get_contact_uri(const SipUa *ua, SipWriter *buffer)
{
    SipUri uri = {};

    sip_writer_init(buffer);
    write_contact_uri(ua, buffer);
    sip_uri_parse(sip_writer_get_text(buffer), &uri);
    return uri;
}

void sip_ua_write_contact(const SipUa *ua, SipWriter *writer)
{
    sip_write(writer, SIP_TEXT("Contact: <"));
    write_contact_uri(ua, writer);
    sip_write(writer, SIP_TEXT(">"));
    if (ua->config->is_mmtel) {
        sip_write(writer, SIP_TEXT(MMTEL_FEATURE));
        if (sip_media_config_has_kind(&ua->config->media, SIP_MEDIA_VIDEO)) {
            sip_write(writer, SIP_TEXT(";video"));
        }
    }
    sip_write_line_end(writer);
}

void sip_ua_write_service(const SipUa *ua, SipWriter *writer)
{
    if (ua->config->is_mmtel) {
        sip_write(writer, SIP_TEXT("Accept-Contact: *" MMTEL_FEATURE "\r\n"
                                   "P-Preferred-Service: " MMTEL_SERVICE "\r\n"));
    }
}

bool sip_message_has_option_tag(const SipMessage *message, SipText option_tag)
{
    return sip_message_has_token(message, SIP_HEADER_SUPPORTED, option_tag) ||
           sip_message_has_token(message, SIP_HEADER_REQUIRE, option_tag);
}
