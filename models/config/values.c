/*
 * Replaces ${name} with its entry in "values". Names with a dot or a bracket, and the escape $${,
 * are left for the steps' templates.
 */
#include "models/config/document_private.h"
#include "models/config/secret.h"
#include "models/config/spelling.h"

typedef enum {
    VALUE_UNUSED,
    VALUE_EXPANDING,
    VALUE_EXPANDED,
} ValueState;

typedef struct {
    cJSON *json;
    ValueState state;
} Value;

typedef struct {
    ModelDocument *document;
    GHashTable *values; /* from name to Value */
    GPtrArray *names;   /* NULL-terminated */
    size_t added_size;
} Expansion;

static void expand_json(Expansion *expansion, cJSON *json, unsigned depth);

/* Limits the size and depth of the expansion of values that refer to other values. */
static bool check_limits(Expansion *expansion, const cJSON *referrer, size_t size, unsigned depth)
{
    expansion->added_size += size;
    if (expansion->added_size > MODEL_DOCUMENT_MAX_EXPANSION ||
        depth > 2 * MODEL_DOCUMENT_MAX_DEPTH) {
        model_config_fail(model_document_make_cursor(expansion->document, referrer),
                          "the values expand beyond the limit of %d MiB or %d levels",
                          MODEL_DOCUMENT_MAX_EXPANSION >> 20, 2 * MODEL_DOCUMENT_MAX_DEPTH);
    }
    return expansion->document->error == NULL;
}

/* Returns the expanded value, or NULL after an error. `referrer` contains the reference. */
static const cJSON *resolve_reference(Expansion *expansion, const cJSON *referrer, const char *name,
                                      unsigned depth)
{
    ModelConfig cursor = model_document_make_cursor(expansion->document, referrer);
    Value *value = g_hash_table_lookup(expansion->values, name);

    if (value == NULL) {
        g_autofree char *suggestion =
            model_spelling_suggest(name, (const char *const *)expansion->names->pdata);

        /* Inside a longer --set value, `name` may be part of a password. */
        bool is_hidden = model_json_is_from_option(referrer) &&
                         strlen(referrer->valuestring) > strlen(name) + strlen("${}");

        model_config_fail(cursor, "${%s} is not in \"values\"%s", is_hidden ? "..." : name,
                          suggestion);
        return NULL;
    }
    if (value->state == VALUE_EXPANDING) {
        model_config_fail(cursor, "${%s} has a circular definition", name);
    } else if (value->state == VALUE_UNUSED && check_limits(expansion, referrer, 0, depth)) {
        value->state = VALUE_EXPANDING;
        expand_json(expansion, value->json, depth + 1);
        value->state = VALUE_EXPANDED;
    }
    return model_config_has_failed(cursor) ? NULL : value->json;
}

/* Copies `value` and its position to `target`, so that errors point to the definition. */
static void copy_value(Expansion *expansion, cJSON *target, const cJSON *value, unsigned depth)
{
    size_t size = sizeof *value + (value->valuestring != NULL ? strlen(value->valuestring) : 0) +
                  (value->string != NULL ? strlen(value->string) : 0);

    model_json_get_location(target)->value = model_json_get_location(value)->value;
    model_json_get_location(target)->inputs = model_json_get_location(value)->inputs;
    model_json_get_location(target)->secret = model_json_get_location(value)->secret;
    if (!check_limits(expansion, target, size, depth)) {
        return;
    }
    target->type = value->type;
    cJSON_SetNumberHelper(target, value->valuedouble);
    model_json_set_text(target, value->valuestring);
    for (const cJSON *child = value->child; child != NULL; child = child->next) {
        cJSON *copy = model_json_new(cJSON_NULL, model_json_get_location(child)->key);

        if (cJSON_IsObject(value)) {
            cJSON_AddItemToObject(target, child->string, copy);
        } else {
            cJSON_AddItemToArray(target, copy);
        }
        copy_value(expansion, copy, child, depth + 1);
    }
}

