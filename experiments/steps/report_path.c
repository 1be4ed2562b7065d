#include "experiments/steps/report_path.h"

#include "models/config/spelling.h"

#define PART "[^.\\[\\]]+(\\[-?[0-9]{1,9}\\])*"

constexpr int DECIMAL = 10;

/* Adds the first `length` bytes of `path` followed by `suffix`, unless `known` has that. */
static void add_known_path(GPtrArray *known, const char *path, size_t length, const char *suffix)
{
    g_autofree char *text = g_strdup_printf("%.*s%s", (int)length, path, suffix);

    if (!g_ptr_array_find_with_equal_func(known, text, g_str_equal, NULL)) {
        g_ptr_array_add(known, g_steal_pointer(&text));
    }
}

/* Returns `paths`, their prefixes, and the "count" of each list, NULL-terminated. */
static GPtrArray *list_known_paths(const char *const *paths)
{
    GPtrArray *known = g_ptr_array_new_with_free_func(g_free);

    for (const char *const *path = paths; *path != NULL; path++) {
        for (const char *end = *path; *end != '\0' && *end != ':';) {
            end += strcspn(end + 1, ".[:") + 1;
            add_known_path(known, *path, (size_t)(end - *path), "");
            if (*end == '[') {
                add_known_path(known, *path, (size_t)(end - *path), ".count");
            }
        }
    }
    g_ptr_array_add(known, NULL);
    return known;
}

/* Converts "calls[-1].end" to "calls[].end"; free the result with g_free(). */
static char *strip_indexes(const char *path)
{
    GString *stripped = g_string_new(NULL);

    for (; *path != '\0'; path += *path == '[' ? strcspn(path, "]") : 1) {
        g_string_append_c(stripped, *path);
    }
    return g_string_free(stripped, FALSE);
}

/* `path` has no indexes. */
static const char *find_values(const char *path, const char *const *paths)
{
    size_t length = strlen(path);

    for (; *paths != NULL; paths++) {
        if (g_str_has_prefix(*paths, path) && (*paths)[length] != '\0') {
            if ((*paths)[length] == ':') {
                return *paths + length + strlen(": ");
            }
            if (strchr(".[", (*paths)[length]) != NULL) {
                return "any text, absent";
            }
        }
    }
    return strchr(path, '[') != NULL ? "0 or more, absent" : "0 or more";
}

Domain report_path_check(ModelConfig member, const char *const *paths)
{
    if (!g_regex_match_simple("^" PART "(\\." PART ")*\\z", member.key, 0, 0)) {
        model_config_fail(member, "\"%s\" is not a path such as \"calls[0].end\"", member.key);
        return (Domain){};
    }
    g_autoptr(GPtrArray) known = list_known_paths(paths);
    g_autofree char *stripped = strip_indexes(member.key);

    if (!g_strv_contains((const char *const *)known->pdata, stripped)) {
        g_autofree char *suggestion =
            model_spelling_suggest(stripped, (const char *const *)known->pdata);

        model_config_fail(member, "this node reports no \"%s\"%s", member.key, suggestion);
    }
    return (Domain){find_values(stripped, paths), VALUE_TEXT};
}

static GString *format_value(const cJSON *value)
{
    if (value == NULL || cJSON_IsNull(value)) {
        return NULL;
    }
    if (cJSON_IsString(value)) {
        return g_string_new(value->valuestring);
    }
    char *json = cJSON_PrintUnformatted(value);
    GString *text = g_string_new(json);

    cJSON_free(json);
    return text;
}

bool report_path_is_truncated(const char *path, const cJSON *report)
{
    size_t length = strcspn(path, ".[");
    g_autofree char *list_key = g_strndup(path, length);
    g_autofree char *count_key = g_strdup_printf("%.*s_count", (int)length - 1, path);
    int size = cJSON_GetArraySize(cJSON_GetObjectItemCaseSensitive(report, list_key));
    int64_t index = path[length] == '[' ? g_ascii_strtoll(path + length + 1, NULL, DECIMAL) : -1;

    return cJSON_GetNumberValue(cJSON_GetObjectItemCaseSensitive(report, count_key)) > size &&
           (index < 0 || index >= size);
}

FieldValue report_path_read(const char *path, const cJSON *report)
{
    const cJSON *value = report;

    while (*path != '\0') {
        size_t length = strcspn(path + 1, ".[") + 1;
        g_autofree char *part = g_strndup(path, length);

        if (cJSON_IsArray(value) && strcmp(path, ".count") == 0) {
            GString *count = g_string_new(NULL);

            g_string_printf(count, "%d", cJSON_GetArraySize(value));
            return (FieldValue){count, VALUE_TEXT};
        }
        if (*part == '[' && cJSON_IsArray(value)) {
            int index = (int)g_ascii_strtoll(part + 1, NULL, DECIMAL);

            value =
                cJSON_GetArrayItem(value, index < 0 ? cJSON_GetArraySize(value) + index : index);
        } else {
            value = cJSON_GetObjectItemCaseSensitive(value, part + (*part == '.'));
        }
        path += length;
    }
    return (FieldValue){format_value(value), VALUE_TEXT};
}
