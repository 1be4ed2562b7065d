#include "stack/ua/register/reginfo.h"

#include "stack/dialog/routing.h"

typedef struct {
    const SipUa *ua;
    SipUri own_contact;
    bool is_own_identity;     /* inside a <registration> for the UA's identity */
    SipBindingUpdate contact; /* from the current <contact>, whose URI is not yet known */
    bool has_active_contact;
    SipBindingUpdate update;
} Reader;

static bool is_element(const char *element, const char *local_name)
{
    const char *colon = strchr(element, ':');

    return strcmp(colon != NULL ? colon + 1 : element, local_name) == 0;
}

static const char *get_attribute(const char **names, const char **values, const char *name)
{
    for (size_t i = 0; names[i] != NULL; i++) {
        if (strcmp(names[i], name) == 0) {
            return values[i];
        }
    }
    return "";
}

static bool is_own_identity(const SipUa *ua, const char *aor)
{
    SipUri own;

    return sip_uri_parse(sip_ua_get_identity(ua), &own) &&
           sip_uri_matches(&own, sip_text_from_string(aor));
}

static SipBindingUpdate read_contact(const char **names, const char **values)
{
    const char *event = get_attribute(names, values, "event");
    SipBindingUpdate update = {};

    if (strcmp(get_attribute(names, values, "state"), "terminated") == 0) {
        update.kind =
            strcmp(event, "deactivated") == 0 ? SIP_BINDING_DEACTIVATED : SIP_BINDING_TERMINATED;
    } else if (strcmp(event, "shortened") == 0 &&
               sip_text_to_number(sip_text_from_string(get_attribute(names, values, "expires")),
                                  &update.expires_s)) {
        update.kind = SIP_BINDING_SHORTENED;
    }
    return update;
}

static void on_start(GMarkupParseContext *, const char *element, const char **names,
                     const char **values, void *data, GError **)
{
    Reader *reader = data;

    if (is_element(element, "contact")) {
        reader->contact = read_contact(names, values);
    } else if (is_element(element, "registration")) {
        reader->is_own_identity = is_own_identity(reader->ua, get_attribute(names, values, "aor"));
        if (reader->is_own_identity &&
            strcmp(get_attribute(names, values, "state"), "terminated") == 0) {
            reader->update.kind = SIP_BINDING_TERMINATED;
        }
    }
}

static void on_text(GMarkupParseContext *context, const char *text, size_t length, void *data,
                    GError **)
{
    Reader *reader = data;

    if (!reader->is_own_identity ||
        !is_element(g_markup_parse_context_get_element(context), "uri") ||
        !sip_uri_matches(&reader->own_contact, sip_text_trim((SipText){text, length}))) {
        return;
    }
    /* A terminated earlier binding of the same URI may also be listed; the active one wins. */
    if (!reader->has_active_contact) {
        reader->update = reader->contact;
        reader->has_active_contact = reader->contact.kind <= SIP_BINDING_SHORTENED;
    }
}

SipBindingUpdate sip_reginfo_read(const SipUa *ua, SipText document)
{
    static const GMarkupParser parser = {.start_element = on_start, .text = on_text};
    SipWriter buffer;
    Reader reader = {.ua = ua, .own_contact = sip_ua_get_contact_uri(ua, &buffer)};

    /* Skip XML parsing in the common case of a NOTIFY that only confirms the binding. */
    if (document.length == 0 ||
        (g_strstr_len(document.data, (gssize)document.length, "terminated") == NULL &&
         g_strstr_len(document.data, (gssize)document.length, "shortened") == NULL)) {
        return reader.update;
    }
    g_autoptr(GMarkupParseContext) context = g_markup_parse_context_new(&parser, 0, &reader, NULL);

    if (!g_markup_parse_context_parse(context, document.data, (gssize)document.length, NULL) ||
        !g_markup_parse_context_end_parse(context, NULL)) {
        return (SipBindingUpdate){};
    }
    return reader.update;
}
