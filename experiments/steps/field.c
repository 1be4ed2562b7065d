#include "experiments/steps/field.h"

#include "models/config/spelling.h"
#include "models/tracker/message_name.h"
#include "models/world/node.h"

#define REQUEST_URI "Request-URI"

/* In the order of FieldKind. */
static const char *const property_names[] = {
    "method",           "status",    "reason",      "body",
    "body.length",      "source",    "source.port", "destination",
    "destination.port", "transport", "protected",   "well_formed",
    "line_ends",        REQUEST_URI, NULL,
};

/* Any other header is a list of tokens. */
static const struct {
    const char *name;
    ValueSyntax syntax;
} header_syntaxes[] = {
    {"Authentication-Info", VALUE_CREDENTIALS},
    {"Authorization", VALUE_CREDENTIALS},
    {"Call-ID", VALUE_TEXT},
    {"Contact", VALUE_NAME_ADDR_LIST},
    {"CSeq", VALUE_SEQUENCE},
    {"Date", VALUE_TEXT},
    {"Diversion", VALUE_NAME_ADDR_LIST},
    {"From", VALUE_NAME_ADDR_LIST},
    {"History-Info", VALUE_NAME_ADDR_LIST},
    {"Organization", VALUE_TEXT},
    {"P-Asserted-Identity", VALUE_NAME_ADDR_LIST},
    {"P-Associated-URI", VALUE_NAME_ADDR_LIST},
    {"P-Called-Party-ID", VALUE_NAME_ADDR_LIST},
    {"P-Preferred-Identity", VALUE_NAME_ADDR_LIST},
    {"P-Served-User", VALUE_NAME_ADDR_LIST},
    {"Path", VALUE_NAME_ADDR_LIST},
    {"Proxy-Authenticate", VALUE_CREDENTIALS},
    {"Proxy-Authorization", VALUE_CREDENTIALS},
    {"RAck", VALUE_SEQUENCE},
    {"Record-Route", VALUE_NAME_ADDR_LIST},
    {"Refer-To", VALUE_NAME_ADDR_LIST},
    {"Referred-By", VALUE_NAME_ADDR_LIST},
    {"Remote-Party-ID", VALUE_NAME_ADDR_LIST},
    {"Reply-To", VALUE_NAME_ADDR_LIST},
    {"Route", VALUE_NAME_ADDR_LIST},
    {"Server", VALUE_TEXT},
    {"Service-Route", VALUE_NAME_ADDR_LIST},
    {"Subject", VALUE_TEXT},
    {"To", VALUE_NAME_ADDR_LIST},
    {"User-Agent", VALUE_TEXT},
    {"Via", VALUE_VIA_LIST},
    {"WWW-Authenticate", VALUE_CREDENTIALS},
};

/* The parts of RAck. CSeq has the last two. */
static const char *const sequence_parts[] = {"rseq", "number", "method", NULL};

/*
 * The parts and common parameters of each syntax. Any other word is a parameter name too, unless it
 * is a typo for one of these, because that parameter would be absent from every message.
 */
static const char *const *const common_parts[] = {
    [VALUE_URI] = (const char *const[]){"scheme", "user", "host", "port", "transport", "maddr",
                                        "method", NULL},
    [VALUE_CREDENTIALS] = (const char *const[]){"count", "reversed", "scheme", "algorithm", "auts",
                                                "cnonce", "nonce", "opaque", "qop", "realm",
                                                "response", "stale", "uri", "username", NULL},
    [VALUE_TOKEN_LIST] = (const char *const[]){"count", "reversed", "value", "cause", "expires",
                                               "reason", "refresher", NULL},
    [VALUE_NAME_ADDR_LIST] =
        (const char *const[]){"count", "reversed", "uri", "display_name", "expires", "tag", NULL},
    [VALUE_VIA_LIST] = (const char *const[]){"count", "reversed", "transport", "host", "port",
                                             "branch", "maddr", "received", "rport", NULL},
};

const char *const *field_get_sequence_parts(const Field *field)
{
    return field->id == SIP_HEADER_RACK ? sequence_parts : sequence_parts + 1;
}

/* The first letter is case-sensitive: parse_header_field() has required an uppercase one. */
static ValueSyntax get_header_syntax(const char *name)
{
    for (size_t i = 0; i < G_N_ELEMENTS(header_syntaxes); i++) {
        if (*header_syntaxes[i].name == *name &&
            g_ascii_strcasecmp(header_syntaxes[i].name, name) == 0) {
            return header_syntaxes[i].syntax;
        }
    }
    return VALUE_TOKEN_LIST;
}

