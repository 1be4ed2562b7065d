/* Owns the memory of a document and formats its errors. */
#include "models/config/document_private.h"
#include "models/config/spelling.h"
#include "models/config/utf8.h"

typedef struct {
    void *data;
    GDestroyNotify destroy;
} Resource;

static void free_source(void *data)
{
    ModelSource *source = data;

    g_free(source->name);
    g_free(source->text);
    cJSON_Delete(source->root);
    g_free(source);
}

ModelDocument *model_document_new(const ModelBuiltIn *built_ins)
{
    ModelDocument *document = g_new0(ModelDocument, 1);

    document->built_ins = built_ins;
    document->root = model_json_new(cJSON_Object, (ModelPosition){});
    document->files = cJSON_CreateObject();
    document->sources = g_ptr_array_new_with_free_func(free_source);
    document->lookups = g_array_new(FALSE, FALSE, sizeof(ModelKeyLookup));
    document->keys = g_string_chunk_new(1024);
    document->variable_names = g_ptr_array_new_null_terminated(1, NULL, TRUE);
    document->resources = g_array_new(FALSE, FALSE, sizeof(Resource));
    return document;
}

void model_document_free(ModelDocument *document)
{
    for (unsigned i = document->resources->len; i > 0; i--) {
        Resource resource = g_array_index(document->resources, Resource, i - 1);

        resource.destroy(resource.data);
    }
    g_array_unref(document->resources);
    g_ptr_array_unref(document->variable_names);
    g_string_chunk_free(document->keys);
    g_array_unref(document->lookups);
    g_ptr_array_unref(document->sources);
    cJSON_Delete(document->root);
    cJSON_Delete(document->files);
    g_free(document->error);
    g_free(document);
}

ModelConfig model_document_get_root(ModelDocument *document)
{
    return model_document_make_cursor(document, document->root);
}

const char *model_document_format_variable_names(ModelDocument *document)
{
    char **names = (char **)document->variable_names->pdata;

    return names[0] != NULL ? model_config_own(model_document_get_root(document),
                                               g_strjoinv(", ", names), g_free)
                            : NULL;
}

void *model_config_own(ModelConfig value, void *data, GDestroyNotify destroy)
{
    Resource resource = {data, destroy};

    if (data != NULL) {
        g_array_append_val(value.document->resources, resource);
    }
    return data;
}

void *model_config_alloc(ModelConfig value, size_t size)
{
    return model_config_own(value, g_malloc0(MAX(size, 1)), g_free);
}

ModelSource *model_document_add_source(ModelDocument *document, const char *name)
{
    ModelSource *source = g_new0(ModelSource, 1);

    source->name = g_strdup(name);
    g_ptr_array_add(document->sources, source);
    return source;
}

bool model_source_decode(ModelDocument *document, ModelSource *source, const char *bytes,
                         size_t length)
{
    g_autoptr(GError) error = NULL;

    source->text = model_utf8_decode_file(source->name, bytes, length, &error);
    if (error != NULL && document->error == NULL) {
        document->error = g_strdup(error->message);
    }
    return source->text != NULL;
}

cJSON *model_json_new(int cjson_type, ModelPosition position)
{
    ModelSourceLocation *location = cJSON_malloc(sizeof *location);

    *location = (ModelSourceLocation){.json.type = cjson_type, .value = position, .key = position};
    return &location->json;
}

void model_json_add_input(ModelDocument *document, cJSON *json, const cJSON *input)
{
    GSList *link = model_config_alloc(model_document_get_root(document), sizeof *link);

    *link = (GSList){(void *)input, model_json_get_location(json)->inputs};
    model_json_get_location(json)->inputs = link;
}

char *model_json_copy_string(const char *text, size_t length)
{
    char *copy = memcpy(cJSON_malloc(length + 1), text, length);

    copy[length] = '\0';
    return copy;
}

void model_json_set_text(cJSON *json, const char *text)
{
    cJSON_free(json->valuestring);
    json->valuestring = text != NULL ? model_json_copy_string(text, strlen(text)) : NULL;
}

void model_json_put(cJSON *object, const char *key, cJSON *value)
{
    if (!cJSON_ReplaceItemInObjectCaseSensitive(object, key, value)) {
        cJSON_AddItemToObject(object, key, value);
    }
}

/* Returns "FILE:LINE:COLUMN", or for a --set option "FILE: OPTION"; free it with g_free(). */
static char *format_location(const ModelDocument *document, ModelPosition position)
{
    const ModelSource *first = g_ptr_array_index(document->sources, 0);
    const ModelSource *source = position.source != NULL ? position.source : first;

    if (position.source != NULL && source->text != NULL) {
        return model_utf8_format_location(source->name, source->text, position.offset);
    }
    return g_strconcat(first->name, source != first ? ": " : NULL, source->name, NULL);
}

static void append_key(GString *path, const char *key)
{
    g_string_append_printf(path, "%s%s", path->len > 0 ? "." : "", key);
}

static bool find_path(const cJSON *from, const cJSON *target, GString *path)
{
    size_t length = path->len;
    unsigned index = 0;

    for (const cJSON *child = from->child; child != NULL; child = child->next) {
        if (cJSON_IsObject(from)) {
            append_key(path, child->string);
        } else {
            g_string_append_printf(path, "[%u]", index++);
        }
        if (find_path(child, target, path)) {
            return true;
        }
        g_string_truncate(path, length);
    }
    return from == target;
}

