/* Writes a reginfo document with the full state (RFC 3680 5). */
#include "stack/message/append.h"
#include "stack/registrar/notifier.h"

/* '&' is the only character of a URI that XML requires escaping. */
static void write_uri(SipWriter *writer, SipText uri)
{
    for (size_t i = 0; i < uri.length; i++) {
        sip_write(writer, uri.data[i] == '&' ? SIP_TEXT("&amp;") : (SipText){uri.data + i, 1});
    }
}

static void write_contact(SipWriter *writer, const SipBinding *binding, unsigned registration_id)
{
    static const char *const events[] = {
        [SIP_BINDING_EVENT_REGISTERED] = "registered",
        [SIP_BINDING_EVENT_REFRESHED] = "refreshed",
        [SIP_BINDING_EVENT_UNREGISTERED] = "unregistered",
        [SIP_BINDING_EVENT_EXPIRED] = "expired",
        [SIP_BINDING_EVENT_DEACTIVATED] = "deactivated",
        [SIP_BINDING_EVENT_REJECTED] = "rejected",
    };

    SIP_APPEND(writer, "<contact id=\"c", registration_id, "-", binding->id, "\" event=\"",
               events[binding->event]);
    if (sip_binding_has_ended(binding)) {
        sip_write(writer, SIP_TEXT("\" state=\"terminated"));
    } else {
        SIP_APPEND(writer, "\" state=\"active\" expires=\"", sip_binding_get_remaining_s(binding));
    }
    sip_write(writer, SIP_TEXT("\"><uri>"));
    write_uri(writer, binding->uri);
    sip_write(writer, SIP_TEXT("</uri></contact>\r\n"));
}

static SipText get_record_state(const SipRecord *record)
{
    for (const SipBinding *binding = record->bindings; binding != NULL; binding = binding->next) {
        if (!sip_binding_has_ended(binding)) {
            return SIP_TEXT("active");
        }
    }
    return record->bindings != NULL ? SIP_TEXT("terminated") : SIP_TEXT("init");
}

void sip_write_reginfo(SipWriter *writer, const SipRecord *record, SipText identities,
                       uint32_t version)
{
    SipNameAddr identity;
    SipText value;

    SIP_APPEND(writer,
               "<?xml version=\"1.0\"?>\r\n<reginfo xmlns=\"urn:ietf:params:xml:ns:reginfo\"",
               " state=\"full\" version=\"", version, "\">\r\n");
    for (unsigned id = 1;
         sip_list_next_value(&identities, &value) && sip_name_addr_parse(value, &identity); id++) {
        sip_write(writer, SIP_TEXT("<registration aor=\""));
        write_uri(writer, identity.uri.text);
        SIP_APPEND(writer, "\" id=\"r", id, "\" state=\"", get_record_state(record), "\">\r\n");
        for (const SipBinding *binding = record->bindings; binding != NULL;
             binding = binding->next) {
            write_contact(writer, binding, id);
        }
        sip_write(writer, SIP_TEXT("</registration>\r\n"));
    }
    sip_write(writer, SIP_TEXT("</reginfo>\r\n"));
}
