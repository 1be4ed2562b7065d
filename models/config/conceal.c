/* Rewrites the --set options of a loaded document so that they hold no secret. */
#include "models/config/document_private.h"
#include "models/config/secret.h"

/* Returns the replacement of the scalar `json`, which is at `path`, or NULL if it needs none. */
static cJSON *conceal_scalar(ModelDocument *document, const cJSON *json, const char *path)
{
    const ModelSourceLocation *location = model_json_get_location(json);
    const char *blank = cJSON_IsNumber(json) ? "0" : "";
    const char *end;

    if (location->value.source->is_public) {
        return NULL;
    }
    if (!location->is_secret || json->valuestring[0] == '\0') {
        bool is_blanked = location->is_replaced && strcmp(json->valuestring, blank) != 0;

        return is_blanked ? cJSON_CreateRaw(cJSON_IsNumber(json) ? blank : "\"\"") : NULL;
    }
    if (model_values_find_reference(json->valuestring, &end) != NULL) {
        model_document_fail_at(
            document, location->value.source, 0,
            "a password or key cannot mix text with ${NAME}; define that text in \"values\"");
        return NULL;
    }
    g_autofree char *name = model_secrets_add(path, json->valuestring);
    cJSON *reference = cJSON_CreateObject();

    cJSON_AddStringToObject(reference, MODEL_SECRET_KEY, name);
    return reference;
}

/* Returns a copy of `json` for printing. Sets `is_changed` if it replaces a scalar. */
static cJSON *conceal_json(ModelDocument *document, const cJSON *json, const char *path,
                           bool *is_changed)
{
    cJSON *copy = json->valuestring != NULL ? conceal_scalar(document, json, path) : NULL;
    unsigned index = 0;

    if (copy != NULL) {
        *is_changed = true;
        return copy;
    }
    copy = cJSON_IsNumber(json) ? cJSON_CreateRaw(json->valuestring) : cJSON_Duplicate(json, false);
    for (const cJSON *child = json->child; child != NULL; child = child->next) {
        g_autofree char *child_path = cJSON_IsObject(json)
                                          ? g_strconcat(path, ".", child->string, NULL)
                                          : g_strdup_printf("%s.%u", path, index++);

        cJSON_AddItemToObject(copy, cJSON_IsObject(json) ? child->string : "",
                              conceal_json(document, child, child_path, is_changed));
    }
    return copy;
}

void model_document_mark_public(ModelDocument *document, const char *assignment)
{
    for (unsigned i = 0; i < document->sources->len; i++) {
        ModelSource *source = g_ptr_array_index(document->sources, i);

        source->is_public |= g_strcmp0(source->assignment, assignment) == 0;
    }
}

char **model_document_conceal_overrides(ModelDocument *document)
{
    g_autoptr(GStrvBuilder) builder = g_strv_builder_new();
    bool is_any_changed = false;

    for (unsigned i = 0; i < document->sources->len; i++) {
        const ModelSource *source = g_ptr_array_index(document->sources, i);
        bool is_changed = false;

        if (source->assignment == NULL) {
            continue;
        }
        g_autofree char *path = g_strndup(source->assignment, strcspn(source->assignment, "="));
        cJSON *value = conceal_json(document, source->root, path, &is_changed);
        g_autofree char *text = cJSON_PrintUnformatted(value);
        g_autofree char *assignment = g_strconcat(path, "=", text, NULL);

        g_strv_builder_add(builder, is_changed ? assignment : source->assignment);
        is_any_changed |= is_changed;
        cJSON_Delete(value);
    }
    return is_any_changed ? g_strv_builder_end(builder) : NULL;
}