/* Replaces any earlier error. */
static void set_error(ModelConfig value, bool is_key_error, const char *cause)
{
    ModelDocument *document = value.document;
    const cJSON *json = value.json != NULL ? value.json : value.parent;
    const ModelSourceLocation *location = model_json_get_location(json);
    ModelPosition position = is_key_error ? location->key : location->value;
    g_autofree char *prefix = format_location(document, position);
    g_autoptr(GString) path = g_string_new(NULL);

    if (!find_path(document->root, json, path)) {
        find_path(position.source->root, json, path);
    }
    if (value.json == NULL && value.key != NULL) {
        append_key(path, value.key);
    }
    g_free(document->error);
    document->error = g_strconcat(prefix, ": ", path->str, path->len > 0 ? ": " : "", cause, NULL);
}

/* A ${value} from --set may also be a password that the loader has not reached yet. */
static void hide_option_value(const cJSON *json, GString *cause)
{
    const ModelSourceLocation *location = model_json_get_location(json);

    if (cJSON_IsString(json) && location->inputs != NULL &&
        (!model_json_is_from_option(json) || location->inputs->next != NULL ||
         g_str_has_prefix(location->value.source->name, "--set values"))) {
        g_autofree char *quoted = g_strconcat("\"", json->valuestring, "\"", NULL);

        g_string_replace(cause, quoted, "\"...\"", 0);
    }
}

void model_config_fail(ModelConfig value, const char *format, ...)
{
    va_list arguments;

    if (model_config_has_failed(value)) {
        return;
    }
    va_start(arguments, format);
    g_autoptr(GString) cause = g_string_new(NULL);

    g_string_vprintf(cause, format, arguments);
    va_end(arguments);
    hide_option_value(value.json, cause);
    set_error(value, false, cause->str);
    value.document->failed_object = cJSON_IsObject(value.json) ? value.json : value.parent;
}

void model_document_fail_at(ModelDocument *document, const ModelSource *source, size_t offset,
                            const char *format, ...)
{
    va_list arguments;

    if (document->error != NULL) {
        return;
    }
    g_autofree char *prefix = format_location(document, (ModelPosition){source, offset});

    va_start(arguments, format);
    g_autofree char *cause = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    document->error = g_strconcat(prefix, ": ", cause, NULL);
}

bool model_config_has_failed(ModelConfig value)
{
    return value.document->error != NULL;
}

/* Returns the distinct keys that were looked up in `object`, in order; free it with g_free(). */
static const char **list_known_keys(const ModelDocument *document, const cJSON *object)
{
    const char **keys = g_new0(const char *, document->lookups->len + 1);
    size_t key_count = 0;

    for (unsigned i = 0; i < document->lookups->len; i++) {
        ModelKeyLookup lookup = g_array_index(document->lookups, ModelKeyLookup, i);

        if (lookup.object == object && !g_strv_contains(keys, lookup.key)) {
            keys[key_count++] = lookup.key;
        }
    }
    return keys;
}

static void report_unknown_key(ModelDocument *document, const cJSON *member,
                               const char *const *known)
{
    g_autofree char *suggestion = model_spelling_suggest(member->string, known);
    g_autofree char *cause = g_strdup_printf("unknown key \"%s\"%s", member->string, suggestion);

    set_error(model_document_make_cursor(document, member), true, cause);
}

static bool report_any_unknown_key(ModelDocument *document, const cJSON *json)
{
    for (const cJSON *child = json->child; child != NULL; child = child->next) {
        if (json->type == cJSON_Object && !model_json_get_location(child)->is_known) {
            g_autofree const char **known = list_known_keys(document, json);

            report_unknown_key(document, child, known);
            return true;
        }
        if (report_any_unknown_key(document, child)) {
            return true;
        }
    }
    return false;
}

/*
 * After an error, a loader may have skipped valid keys. So a key is reported only if it is a typo
 * for a key that was looked up and is absent.
 */
static bool report_mistyped_key(ModelDocument *document, const cJSON *object)
{
    g_autofree const char **known = list_known_keys(document, object);

    for (const char **key = known; *key != NULL; key++) {
        if (model_json_find_member(object, *key) != NULL) {
            continue;
        }
        for (const cJSON *member = object->child; member != NULL; member = member->next) {
            if (!model_json_get_location(member)->is_known && model_is_typo(member->string, *key)) {
                report_unknown_key(document, member, (const char *[]){*key, NULL});
                return true;
            }
        }
    }
    return false;
}

bool model_document_check(ModelDocument *document, GError **error)
{
    if (document->error != NULL) {
        g_set_error_literal(error, g_quark_from_static_string("model-document"), 0,
                            document->error);
    }
    return document->error == NULL;
}

bool model_document_finish(ModelDocument *document, GError **error)
{
    if (document->error == NULL) {
        report_any_unknown_key(document, document->root);
    } else if (!report_mistyped_key(document, document->root)) {
        report_mistyped_key(document, document->failed_object);
    }
    return model_document_check(document, error);
}
