/* Applies --set PATH=VALUE. A path has keys and indexes: "faults.0.copies", "faults[0].copies". */
#include "models/config/document_private.h"
#include "models/config/utf8.h"

typedef struct {
    ModelDocument *document;
    ModelSource *source;
    const char *path;
    const char *rest; /* the unparsed suffix of `path` */
    const char *value;
    const cJSON *json; /* replaces `value` if it is not NULL */
} Override;

static cJSON *make_string(const Override *override, const char *text)
{
    cJSON *json = model_json_new(cJSON_String, (ModelPosition){.source = override->source});

    model_json_set_text(json, text);
    return json;
}

/* Returns a deep copy, in which each value has its original as its input. */
static cJSON *copy_json(ModelDocument *document, const cJSON *json)
{
    cJSON *copy = model_json_new(json->type, model_json_get_location(json)->value);

    model_json_add_input(document, copy, json);
    model_json_set_text(copy, json->valuestring);
    cJSON_SetNumberHelper(copy, json->valuedouble);
    for (const cJSON *child = json->child; child != NULL; child = child->next) {
        if (cJSON_IsObject(json)) {
            cJSON_AddItemToObject(copy, child->string, copy_json(document, child));
        } else {
            cJSON_AddItemToArray(copy, copy_json(document, child));
        }
    }
    return copy;
}

bool model_json_depends_on_option(const cJSON *json)
{
    bool depends = model_json_get_location(json)->inputs != NULL;

    for (const cJSON *child = json->child; !depends && child != NULL; child = child->next) {
        depends = model_json_depends_on_option(child);
    }
    return depends;
}

static void mark_replaced(const cJSON *json)
{
    const GSList *inputs = model_json_get_location(json)->inputs;

    if (inputs != NULL) {
        model_json_get_location(inputs->data)->is_replaced = true;
    }
    for (const cJSON *child = json->child; child != NULL; child = child->next) {
        mark_replaced(child);
    }
}

/* Parses the value as JSON, or else as a string. A number that replaces a string is a string. */
static const cJSON *parse_value(Override *override, const cJSON *replaced)
{
    ModelSource *source = override->source;

    source->text = g_strdup(override->value);
    bool is_json = model_source_parse(override->document, source);

    g_clear_pointer(&source->text, g_free);
    g_clear_pointer(&override->document->error, g_free);
    override->document->failed_object = NULL;
    if (!is_json || (cJSON_IsNumber(source->root) && cJSON_IsString(replaced))) {
        cJSON_Delete(source->root);
        source->root = make_string(override, override->value);
    }
    return source->root;
}

/*
 * Creates the array or object that the rest of the path needs. `profile` is the timer profile name
 * that it replaces, or NULL.
 */
static cJSON *make_container(Override *override, const cJSON *profile)
{
    const char *rest = override->rest;
    bool is_array =
        g_str_has_prefix(rest, "[") || strcmp(rest, ".0") == 0 || g_str_has_prefix(rest, ".0.");
    cJSON *container = model_json_new(is_array ? cJSON_Array : cJSON_Object,
                                      (ModelPosition){.source = override->source});

    if (profile != NULL && !is_array) {
        cJSON_AddItemToObject(container, "profile", make_string(override, profile->valuestring));
    }
    return container;
}

/* An existing key may contain dots. */
static size_t get_key_length(const cJSON *container, const char *path)
{
    size_t length = strcspn(path, ".[");

    if (!cJSON_IsObject(container)) {
        return length;
    }
    for (const cJSON *member = container->child; member != NULL; member = member->next) {
        size_t size = strlen(member->string);

        if (size > length && g_str_has_prefix(path, member->string) &&
            (path[size] == '\0' || path[size] == '.' || path[size] == '[')) {
            length = size;
        }
    }
    return length;
}

/* Returns the next key or index, or "" if the path is malformed; free it with g_free(). */
static char *parse_segment(Override *override, const cJSON *container)
{
    const char *start = override->rest + (*override->rest == '.' || *override->rest == '[');
    bool has_brackets = *override->rest == '[';
    size_t length = has_brackets ? strcspn(start, "]") : get_key_length(container, start);

    if (has_brackets && start[length] != ']') {
        return g_strdup("");
    }
    override->rest = start + length + has_brackets;
    return g_strndup(start, length);
}

