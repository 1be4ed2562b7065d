#include "experiments/steps/template.h"

#include "models/world/node.h"

/* Literal text, optionally followed by a reference. */
typedef struct {
    const char *text;
    const char *label; /* NULL without a reference */
    int slot;
    Field *field;
} Segment;

/* One allocation: `segments` is followed by `text` and by the strings of the segments. */
struct Template {
    const char *text;
    unsigned segment_count;
    Segment segments[]; /* only the last has no reference */
};

/* Unescapes the text before the next reference in place. Returns what follows its "${", or NULL. */
static char *parse_literal(char *text)
{
    char *output = text + strcspn(text, "$");
    char *input = output;

    while (*input != '\0' && strncmp(input, "${", strlen("${")) != 0) {
        if (strncmp(input, "$${", strlen("$${")) == 0) {
            *output++ = '$';
            input += strlen("$$");
        }
        *output++ = *input++;
    }
    char *reference = *input != '\0' ? input + strlen("${") : NULL;

    *output = '\0';
    return reference;
}

/* Splits "LABEL.FIELD}" in place. Returns the text after it, or NULL and sets `error`. */
static char *parse_reference(char *text, const Labels *labels, Segment *segment, GError **error)
{
    char *dot = text + strcspn(text, ".}");
    char *end = strchr(text, '}');

    if (end == NULL || *dot != '.') {
        g_set_error(error, MODEL_ACTION_ERROR, 0,
                    "\"${%.*s\" is not a reference; write it like \"${invite.Call-ID}\"",
                    end != NULL ? (int)(end + 1 - text) : (int)strlen(text), text);
        return NULL;
    }
    *dot = *end = '\0';
    segment->label = text;
    segment->slot = labels_find(labels, text, error);
    segment->field = segment->slot != SLOT_NONE ? field_parse(dot + 1, error) : NULL;
    return segment->field != NULL ? end + 1 : NULL;
}

Template *template_parse(const char *text, const Labels *labels, GError **error)
{
    size_t size = strlen(text) + 1;
    size_t capacity = 1;

    for (const char *dollar = text; (dollar = strchr(dollar, '$')) != NULL; dollar++) {
        capacity++;
    }
    g_autoptr(Template) template =
        g_malloc(sizeof(Template) + capacity * sizeof(Segment) + 2 * size);
    char *strings = (char *)(template->segments + capacity);

    *template = (Template){.text = memcpy(strings, text, size)};
    for (char *rest = memcpy(strings + size, text, size); rest != NULL;) {
        Segment *segment = &template->segments[template->segment_count++];

        *segment = (Segment){.text = rest};
        rest = parse_literal(rest);
        if (rest == NULL) {
            return g_steal_pointer(&template);
        }
        rest = parse_reference(rest, labels, segment, error);
    }
    return NULL;
}

void template_free(Template *template)
{
    for (unsigned i = 0; i < template->segment_count; i++) {
        g_free(template->segments[i].field);
    }
    g_free(template);
}

const char *template_get_text(const Template *template)
{
    return template->text;
}

bool template_has_references(const Template *template)
{
    return template->segment_count > 1;
}

static const ModelMessage *get_referenced_message(const Segment *segment,
                                                  const MessageContext *messages)
{
    return segment->slot == SLOT_THIS ? messages->current : messages->by_slot[segment->slot];
}

bool template_is_absent(const Template *template, const MessageContext *messages)
{
    const Segment *segments = template->segments;

    if (template->segment_count != 2 || *segments[0].text != '\0' || *segments[1].text != '\0' ||
        get_referenced_message(segments, messages) == NULL) {
        return false;
    }
    g_auto(FieldValue) value =
        field_read(segments->field, get_referenced_message(segments, messages));

    return value.text == NULL;
}

static bool append_reference(GString *text, const Segment *segment, const MessageContext *messages,
                             bool is_pattern, GError **error)
{
    const ModelMessage *message = get_referenced_message(segment, messages);

    if (message == NULL) {
        g_set_error(error, MODEL_ACTION_ERROR, 0, "${%s.%s}: that step has no message",
                    segment->label, segment->field->text);
        return false;
    }
    g_auto(FieldValue) value = field_read(segment->field, message);

    if (value.text == NULL) {
        g_set_error(error, MODEL_ACTION_ERROR, 0, "${%s.%s}: that %s has no such field",
                    segment->label, segment->field->text, message->name);
        return false;
    }
    for (size_t i = 0; i < value.text->len; i++) {
        char c = value.text->str[i];

        if (is_pattern && !g_ascii_isalnum(c)) {
            g_string_append_printf(text, "\\x%02x", (unsigned char)c);
        } else {
            g_string_append_c(text, c);
        }
    }
    return true;
}

GString *template_expand(const Template *template, const MessageContext *messages, bool is_pattern,
                         GError **error)
{
    g_autoptr(GString) text = g_string_new(NULL);

    for (unsigned i = 0; i < template->segment_count; i++) {
        const Segment *segment = &template->segments[i];

        g_string_append(text, segment->text);
        if (segment->label == NULL) {
            break;
        }
        if (messages == NULL) {
            g_string_append_c(text, '0');
        } else if (!append_reference(text, segment, messages, is_pattern, error)) {
            return NULL;
        }
    }
    return g_steal_pointer(&text);
}
