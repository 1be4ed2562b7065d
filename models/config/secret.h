/*
 * Passwords and keys. A document holds a secret only as the reference {"env": "NAME"}, which the
 * other accessors reject, so no stored scenario, message or error can contain its value. The values
 * are in one thread-safe table for the process, which takes precedence over the environment.
 */
#pragma once

#include "models/config/config.h"

#define MODEL_SECRET_KEY "env"

/* Returns whether `json` is a reference, or a string whose ${values} include one. */
bool model_json_is_secret(const cJSON *json);

/* Like model_config_get_string(), but also resolves a reference. For the text of a program. */
const char *model_config_get_string_or_secret(ModelConfig value, const char *fallback);

/* The same for a password or key. It also marks each --set value that `value` came from. */
const char *model_config_get_secret(ModelConfig value, const char *fallback);

/* Like model_config_get_hex(), but reads with model_config_get_secret(). */
bool model_config_get_secret_hex(ModelConfig value, uint8_t *bytes, size_t size);

/* Adds `text` to the table, and returns its name, which is derived from `path`; g_free() it. */
char *model_secrets_add(const char *path, const char *text);

/* Returns `text` with "***" in place of each secret. Frees `text`; g_free() the result. */
char *model_secrets_redact(char *text);

/* Returns `text` with $${ for each ${ inside a secret, for a step's template; g_free() it. */
char *model_secrets_escape(const char *text);

/* Returns the table as a GVariant of type "as", for model_secrets_import() in another process. */
GBytes *model_secrets_export(void);
void model_secrets_import(GBytes *bytes);

/* Adds a deliberately slow hash of the table to `checksum`, or nothing if the table is empty. */
void model_secrets_update_checksum(GChecksum *checksum);
