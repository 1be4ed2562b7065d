/*
 * Parses JSON (RFC 8259) with comments and trailing commas into cJSON values. cJSON's own parser
 * accepts neither, records no positions and gives no cause for an error.
 */
#include "models/config/document_private.h"
#include "models/config/utf8.h"

#define NO_BREAK_SPACE "\u00a0" /* indents text that is copied from a web page */

constexpr int MAX_NUMBER_LENGTH = 63;  /* cJSON's limit, which applies to --set values in sweeps */
constexpr int UNICODE_ESCAPE_SIZE = 6; /* \uXXXX */
constexpr int FIRST_HIGH_SURROGATE = 0xD800;
constexpr int FIRST_LOW_SURROGATE = 0xDC00;
constexpr int LAST_SURROGATE = 0xDFFF;

typedef struct {
    ModelDocument *document;
    ModelSource *source;
    const char *cursor;
    GString *buffer; /* for unescaping a string */
} Parser;

static ModelPosition get_position(const Parser *parser, const char *cursor)
{
    return (ModelPosition){parser->source, (size_t)(cursor - parser->source->text)};
}

static bool fail_syntax(Parser *parser, const char *cursor, const char *cause)
{
    model_document_fail_at(parser->document, parser->source, get_position(parser, cursor).offset,
                           "invalid JSON: %s", cause);
    return false;
}

static bool fail_unexpected(Parser *parser, const char *expected)
{
    const char *cursor = parser->cursor;
    gunichar found = g_utf8_get_char(cursor);
    g_autofree char *cause = NULL;

    if (found == 0) {
        cause = g_strdup_printf("expected %s, found the end of the text", expected);
    } else if (g_unichar_isgraph(found) && !g_unichar_isspace(found)) {
        cause = g_strdup_printf("expected %s, found '%.*s'", expected,
                                (int)(g_utf8_next_char(cursor) - cursor), cursor);
    } else {
        cause = g_strdup_printf("expected %s, found the character U+%04X", expected, found);
    }
    return fail_syntax(parser, cursor, cause);
}

static bool skip_space(Parser *parser)
{
    for (const char *cursor = parser->cursor;;) {
        if (*cursor == ' ' || *cursor == '\n' || *cursor == '\r' || *cursor == '\t') {
            cursor++;
        } else if (cursor[0] == '/' && cursor[1] == '/') {
            cursor += strcspn(cursor, "\r\n");
        } else if (cursor[0] == '/' && cursor[1] == '*') {
            const char *end = strstr(cursor + 2, "*/");

            if (end == NULL) {
                return fail_syntax(parser, cursor, "this comment is never closed");
            }
            cursor = end + 2;
        } else if (cursor[0] == NO_BREAK_SPACE[0] && cursor[1] == NO_BREAK_SPACE[1]) {
            cursor += strlen(NO_BREAK_SPACE);
        } else {
            parser->cursor = cursor;
            return true;
        }
    }
}

/* Returns the UTF-16 code unit of the \uXXXX escape at the start of `text`, or -1. */
static int parse_code_unit(const char *text)
{
    int unit = 0;

    if (text[0] != '\\' || text[1] != 'u') {
        return -1;
    }
    for (size_t i = 2; i < UNICODE_ESCAPE_SIZE; i++) {
        if (!g_ascii_isxdigit(text[i])) {
            return -1;
        }
        unit = unit * 16 + g_ascii_xdigit_value(text[i]);
    }
    return unit;
}

