/*
 * A scenario's JSON document. The stages are: read one file with its includes, apply the overrides,
 * expand the values, read it through config.h, and finish. After an error, each stage does nothing.
 */
#pragma once

#include "models/config/config.h"

constexpr int MODEL_DOCUMENT_FORMAT = 1;
/* The total size of the data files, counting each use, and of all JSON, which may embed them. */
constexpr int MODEL_DOCUMENT_MAX_DATA_SIZE = 16 * 1024 * 1024;
constexpr int MODEL_DOCUMENT_MAX_SIZE = 32 * 1024 * 1024;
constexpr int MODEL_DOCUMENT_MAX_EXPANSION = 4 * 1024 * 1024; /* bytes that "values" may add */
constexpr int MODEL_DOCUMENT_MAX_VALUES = 200000;             /* JSON values of any type */
constexpr int MODEL_DOCUMENT_MAX_DEPTH = 64;
constexpr int MODEL_DOCUMENT_MAX_KEYS = 2000; /* in one object */
constexpr int MODEL_DOCUMENT_MAX_INCLUDES = 256;

/* The key that maps file names to embedded contents, which replace the files on disk. */
#define MODEL_DOCUMENT_FILES "files"

/* A file that is compiled into the program. */
typedef struct {
    const char *name;
    const char *suite;
    const char *text;
} ModelBuiltIn;

/* Returns the entry of `table`, which ends with a NULL name, or NULL if there is none. */
const ModelBuiltIn *model_built_in_find(const ModelBuiltIn *table, const char *name);

/* "include" may name the entries of `built_ins`, which must outlive the document. */
ModelDocument *model_document_new(const ModelBuiltIn *built_ins);
void model_document_free(ModelDocument *document);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(ModelDocument, model_document_free)

/* Call exactly one of these, once. */
void model_document_read_file(ModelDocument *document, const char *path);
void model_document_read_built_in(ModelDocument *document, const ModelBuiltIn *built_in);

/* Applies the PATH=VALUE of a --set option. */
void model_document_apply_override(ModelDocument *document, const char *assignment);

/* Returns a new document with the file of `previous`, which may have been a pipe. */
ModelDocument *model_document_reread(const ModelDocument *previous);

/* Returns whether any part of `json`, a value of a document, came from a --set option. */
bool model_json_depends_on_option(const cJSON *json);

/* Like an override, with a copy of `value`. The document of `value` must outlive `document`. */
void model_document_apply_value(ModelDocument *document, const char *path, const cJSON *value);

/* Declares that any override equal to `assignment` holds no secret. */
void model_document_mark_public(ModelDocument *document, const char *assignment);

/*
 * After loading, returns the overrides with a reference in place of each secret, and without the
 * values that a later override replaced, which may be secrets too. Returns NULL if there are none.
 * Free the result with g_strfreev().
 */
char **model_document_conceal_overrides(ModelDocument *document);

/* Returns the environment variables of the secrets that were read, as "A, B", or NULL. */
const char *model_document_format_variable_names(ModelDocument *document);

/* Replaces each ${name} with its entry in "values". */
void model_document_expand_values(ModelDocument *document);

/* The root is always an object. Each number has its source text in `valuestring`. */
ModelConfig model_document_get_root(ModelDocument *document);

/* After loading, adds the data files that were read to `standalone`, a copy of the root. */
void model_document_embed_files(ModelDocument *document, cJSON *standalone);
void model_document_embed_file(cJSON *standalone, const cJSON *file);

/* Sets `key` to `value`, in the position of any existing member. `object` takes ownership. */
void model_json_put(cJSON *object, const char *key, cJSON *value);

/* Returns false and sets `error` if an error has been reported. */
bool model_document_check(ModelDocument *document, GError **error);

/* Like model_document_check(), but also reports any key that no loader has looked up. */
bool model_document_finish(ModelDocument *document, GError **error);
