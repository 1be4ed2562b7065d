#include "stack/message/reason.h"

#include "stack/message/append.h"

SipReason sip_reason_parse(SipText value)
{
    SipText params;
    SipText cause;
    SipReason reason = {.protocol = sip_value_split(value, &params)};

    if (sip_param_find(params, SIP_TEXT("cause"), &cause)) {
        sip_text_to_number(cause, &reason.cause);
    }
    sip_param_find(params, SIP_TEXT("text"), &reason.text);
    return reason;
}

void sip_write_reason(SipWriter *writer, SipReason reason)
{
    if (reason.protocol.length == 0) {
        return;
    }
    SIP_APPEND(writer, "Reason: ", reason.protocol, ";cause=", reason.cause, ";text=");
    sip_write_quoted(writer, reason.text);
    sip_write_line_end(writer);
}
