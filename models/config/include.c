/* Reads a scenario's file and its includes, and merges them into one object. */
#include <errno.h>
#include <sys/stat.h>

#include "models/config/disk.h"
#include "models/config/document_private.h"
#include "models/config/spelling.h"

#define EXTENSION ".json"

/* Only for editors. It applies to one file and is not merged. */
#define SCHEMA_KEY "$schema"

/* One level of the include stack: a file or built-in that is being read. */
typedef struct IncludeFrame IncludeFrame;
struct IncludeFrame {
    ModelDocument *document;
    const IncludeFrame *includer;
    ModelConfig entry; /* in the includer's "include" */
    const ModelBuiltIn *built_in;
    struct stat file;
    ModelSource *source;
};

const ModelBuiltIn *model_built_in_find(const ModelBuiltIn *table, const char *name)
{
    for (; table->name != NULL; table++) {
        if (strcmp(table->name, name) == 0) {
            return table;
        }
    }
    return NULL;
}

void model_config_check_format(ModelConfig root)
{
    ModelConfig value = model_config_get(root, "format");

    if (cJSON_IsNumber(value.json) && value.json->valueint > MODEL_DOCUMENT_FORMAT) {
        model_config_fail(value, "format %s needs a newer sipsim; this one reads format %d",
                          value.json->valuestring, MODEL_DOCUMENT_FORMAT);
    }
    model_config_get_integer(value, 1, MODEL_DOCUMENT_FORMAT, 0);
}

static bool is_appended_array(const ModelDocument *document, const cJSON *target, const char *key)
{
    return target == document->root && (strcmp(key, "steps") == 0 || strcmp(key, "faults") == 0 ||
                                        strcmp(key, "needs") == 0 || strcmp(key, "outcomes") == 0);
}

/* Moves the members of `overlay` into `target`. */
static void merge_object(ModelDocument *document, cJSON *target, cJSON *overlay)
{
    model_json_get_location(target)->value = model_json_get_location(overlay)->value;
    model_json_get_location(target)->key = model_json_get_location(overlay)->key;
    while (overlay->child != NULL) {
        cJSON *member = cJSON_DetachItemViaPointer(overlay, overlay->child);
        g_autofree char *key = g_strdup(member->string);
        cJSON *existing = cJSON_GetObjectItemCaseSensitive(target, key);

        if (cJSON_IsObject(existing) && cJSON_IsObject(member)) {
            merge_object(document, existing, member);
            cJSON_Delete(member);
        } else if (cJSON_IsArray(existing) && cJSON_IsArray(member) &&
                   is_appended_array(document, target, key)) {
            while (member->child != NULL) {
                cJSON_AddItemToArray(existing, cJSON_DetachItemViaPointer(member, member->child));
            }
            cJSON_Delete(member);
        } else {
            model_json_put(target, key, member);
        }
    }
    model_config_check_key_count(model_document_make_cursor(document, target),
                                 cJSON_GetArraySize(target));
}

static void report_read_error(const IncludeFrame *frame, const char *cause)
{
    if (frame->includer != NULL) {
        model_config_fail(frame->entry, "cannot include %s: %s", frame->source->name, cause);
    } else {
        model_document_fail_at(frame->document, frame->source, 0, "%s", cause);
    }
}

static bool is_cycle(const IncludeFrame *frame)
{
    for (const IncludeFrame *outer = frame->includer; outer != NULL; outer = outer->includer) {
        if (outer->built_in == frame->built_in && outer->file.st_dev == frame->file.st_dev &&
            outer->file.st_ino == frame->file.st_ino) {
            return true;
        }
    }
    return false;
}

static void include_entry(const IncludeFrame *includer, ModelConfig entry);