/* Sets `child` to NULL if `segment` is a new key or the index after the last item. */
static bool find_child(Override *override, cJSON *container, const char *segment, int parent_length,
                       cJSON **child)
{
    int size = cJSON_GetArraySize(container);
    guint64 index;

    if (cJSON_IsObject(container)) {
        *child = cJSON_GetObjectItemCaseSensitive(container, segment);
        return true;
    }
    if (!cJSON_IsArray(container)) {
        model_document_fail_at(override->document, override->source, 0,
                               "%.*s is a scalar and has no member \"%s\"", parent_length,
                               override->path, segment);
        return false;
    }
    if (!g_ascii_string_to_unsigned(segment, 10, 0, (guint64)size, &index, NULL)) {
        model_document_fail_at(
            override->document, override->source, 0,
            "%.*s is an array of length %d; indexes start at 0, and index %d appends an item",
            parent_length, override->path, size, size);
        return false;
    }
    *child = cJSON_GetArrayItem(container, (int)index);
    return true;
}

static cJSON *store_value(cJSON *container, const char *segment, cJSON *replaced, cJSON *value)
{
    if (cJSON_IsObject(container)) {
        model_json_put(container, segment, value);
    } else if (replaced != NULL) {
        cJSON_ReplaceItemViaPointer(container, replaced, value);
    } else {
        cJSON_AddItemToArray(container, value);
    }
    return value;
}

static void apply_override(Override *override)
{
    cJSON *container = override->document->root;

    for (unsigned depth = 0; depth < MODEL_DOCUMENT_MAX_DEPTH; depth++) {
        int parent_length = (int)(override->rest - override->path);
        g_autofree char *segment = parse_segment(override, container);
        cJSON *child;

        if (*segment == '\0') {
            break;
        }
        if (!find_child(override, container, segment, parent_length, &child)) {
            return;
        }
        if (*override->rest == '\0') {
            const cJSON *value =
                override->json != NULL ? override->json : parse_value(override, child);

            if (child != NULL) {
                mark_replaced(child);
            }
            store_value(container, segment, child, copy_json(override->document, value));
            return;
        }
        if (child == NULL || (cJSON_IsString(child) && strcmp(segment, "timers") == 0)) {
            child = store_value(container, segment, child, make_container(override, child));
        }
        container = child;
    }
    model_document_fail_at(override->document, override->source, 0,
                           "expected a path such as links.access.loss or faults[0].copies");
}

void model_document_apply_override(ModelDocument *document, const char *assignment)
{
    if (document->error != NULL) {
        return;
    }
    const char *equals = strchr(assignment, '=');
    size_t path_length = strcspn(assignment, equals != NULL ? "=" : ": ");
    g_autofree char *name = g_strdup_printf("--set %.*s", (int)path_length, assignment);
    ModelSource *source = model_document_add_source(document, name);
    ModelConfig root = model_document_get_root(document);

    source->assignment = model_config_own(root, g_strdup(assignment), g_free);
    if (equals == NULL) {
        model_document_fail_at(document, source, 0, "expected PATH=VALUE");
        return;
    }
    if (!g_utf8_validate(assignment, -1, NULL)) {
        model_document_fail_at(document, source, 0, "the argument is not valid UTF-8");
        return;
    }
    g_autofree char *raw_path = g_strndup(assignment, path_length);
    g_autofree char *path = model_utf8_normalize(raw_path);
    g_autofree char *value = model_utf8_normalize(equals + 1);

    apply_override(&(Override){document, source, path, path, value, NULL});
    model_config_check_format(root);
    if (model_config_is_present(model_config_get(root, "include"))) {
        model_document_fail_at(document, source, 0, "only a file can include others");
    }
}

void model_document_apply_value(ModelDocument *document, const char *path, const cJSON *value)
{
    apply_override(
        &(Override){document, model_document_add_source(document, path), path, path, NULL, value});
}
