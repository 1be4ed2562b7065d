#include "stack/message/protocol.h"

#define INFO(id, label, ...) {.name = #label, .via_token = #id, __VA_ARGS__},
#define NAME(id, label, ...) #label,

const SipProtocolInfo sip_protocols[SIP_PROTOCOL_COUNT] = {SIP_FOR_EACH_PROTOCOL(INFO)};
const char *const sip_protocol_names[SIP_PROTOCOL_COUNT + 1] = {SIP_FOR_EACH_PROTOCOL(NAME)};

bool sip_protocol_parse(SipText name, SipProtocol *protocol)
{
    for (SipProtocol candidate = 0; candidate < SIP_PROTOCOL_COUNT; candidate++) {
        if (sip_text_equal_caseless(name, sip_text_from_string(sip_protocols[candidate].name))) {
            *protocol = candidate;
            return true;
        }
    }
    return false;
}