static bool parse_escape(Parser *parser)
{
    static const char escapes[] = "\"\\/bfnrt";
    static const char characters[] = "\"\\/\b\f\n\r\t";
    const char *start = parser->cursor;
    const char *escape = start[1] != '\0' ? strchr(escapes, start[1]) : NULL;
    int unit = parse_code_unit(start);

    if (escape != NULL) {
        g_string_append_c(parser->buffer, characters[escape - escapes]);
        parser->cursor += 2;
        return true;
    }
    if (unit <= 0) {
        return fail_syntax(parser, start,
                           unit == 0 ? "a string cannot contain \\u0000"
                                     : "unknown escape; write a backslash as \\\\");
    }
    parser->cursor += UNICODE_ESCAPE_SIZE;
    if (unit >= FIRST_HIGH_SURROGATE && unit <= LAST_SURROGATE) {
        int low = parse_code_unit(parser->cursor);

        if (unit >= FIRST_LOW_SURROGATE || low < FIRST_LOW_SURROGATE || low > LAST_SURROGATE) {
            return fail_syntax(parser, start, "this escape is half of a surrogate pair");
        }
        parser->cursor += UNICODE_ESCAPE_SIZE;
        unit = 0x10000 + ((unit - FIRST_HIGH_SURROGATE) << 10) + (low - FIRST_LOW_SURROGATE);
    }
    g_string_append_unichar(parser->buffer, (gunichar)unit);
    return true;
}

/* Sets `string` to the unescaped text in NFC. */
static bool parse_string(Parser *parser, char **string)
{
    const char *start = parser->cursor;
    const char *end = start + 1;

    while ((signed char)*end >= ' ' && *end != '"' && *end != '\\') {
        end++;
    }
    if (*end == '"') {
        /* The common case: ASCII without escapes. */
        *string = model_json_copy_string(start + 1, (size_t)(end - start - 1));
        parser->cursor = end + 1;
        return true;
    }
    g_string_append_len(g_string_truncate(parser->buffer, 0), start + 1, end - start - 1);
    for (parser->cursor = end; *parser->cursor != '"';) {
        char c = *parser->cursor;

        if (c == '\0' || c == '\r' || c == '\n') {
            return fail_syntax(parser, start, "this string is not closed on its line");
        }
        if ((guchar)c < ' ') {
            return fail_syntax(parser, parser->cursor,
                               "write a control character as an escape, like \\t");
        }
        if (c != '\\') {
            g_string_append_c(parser->buffer, c);
            parser->cursor++;
        } else if (!parse_escape(parser)) {
            return false;
        }
    }
    g_autofree char *normalized = model_utf8_normalize(parser->buffer->str);

    *string = model_json_copy_string(normalized, strlen(normalized));
    parser->cursor++;
    return true;
}

/* Returns the length of the number (RFC 8259 section 6) at the start of `text`, or 0. */
static size_t get_number_length(const char *text)
{
    const char *cursor = text + (*text == '-');

    if (!g_ascii_isdigit(*cursor)) {
        return 0;
    }
    cursor += *cursor == '0' ? 1 : strspn(cursor, G_CSET_DIGITS);
    if (cursor[0] == '.' && g_ascii_isdigit(cursor[1])) {
        cursor += 1 + strspn(cursor + 1, G_CSET_DIGITS);
    }
    if (*cursor == 'e' || *cursor == 'E') {
        const char *exponent = cursor + 1 + (cursor[1] == '+' || cursor[1] == '-');

        cursor = g_ascii_isdigit(*exponent) ? exponent + strspn(exponent, G_CSET_DIGITS) : cursor;
    }
    return (size_t)(cursor - text);
}

/* Parses a number, true, false or null. */
static bool parse_literal(Parser *parser, cJSON *json)
{
    static const struct {
        const char *text;
        int type;
    } keywords[] = {{"true", cJSON_True}, {"false", cJSON_False}, {"null", cJSON_NULL}};
    const char *start = parser->cursor;
    size_t length = get_number_length(start);

    if (length > MAX_NUMBER_LENGTH) {
        return fail_syntax(parser, start, "this number has too many digits");
    }
    if (length > 0) {
        json->type = cJSON_Number;
        json->valuestring = model_json_copy_string(start, length);
        cJSON_SetNumberHelper(json, g_ascii_strtod(json->valuestring, NULL));
    }
    for (size_t i = 0; length == 0 && i < G_N_ELEMENTS(keywords); i++) {
        if (strncmp(start, keywords[i].text, strlen(keywords[i].text)) == 0) {
            json->type = keywords[i].type;
            length = strlen(keywords[i].text);
        }
    }
    if (g_ascii_isalnum(start[length]) || start[length] == '%') {
        return fail_syntax(parser, start, "text needs double quotes around it");
    }
    parser->cursor += length;
    return length > 0 || fail_unexpected(parser, "a value");
}

