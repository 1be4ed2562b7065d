/*
 * The files that a scenario refers to. The standalone scenario embeds, under "files", the text of
 * each data file and the absolute path of each program or library.
 */
#include <errno.h>

#include "models/config/disk.h"
#include "models/config/document_private.h"
#include "models/config/utf8.h"

#define PATH_KEY "path"

/* Counts each use of a file, because each use is parsed and stored separately. */
static bool check_data_size(ModelConfig value, const char *name, size_t size)
{
    value.document->data_size += size;
    if (value.document->data_size > MODEL_DOCUMENT_MAX_DATA_SIZE) {
        model_config_fail(value, "with %s, the data files are larger than the limit of %d MiB",
                          name, MODEL_DOCUMENT_MAX_DATA_SIZE >> 20);
    }
    return !model_config_has_failed(value);
}

/* Returns the text in NFC, the form that it has when it is loaded from "files". */
static const char *read_text(ModelConfig value, const char *path)
{
    const char *cause = model_disk_check_regular_file(path);
    g_autoptr(GString) bytes =
        cause == NULL ? model_disk_read(path, MODEL_DOCUMENT_MAX_DATA_SIZE) : NULL;

    if (bytes == NULL) {
        model_config_fail(value, "cannot read %s: %s", path,
                          cause != NULL ? cause : g_strerror(errno));
        return NULL;
    }
    ModelSource *source = model_document_add_source(value.document, path);

    if (!check_data_size(value, path, bytes->len) ||
        !model_source_decode(value.document, source, bytes->str, bytes->len)) {
        return NULL;
    }
    g_autofree char *decoded = source->text;

    source->text = model_utf8_normalize(decoded);
    return source->text;
}

/* Resolves `name` relative to the file of `value`, or to the scenario's file for --set. */
static char *resolve_path(ModelConfig value, const char *name)
{
    const ModelSource *source = model_json_get_location(value.json)->value.source;

    if (source->text == NULL) {
        source = g_ptr_array_index(value.document->sources, 0);
    }
    g_autofree char *directory = source->is_file ? g_path_get_dirname(source->name) : g_strdup(".");

    return model_disk_resolve_path(directory, name);
}

static ModelConfig find_embedded_file(ModelDocument *document, const char *name)
{
    return model_config_get(
        model_config_get(model_document_get_root(document), MODEL_DOCUMENT_FILES), name);
}

/* Records `entry` for embedding under `name`, and takes ownership of it. */
static void record_file(ModelConfig value, const char *name, cJSON *entry)
{
    const cJSON *existing = cJSON_GetObjectItemCaseSensitive(value.document->files, name);

    if (existing == NULL) {
        cJSON_AddItemToObject(value.document->files, name, entry);
        return;
    }
    if (!cJSON_Compare(existing, entry, true)) {
        model_config_fail(value, "two different files have the name \"%s\"; rename one", name);
    }
    cJSON_Delete(entry);
}

/*
 * "files" cannot override an absolute path, or a scenario could replace the program of a trusted
 * profile.
 */
char *model_config_resolve_path(ModelConfig value)
{
    const char *name = model_config_get_string(value, "");

    if (g_path_is_absolute(name)) {
        return g_build_filename(name, NULL);
    }
    ModelConfig embedded = find_embedded_file(value.document, name);

    if (model_config_is_present(embedded)) {
        ModelConfig embedded_path = model_config_require(embedded, PATH_KEY);

        return resolve_path(model_config_is_present(embedded_path) ? embedded_path : value,
                            model_config_get_string(embedded_path, name));
    }
    char *path = resolve_path(value, name);
    g_autofree char *directory = g_get_current_dir();
    g_autofree char *absolute =
        g_build_filename(g_path_is_absolute(path) ? "" : directory, path, NULL);
    cJSON *entry = cJSON_CreateObject();

    cJSON_AddStringToObject(entry, PATH_KEY, absolute);
    record_file(value, name, entry);
    return path;
}

const char *model_config_read_file(ModelConfig value)
{
    const char *name = model_config_get_string(value, NULL);

    if (name == NULL || model_config_has_failed(value)) {
        return NULL;
    }
    ModelConfig embedded = find_embedded_file(value.document, name);

    if (model_config_is_present(embedded)) {
        const char *text = model_config_get_string(embedded, NULL);

        return text != NULL && check_data_size(value, name, strlen(text)) ? text : NULL;
    }
    g_autofree char *path = resolve_path(value, name);
    const char *text = read_text(value, path);

    if (text != NULL) {
        record_file(value, name, cJSON_CreateStringReference(text));
    }
    return text;
}

void model_document_embed_file(cJSON *standalone, const cJSON *file)
{
    cJSON *files = cJSON_GetObjectItemCaseSensitive(standalone, MODEL_DOCUMENT_FILES);

    if (files == NULL) {
        files = cJSON_AddObjectToObject(standalone, MODEL_DOCUMENT_FILES);
    }
    if (cJSON_GetObjectItemCaseSensitive(files, file->string) == NULL) {
        cJSON_AddItemToObject(files, file->string, cJSON_Duplicate(file, true));
    }
}

void model_document_embed_files(ModelDocument *document, cJSON *standalone)
{
    ModelConfig embedded =
        model_config_get(model_document_get_root(document), MODEL_DOCUMENT_FILES);
    const cJSON *file;

    for (ModelConfig member = {}; model_config_next_member(embedded, &member);) {
        model_config_get_string(
            cJSON_IsObject(member.json) ? model_config_require(member, PATH_KEY) : member, NULL);
    }
    cJSON_ArrayForEach (file, document->files) {
        model_document_embed_file(standalone, file);
    }
}