/* `part` is a suffix of `field->text`. */
static bool check_spelling(const Field *field, const char *part, ValueSyntax syntax, GError **error)
{
    const char *const *known = common_parts[syntax];
    const char *prefix = "";

    if (g_strv_contains(known, part)) {
        return true;
    }
    while (*known != NULL && !model_is_typo(part, *known)) {
        known++;
    }
    const char *intended = *known;

    if (syntax == VALUE_NAME_ADDR_LIST && g_strv_contains(common_parts[VALUE_URI], part)) {
        prefix = "uri.";
        intended = part;
    }
    if (intended != NULL) {
        g_set_error(error, MODEL_ACTION_ERROR, 0,
                    "unknown field \"%s\"; did you mean \"%.*s%s%s\"?", field->text,
                    (int)(part - field->text), field->text, prefix, intended);
    }
    return intended == NULL;
}

static bool has_part(const Field *field)
{
    if (field_has_part(field, "count") || field_has_part(field, "reversed")) {
        return !field->has_index;
    }
    if (field->syntax == VALUE_SEQUENCE) {
        return g_strv_contains(field_get_sequence_parts(field), field->part);
    }
    /* Only feature tags have a dot in a parameter name, and they start with '+' (RFC 3840 9). */
    if (strchr(field->part, '.') != NULL && *field->part != '+') {
        return field->syntax == VALUE_NAME_ADDR_LIST && g_str_has_prefix(field->part, "uri.");
    }
    return field->syntax != VALUE_TEXT;
}

static bool check_part(const Field *field, GError **error)
{
    if (!has_part(field)) {
        g_set_error(error, MODEL_ACTION_ERROR, 0, "%.*s has no part \"%s\"",
                    (int)(field->part - field->text - 1), field->text, field->part);
        return false;
    }
    if (field->syntax == VALUE_NAME_ADDR_LIST && g_str_has_prefix(field->part, "uri.")) {
        return check_spelling(field, field->part + strlen("uri."), VALUE_URI, error);
    }
    return common_parts[field->syntax] == NULL ||
           check_spelling(field, field->part, field->syntax, error);
}

/* Parses NAME[INDEX].PART, where the index and the part are optional. */
static bool split_field(Field *field)
{
    const char *rest = field->text;

    while (g_ascii_isalnum(*rest) || *rest == '-' || *rest == '_') {
        rest++;
    }
    field->header[rest - field->text] = '\0';
    if (*rest == '[') {
        char *end = NULL;
        int64_t index = g_ascii_strtoll(rest + 1, &end, 10);

        if (end == rest + 1 || *end != ']' || index < -G_MAXINT16 || index > G_MAXINT16) {
            return false;
        }
        field->has_index = true;
        field->index = (int)index;
        rest = end + 1;
    }
    if (*rest == '.') {
        field->part = rest + 1;
        return *field->part != '\0' && strpbrk(field->part, " \t[]{};,=\"") == NULL;
    }
    return *rest == '\0';
}

static bool parse_header_field(Field *field, GError **error)
{
    if (!split_field(field) || *field->header == '\0') {
        g_set_error(error, MODEL_ACTION_ERROR, 0,
                    "\"%s\" is not a field; write it like \"To\", \"To.tag\" or \"Via[1].branch\"",
                    field->text);
        return false;
    }
    if (strcmp(field->header, REQUEST_URI) == 0 && !field->has_index) {
        field->kind = FIELD_REQUEST_URI;
        return check_spelling(field, field->part, VALUE_URI, error);
    }
    /* Otherwise a typo such as "staus" would name a header that is always absent. */
    if ((!g_ascii_isupper(*field->header) && strlen(field->header) > 1) ||
        model_is_typo(field->header, REQUEST_URI)) {
        g_autofree char *suggestion = model_spelling_suggest(field->text, property_names);

        g_set_error(error, MODEL_ACTION_ERROR, 0,
                    "unknown field \"%s\" (the name of a header starts with an uppercase letter)%s",
                    field->text, suggestion);
        return false;
    }
    if (!model_header_name_check(field->header, error)) {
        return false;
    }
    field->kind = FIELD_HEADER;
    field->id = sip_header_lookup(sip_text_from_string(field->header));
    field->syntax = get_header_syntax(
        field->id != SIP_HEADER_OTHER ? sip_header_get_name(field->id).data : field->header);
    return field->part == NULL || check_part(field, error);
}

Field *field_parse(const char *text, GError **error)
{
    size_t size = strlen(text) + 1;
    g_autofree Field *field = g_malloc(sizeof *field + 2 * size);
    char *strings = (char *)(field + 1);

    *field =
        (Field){.text = memcpy(strings, text, size), .header = memcpy(strings + size, text, size)};
    for (FieldKind kind = 0; property_names[kind] != NULL; kind++) {
        if (*text == *property_names[kind] && strcmp(text, property_names[kind]) == 0) {
            field->kind = kind;
            return g_steal_pointer(&field);
        }
    }
    return parse_header_field(field, error) ? g_steal_pointer(&field) : NULL;
}