static bool parse_value(Parser *parser, cJSON *json, unsigned depth);

static bool parse_member(Parser *parser, const cJSON *object, cJSON *member, unsigned depth)
{
    if (*parser->cursor != '"') {
        return fail_unexpected(parser, "a key in double quotes");
    }
    if (!parse_string(parser, &member->string) || !skip_space(parser)) {
        return false;
    }
    if (*parser->cursor != ':') {
        return fail_unexpected(parser, "':'");
    }
    parser->cursor++;
    if (!skip_space(parser) || !parse_value(parser, member, depth)) {
        return false;
    }
    if (model_json_find_member(object, member->string) != member) {
        model_config_fail(model_document_make_cursor(parser->document, member),
                          "duplicate key \"%s\"", member->string);
        return false;
    }
    return true;
}

bool model_config_check_key_count(ModelConfig object, int key_count)
{
    if (key_count > MODEL_DOCUMENT_MAX_KEYS) {
        model_config_fail(object, "more keys than the limit of %d in one object",
                          MODEL_DOCUMENT_MAX_KEYS);
    }
    return key_count <= MODEL_DOCUMENT_MAX_KEYS;
}

static bool parse_container(Parser *parser, cJSON *container, unsigned depth)
{
    ModelConfig config = model_document_make_cursor(parser->document, container);
    bool is_object = *parser->cursor++ == '{';
    char closer = is_object ? '}' : ']';
    int key_count = 0;

    container->type = is_object ? cJSON_Object : cJSON_Array;
    while (skip_space(parser)) {
        if (*parser->cursor == closer) {
            parser->cursor++;
            return true;
        }
        if (is_object && !model_config_check_key_count(config, ++key_count)) {
            return false;
        }
        cJSON *child = model_json_new(cJSON_NULL, get_position(parser, parser->cursor));

        cJSON_AddItemToArray(container, child);
        bool is_parsed = is_object ? parse_member(parser, container, child, depth)
                                   : parse_value(parser, child, depth);

        if (!is_parsed || !skip_space(parser)) {
            return false;
        }
        if (*parser->cursor == ',') {
            parser->cursor++;
        } else if (*parser->cursor != closer) {
            return fail_unexpected(parser, is_object ? "',' or '}'" : "',' or ']'");
        }
    }
    return false;
}

static bool parse_value(Parser *parser, cJSON *json, unsigned depth)
{
    ModelPosition position = get_position(parser, parser->cursor);

    model_json_get_location(json)->value = position;
    if (++parser->document->value_count > MODEL_DOCUMENT_MAX_VALUES) {
        model_document_fail_at(parser->document, parser->source, position.offset,
                               "more JSON values than the limit of %d, includes counted",
                               MODEL_DOCUMENT_MAX_VALUES);
        return false;
    }
    if (*parser->cursor == '"') {
        json->type = cJSON_String;
        return parse_string(parser, &json->valuestring);
    }
    if (*parser->cursor != '{' && *parser->cursor != '[') {
        return parse_literal(parser, json);
    }
    if (depth == MODEL_DOCUMENT_MAX_DEPTH) {
        model_document_fail_at(parser->document, parser->source, position.offset,
                               "values nest deeper than the limit of %d levels",
                               MODEL_DOCUMENT_MAX_DEPTH);
        return false;
    }
    return parse_container(parser, json, depth + 1);
}

bool model_source_parse(ModelDocument *document, ModelSource *source)
{
    g_autoptr(GString) buffer = g_string_new(NULL);
    Parser parser = {document, source, source->text, buffer};

    source->root = model_json_new(cJSON_NULL, get_position(&parser, source->text));
    return skip_space(&parser) && parse_value(&parser, source->root, 0) && skip_space(&parser) &&
           (*parser.cursor == '\0' || fail_unexpected(&parser, "nothing after the last bracket"));
}
