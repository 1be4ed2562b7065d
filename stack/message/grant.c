#include "stack/message/grant.h"

uint32_t sip_get_granted_expiry_s(const SipMessage *response, const SipUri *contact,
                                  uint32_t requested_s)
{
    SipValues values = sip_message_get_values(response, SIP_HEADER_CONTACT);
    uint32_t expires_s = requested_s;
    SipNameAddr listed;
    SipText value;

    sip_message_get_number(response, SIP_HEADER_EXPIRES, &expires_s);
    while (sip_values_next(&values, &value)) {
        if (sip_name_addr_parse(value, &listed) && sip_uri_equal(contact, &listed.uri)) {
            if (sip_param_find(listed.params, SIP_TEXT("expires"), &value)) {
                sip_text_to_number(value, &expires_s);
            }
            return expires_s;
        }
    }
    return sip_message_has_header(response, SIP_HEADER_CONTACT) ? 0 : expires_s;
}
