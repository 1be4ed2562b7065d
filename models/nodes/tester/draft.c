#include "models/nodes/tester/draft.h"

typedef struct {
    const char *name;
    GString *value;
} Line;

struct TesterDraft {
    char *uri;
    GArray *lines;
};

static void clear_line(void *data)
{
    g_string_free(((Line *)data)->value, TRUE);
}

TesterDraft *tester_draft_new(void)
{
    TesterDraft *draft = g_new0(TesterDraft, 1);

    draft->lines = g_array_new(FALSE, FALSE, sizeof(Line));
    g_array_set_clear_func(draft->lines, clear_line);
    return draft;
}

void tester_draft_free(TesterDraft *draft)
{
    g_free(draft->uri);
    g_array_unref(draft->lines);
    g_free(draft);
}

void tester_draft_set_uri(TesterDraft *draft, SipText uri)
{
    g_free(draft->uri);
    draft->uri = sip_text_dup(uri);
}

void tester_draft_add(TesterDraft *draft, SipHeaderId id, SipText value)
{
    Line line = {sip_header_get_name(id).data, g_string_new_len(value.data, (gssize)value.length)};

    g_array_append_val(draft->lines, line);
}

void tester_draft_add_printf(TesterDraft *draft, SipHeaderId id, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *value = g_strdup_vprintf(format, arguments);

    va_end(arguments);
    tester_draft_add(draft, id, sip_text_from_string(value));
}

void tester_draft_copy(TesterDraft *draft, const SipMessage *message, SipHeaderId id)
{
    for (unsigned i = 0; i < message->header_count; i++) {
        if (message->headers[i].id == id) {
            tester_draft_add(draft, id, message->headers[i].value);
        }
    }
}

static bool is_same_header(const char *name, const char *other)
{
    SipHeaderId id = sip_header_lookup(sip_text_from_string(name));

    return id != SIP_HEADER_OTHER ? id == sip_header_lookup(sip_text_from_string(other))
                                  : g_ascii_strcasecmp(name, other) == 0;
}

/* Returns the index of the first removed line, or else the index for a new header. */
static unsigned remove_header(GArray *lines, const char *name)
{
    unsigned index = lines->len;

    if (index > 0 && is_same_header("Content-Length", g_array_index(lines, Line, index - 1).name)) {
        index--;
    }
    for (unsigned i = lines->len; i-- > 0;) {
        if (is_same_header(name, g_array_index(lines, Line, i).name)) {
            g_array_remove_index(lines, i);
            index = i;
        }
    }
    return index;
}

static bool override_header(TesterDraft *draft, const TesterHeader *header, ModelScript *script,
                            GError **error)
{
    unsigned index = remove_header(draft->lines, header->name);

    for (unsigned i = 0; i < header->values->len; i++) {
        g_autofree char *value = script->expand(script, header->values->pdata[i], error);

        if (value == NULL) {
            return false;
        }
        Line line = {header->name, g_string_new(value)};

        g_array_insert_val(draft->lines, index + i, line);
    }
    return true;
}

static GString *write_start_line(const TesterDraft *draft, const TesterAction *action,
                                 ModelScript *script, GError **error)
{
    unsigned status = action->name.status;
    const char *explicit_text = status != 0 ? action->reason : action->uri;
    const char *default_text = status != 0 ? sip_status_get_phrase(status) : draft->uri;
    g_autofree char *text = explicit_text != NULL ? script->expand(script, explicit_text, error)
                                                  : g_strdup(default_text);

    if (text == NULL) {
        return NULL;
    }
    GString *bytes = g_string_new(NULL);

    if (status != 0) {
        g_string_printf(bytes, "SIP/2.0 %u %s\r\n", status, text);
    } else {
        g_string_printf(bytes, "%s %s SIP/2.0\r\n", action->name.method, text);
    }
    return bytes;
}

GString *tester_draft_finish(TesterDraft *draft, const TesterAction *action, ModelScript *script,
                             GError **error)
{
    g_autofree char *body = script->expand(script, action->body != NULL ? action->body : "", error);

    if (body == NULL) {
        return NULL;
    }
    if (*body != '\0') {
        tester_draft_add(draft, SIP_HEADER_CONTENT_TYPE, SIP_TEXT("application/sdp"));
    }
    tester_draft_add_printf(draft, SIP_HEADER_CONTENT_LENGTH, "%zu", strlen(body));
    for (const TesterHeader *header = action->headers; header != NULL; header = header->next) {
        if (!override_header(draft, header, script, error)) {
            return NULL;
        }
    }
    GString *bytes = write_start_line(draft, action, script, error);

    if (bytes == NULL) {
        return NULL;
    }
    for (unsigned i = 0; i < draft->lines->len; i++) {
        const Line *line = &g_array_index(draft->lines, Line, i);

        g_string_append_printf(bytes, "%s:%s", line->name, line->value->len > 0 ? " " : "");
        g_string_append_len(bytes, line->value->str, (gssize)line->value->len);
        g_string_append(bytes, "\r\n");
    }
    g_string_append_printf(bytes, "\r\n%s", body);
    return bytes;
}
