#include "experiments/result/json_format.h"

#include <glib.h>
#include <string.h>

constexpr int MAX_LINE_LENGTH = 100;
constexpr int INDENT = 2;

/* cJSON does not escape DEL and the C1 control characters, which a terminal interprets. */
static void append_string(GString *out, const char *text)
{
    static const char special[] = "\"\\\n\r\t";
    static const char escapes[] = "\"\\nrt";
    g_autofree char *valid = g_utf8_make_valid(text, -1);

    g_string_append_c(out, '"');
    for (const char *cursor = valid; *cursor != '\0'; cursor = g_utf8_next_char(cursor)) {
        const char *found = strchr(special, *cursor);
        gunichar character = g_utf8_get_char(cursor);

        if (found != NULL) {
            g_string_append_c(out, '\\');
            g_string_append_c(out, escapes[found - special]);
        } else if (g_unichar_iscntrl(character)) {
            g_string_append_printf(out, "\\u%04x", character);
        } else {
            g_string_append_unichar(out, character);
        }
    }
    g_string_append_c(out, '"');
}

static void append_scalar(GString *out, const cJSON *json)
{
    if (cJSON_IsString(json)) {
        append_string(out, json->valuestring);
    } else if (json->valuestring != NULL) {
        g_string_append(out, json->valuestring);
    } else {
        char *text = cJSON_PrintUnformatted(json);

        g_string_append(out, text);
        cJSON_free(text);
    }
}

static void append_key(GString *out, const cJSON *container, const cJSON *child)
{
    if (cJSON_IsObject(container)) {
        append_string(out, child->string);
        g_string_append(out, ": ");
    }
}

/* Stops early, leaving incomplete JSON, as soon as `out` is longer than `limit`. */
static void append_single_line(GString *out, const cJSON *json, size_t limit)
{
    bool is_object = cJSON_IsObject(json);

    if (json->child == NULL) {
        append_scalar(out, json);
        return;
    }
    g_string_append(out, is_object ? "{ " : "[");
    for (const cJSON *child = json->child; child != NULL && out->len <= limit;
         child = child->next) {
        append_key(out, json, child);
        append_single_line(out, child, limit);
        g_string_append(out, child->next != NULL ? ", " : "");
    }
    g_string_append(out, is_object ? " }" : "]");
}

/* `line_start` is the offset in `out` of the line on which the value starts. */
static void append_value(GString *out, const cJSON *json, int indent, size_t line_start)
{
    size_t start = out->len;
    size_t limit = line_start + MAX_LINE_LENGTH - (json->next != NULL ? strlen(",") : 0);
    const cJSON *child;

    append_single_line(out, json, limit);
    if (out->len <= limit || json->child == NULL) {
        return;
    }
    g_string_truncate(out, start);
    g_string_append(out, cJSON_IsObject(json) ? "{\n" : "[\n");
    cJSON_ArrayForEach (child, json) {
        line_start = out->len;
        g_string_append_printf(out, "%*s", indent + INDENT, "");
        append_key(out, json, child);
        append_value(out, child, indent + INDENT, line_start);
        g_string_append(out, child->next != NULL ? ",\n" : "\n");
    }
    g_string_append_printf(out, "%*s%c", indent, "", cJSON_IsObject(json) ? '}' : ']');
}

char *json_format_document(const cJSON *json)
{
    GString *out = g_string_new(NULL);

    append_value(out, json, 0, 0);
    return g_string_free(g_string_append_c(out, '\n'), FALSE);
}

char *json_format_and_delete(cJSON *json)
{
    char *text = json_format_document(json);

    cJSON_Delete(json);
    return text;
}