static void read_bytes(const IncludeFrame *frame, const char *bytes, size_t length)
{
    ModelDocument *document = frame->document;
    ModelSource *source = frame->source;

    document->size += length;
    if (document->size > MODEL_DOCUMENT_MAX_SIZE) {
        g_autofree char *cause =
            g_strdup_printf("the scenario is larger than the limit of %d MiB, includes counted",
                            MODEL_DOCUMENT_MAX_SIZE >> 20);

        report_read_error(frame, cause);
        return;
    }
    if (is_cycle(frame)) {
        report_read_error(frame, "the includes form a cycle");
        return;
    }
    if (!model_source_decode(document, source, bytes, length) ||
        !model_source_parse(document, source)) {
        return;
    }
    ModelConfig root = model_document_make_cursor(document, source->root);
    ModelConfig includes = model_config_get(root, "include");

    model_config_check_format(root);
    model_config_get_string(model_config_get(root, SCHEMA_KEY), NULL);
    for (ModelConfig entry = {};
         document->error == NULL && model_config_next_item(includes, &entry);) {
        include_entry(frame, entry);
    }
    if (document->error != NULL) {
        return;
    }
    cJSON_DeleteItemFromObjectCaseSensitive(source->root, "include");
    cJSON_DeleteItemFromObjectCaseSensitive(source->root, SCHEMA_KEY);
    if (frame->includer != NULL) {
        cJSON_DeleteItemFromObjectCaseSensitive(source->root, "name");
        cJSON_DeleteItemFromObjectCaseSensitive(source->root, "about");
    }
    merge_object(document, document->root, source->root);
}

static void read_built_in(IncludeFrame *frame, const ModelBuiltIn *built_in)
{
    g_autofree char *name = g_strdup_printf("%s/%s" EXTENSION, built_in->suite, built_in->name);

    frame->built_in = built_in;
    frame->source = model_document_add_source(frame->document, name);
    read_bytes(frame, built_in->text, strlen(built_in->text));
}

static void read_file(IncludeFrame *frame, const char *path)
{
    frame->source = model_document_add_source(frame->document, path);
    frame->source->is_file = true;

    /* The command line may name a pipe, but an "include" may not. */
    const char *cause = frame->includer != NULL ? model_disk_check_regular_file(path) : NULL;

    if (cause != NULL) {
        report_read_error(frame, cause);
        return;
    }
    g_autoptr(GString) bytes =
        stat(path, &frame->file) == 0 ? model_disk_read(path, MODEL_DOCUMENT_MAX_SIZE) : NULL;

    if (bytes == NULL) {
        report_read_error(frame, g_strerror(errno));
        return;
    }
    read_bytes(frame, bytes->str, bytes->len);
}

static void include_built_in(IncludeFrame *frame, const char *name)
{
    const ModelBuiltIn *table = frame->document->built_ins;
    const ModelBuiltIn *built_in = model_built_in_find(table, name);

    if (built_in != NULL) {
        read_built_in(frame, built_in);
        return;
    }
    g_autoptr(GPtrArray) names = g_ptr_array_new();

    for (; table->name != NULL; table++) {
        g_ptr_array_add(names, (void *)table->name);
    }
    g_ptr_array_add(names, NULL);

    g_autofree char *suggestion = model_spelling_suggest(name, (const char *const *)names->pdata);

    model_config_fail(frame->entry,
                      "no built-in is named \"%s\" (a file name must end in " EXTENSION ")%s", name,
                      suggestion);
}

static void include_entry(const IncludeFrame *includer, ModelConfig entry)
{
    IncludeFrame frame = {.document = includer->document, .includer = includer, .entry = entry};
    const char *name = model_config_get_string(entry, NULL);

    if (name == NULL) {
        return;
    }
    bool is_file = strchr(name, '/') != NULL || g_str_has_suffix(name, EXTENSION);

    if (frame.document->sources->len > MODEL_DOCUMENT_MAX_INCLUDES) {
        model_config_fail(entry, "more includes than the limit of %d", MODEL_DOCUMENT_MAX_INCLUDES);
    } else if (!is_file) {
        include_built_in(&frame, name);
    } else if (includer->built_in != NULL) {
        model_config_fail(entry, "a built-in scenario includes others by name, not by file");
    } else {
        g_autofree char *directory = g_path_get_dirname(includer->source->name);
        g_autofree char *path = model_disk_resolve_path(directory, name);

        read_file(&frame, path);
    }
}

void model_document_read_file(ModelDocument *document, const char *path)
{
    read_file(&(IncludeFrame){.document = document}, path);
}

void model_document_read_built_in(ModelDocument *document, const ModelBuiltIn *built_in)
{
    read_built_in(&(IncludeFrame){.document = document}, built_in);
}

ModelDocument *model_document_reread(const ModelDocument *previous)
{
    const ModelSource *source = g_ptr_array_index(previous->sources, 0);
    IncludeFrame frame = {.document = model_document_new(previous->built_ins)};

    frame.source = model_document_add_source(frame.document, source->name);
    frame.source->is_file = source->is_file;
    read_bytes(&frame, source->text, strlen(source->text));
    return frame.document;
}
