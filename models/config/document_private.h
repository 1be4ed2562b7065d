/* The internals of a ModelDocument, for the files of models/config/. */
#pragma once

#include "models/config/document.h"

/* A file, a built-in or a --set option. */
typedef struct {
    char *name;
    char *text;  /* UTF-8; NULL for an option, which has no line numbers */
    cJSON *root; /* the values that have not been merged into the document; an option's value */
    const char *assignment; /* an option's PATH=VALUE; no error may quote the VALUE */
    bool is_file;
    bool is_public; /* an option that model_document_conceal_overrides() leaves unchanged */
} ModelSource;

typedef struct {
    const ModelSource *source;
    size_t offset;
} ModelPosition;

/* Every cJSON of a document is allocated as this struct, by model_json_new(). */
typedef struct {
    cJSON json;
    ModelPosition value;
    ModelPosition key;
    GSList *inputs;     /* the cJSONs through which text of a --set option reached this value */
    const char *secret; /* with the type cJSON_Raw: the expansion of a string that uses a secret */
    bool is_known;      /* a loader has looked up this member */
    bool is_secret;     /* a loader has read it, or a value that has it in `inputs`, as a secret */
    bool is_replaced;   /* in an option's value: a later option has replaced it */
} ModelSourceLocation;

/* A call of model_config_get(). The suggestions for an unknown key come from these. */
typedef struct {
    const cJSON *object;
    const char *key;
} ModelKeyLookup;

struct ModelDocument {
    const ModelBuiltIn *built_ins;
    cJSON *root;
    cJSON *files;              /* the data files read from disk, by their names in the scenario */
    GPtrArray *sources;        /* the first is the scenario's own file */
    GArray *lookups;           /* of ModelKeyLookup */
    GStringChunk *keys;        /* owns the keys of `lookups` */
    GArray *resources;         /* from model_config_own() */
    GPtrArray *variable_names; /* of the secrets that were read; NULL-terminated */
    size_t size;
    size_t data_size;
    size_t value_count;
    char *error;
    const cJSON *failed_object; /* a typo in one of its keys may be the real cause of `error` */
};

ModelSource *model_document_add_source(ModelDocument *document, const char *name);

/* Reports an error that has no JSON value. `source->text` may be NULL. */
void model_document_fail_at(ModelDocument *document, const ModelSource *source, size_t offset,
                            const char *format, ...) G_GNUC_PRINTF(4, 5);

static inline ModelConfig model_document_make_cursor(ModelDocument *document, const cJSON *json)
{
    return (ModelConfig){.document = document, .json = json};
}

/* Sets `source->text` from the bytes of a file, or reports invalid UTF-8. */
bool model_source_decode(ModelDocument *document, ModelSource *source, const char *bytes,
                         size_t length);

/* Sets `source->root` from `source->text`, or reports invalid JSON. */
bool model_source_parse(ModelDocument *document, ModelSource *source);

/* Reports an error if `key_count` exceeds MODEL_DOCUMENT_MAX_KEYS. */
bool model_config_check_key_count(ModelConfig object, int key_count);

/* Returns the next ${name} to replace, or NULL. Sets `end` to the character after it. */
const char *model_values_find_reference(const char *text, const char **end);

/* Reports an unsupported "format". */
void model_config_check_format(ModelConfig root);

/* Returns whether `value` is present and of one of `cjson_types`. Reports any other type. */
bool model_config_check_type(ModelConfig value, int cjson_types, const char *expected);

/* Returns an empty value whose key and value are at `position`; free it with cJSON_Delete(). */
cJSON *model_json_new(int cjson_type, ModelPosition position);

static inline ModelSourceLocation *model_json_get_location(const cJSON *json)
{
    return (ModelSourceLocation *)json;
}

static inline bool model_json_is_from_option(const cJSON *json)
{
    const ModelSource *source = model_json_get_location(json)->value.source;

    return source != NULL && source->assignment != NULL;
}

/* Prepends `input` to the `inputs` of `json`. */
void model_json_add_input(ModelDocument *document, cJSON *json, const cJSON *input);

/* Like cJSON_GetObjectItemCaseSensitive(), but calls strcmp() only if the first byte matches. */
static inline const cJSON *model_json_find_member(const cJSON *object, const char *key)
{
    const cJSON *member = object->child;

    while (member != NULL && (*member->string != *key || strcmp(member->string, key) != 0)) {
        member = member->next;
    }
    return member;
}

/* Returns a NUL-terminated copy from cJSON's allocator. */
char *model_json_copy_string(const char *text, size_t length);

/* Sets `json->valuestring` to a copy of `text`, which may be NULL. */
void model_json_set_text(cJSON *json, const char *text);