const char *model_values_find_reference(const char *text, const char **end)
{
    for (const char *start = text; (start = strstr(start, "${")) != NULL; start += 2) {
        const char *stop = start + 2 + strcspn(start + 2, "}.[$");

        if (*stop == '}' && (start == text || start[-1] != '$')) {
            *end = stop + 1;
            return start;
        }
    }
    return NULL;
}

/* Only the accessors of secret.h accept the type cJSON_Raw. It prints as the unexpanded string. */
static void set_secret(ModelDocument *document, cJSON *json, const char *text)
{
    char *unexpanded = cJSON_PrintUnformatted(json);

    cJSON_free(json->valuestring);
    json->valuestring = unexpanded;
    json->type = cJSON_Raw;
    model_json_get_location(json)->secret =
        model_config_own(model_document_get_root(document), g_strdup(text), g_free);
}

static void expand_string(Expansion *expansion, cJSON *json, unsigned depth)
{
    g_autoptr(GString) text = g_string_new(NULL);
    const char *rest = json->valuestring;
    bool has_secret = false;

    for (const char *start, *end; (start = model_values_find_reference(rest, &end)) != NULL;
         rest = end) {
        g_autofree char *name = g_strndup(start + 2, (size_t)(end - start) - strlen("${}"));
        const cJSON *value = resolve_reference(expansion, json, name, depth);

        if (value == NULL) {
            return;
        }
        if (start == json->valuestring && *end == '\0') {
            copy_value(expansion, json, value, depth);
            return;
        }
        ModelConfig cursor = model_document_make_cursor(expansion->document, value);
        const char *part = model_json_is_secret(value)
                               ? model_config_get_string_or_secret(cursor, "")
                               : value->valuestring;

        if (part == NULL) {
            model_config_fail(
                model_document_make_cursor(expansion->document, json),
                "${%s} is part of a longer string, so it must be a string or a number", name);
            return;
        }
        if (!check_limits(expansion, json, strlen(part), depth)) {
            return;
        }
        g_string_append_len(text, rest, start - rest);
        g_string_append(text, part);
        has_secret |= model_json_is_secret(value);
        if (model_json_get_location(value)->inputs != NULL) {
            model_json_add_input(expansion->document, json, value);
        }
    }
    g_string_append(text, rest);
    if (has_secret) {
        set_secret(expansion->document, json, text->str);
    } else {
        model_json_set_text(json, text->str);
    }
}

static void expand_json(Expansion *expansion, cJSON *json, unsigned depth)
{
    const char *end;

    if (json->type == cJSON_String && expansion->document->error == NULL &&
        model_values_find_reference(json->valuestring, &end) != NULL) {
        expand_string(expansion, json, depth);
        return;
    }
    for (cJSON *child = json->child; child != NULL; child = child->next) {
        expand_json(expansion, child, depth + 1);
    }
}

void model_document_expand_values(ModelDocument *document)
{
    ModelConfig values = model_config_get(model_document_get_root(document), "values");
    g_autoptr(GHashTable) table = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free);
    g_autoptr(GPtrArray) names = g_ptr_array_new();
    Expansion expansion = {.document = document, .values = table, .names = names};
    cJSON *child;

    for (ModelConfig entry = {}; model_config_next_member(values, &entry);) {
        Value value = {(cJSON *)entry.json, VALUE_UNUSED};

        if (strpbrk(entry.key, "}.[$") != NULL) {
            model_config_fail(entry, "the name of a value cannot contain any of . [ } $");
        }
        g_hash_table_insert(table, (void *)entry.key, g_memdup2(&value, sizeof value));
        g_ptr_array_add(names, (void *)entry.key);
    }
    g_ptr_array_add(names, NULL);
    cJSON_ArrayForEach (child, document->root) {
        if (child != values.json && strcmp(child->string, MODEL_DOCUMENT_FILES) != 0) {
            expand_json(&expansion, child, 1);
        }
    }
    for (ModelConfig entry = {}; model_config_next_member(values, &entry);) {
        const Value *value = g_hash_table_lookup(table, entry.key);

        if (value->state == VALUE_UNUSED) {
            model_config_fail(entry, "unused value: no string has ${%s}", entry.key);
        }
    }
    model_config_mark_known(values);
}
