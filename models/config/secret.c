#include "models/config/secret.h"

#include <nettle/pbkdf2.h>
#include <nettle/sha2.h>

#include "models/config/document_private.h"
#include "models/config/utf8.h"

/* Testing a guess costs this many HMACs, against three MD5 hashes for a digest response. */
constexpr unsigned HASH_ITERATIONS = 100000;

static char **secrets; /* NAME=VALUE, in the order of their first use; entries are never freed */
static GMutex mutex;

/* Returns the secret `name`. If it is new, it is set to `text`, unless that is NULL or empty. */
static const char *ensure_secret(const char *name, const char *text)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&mutex);

    if (g_environ_getenv(secrets, name) == NULL && text != NULL && text[0] != '\0') {
        g_autofree char *normalized = model_utf8_normalize(text);

        secrets = g_environ_setenv(secrets, name, normalized, FALSE);
    }
    return g_environ_getenv(secrets, name);
}

char *model_secrets_add(const char *path, const char *text)
{
    g_autofree char *stem = g_strcanon(g_ascii_strup(path, -1), G_CSET_A_2_Z G_CSET_DIGITS, '_');

    for (unsigned number = 1;; number++) {
        char *name = g_strdup_printf(number == 1 ? "SIPSIM_%s" : "SIPSIM_%s_%u", stem, number);

        /* A scenario may refer to a variable of this name that has another value. */
        if ((g_getenv(name) == NULL || strcmp(g_getenv(name), text) == 0) &&
            strcmp(ensure_secret(name, text), text) == 0) {
            return name;
        }
        g_free(name);
    }
}

bool model_json_is_secret(const cJSON *json)
{
    return cJSON_IsRaw(json) ||
           (cJSON_IsObject(json) && model_json_find_member(json, MODEL_SECRET_KEY) != NULL);
}

static const char *resolve_reference(ModelConfig value)
{
    const char *name = model_config_get_string(model_config_get(value, MODEL_SECRET_KEY), "");
    const char *variable = g_getenv(name);

    if (name[0] == '\0' ||
        name[strspn(name, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_")] != '\0') {
        model_config_fail(value, "a variable name consists of letters, digits and underscores");
        return NULL;
    }
    if (variable != NULL && !g_utf8_validate(variable, -1, NULL)) {
        model_config_fail(value, "the environment variable %s is not valid UTF-8", name);
        return NULL;
    }
    const char *text = ensure_secret(name, variable);
    GPtrArray *names = value.document->variable_names;

    if (text == NULL) {
        model_config_fail(value,
                          "the environment variable %s is unset or empty; set it to the "
                          "password or key",
                          name);
    } else if (!g_ptr_array_find_with_equal_func(names, name, g_str_equal, NULL)) {
        g_ptr_array_add(names, (void *)name);
    }
    return text;
}

const char *model_config_get_string_or_secret(ModelConfig value, const char *fallback)
{
    MODEL_CONFIG_OBSERVE(value, "secret");
    if (!model_json_is_secret(value.json)) {
        return model_config_get_string(value, fallback);
    }
    const char *text = cJSON_IsRaw(value.json) ? model_json_get_location(value.json)->secret
                                               : resolve_reference(value);

    return text != NULL ? text : fallback;
}

static void mark_secret(const cJSON *json)
{
    ModelSourceLocation *location = model_json_get_location(json);

    if (!location->is_secret) {
        location->is_secret = true;
        for (const GSList *input = location->inputs; input != NULL; input = input->next) {
            mark_secret(input->data);
        }
    }
}

const char *model_config_get_secret(ModelConfig value, const char *fallback)
{
    if (value.json != NULL && value.json->valuestring != NULL) {
        mark_secret(value.json);
    }
    /* --set parses a password of digits as a number. */
    return cJSON_IsNumber(value.json) && model_json_is_from_option(value.json)
               ? value.json->valuestring
               : model_config_get_string_or_secret(value, fallback);
}

/* Sets each byte of `mask` whose byte of `text` is in an occurrence of `secret`. */
static void mask_occurrences(const char *text, const char *secret, bool *mask)
{
    for (const char *match = text; (match = strstr(match, secret)) != NULL; match++) {
        memset(mask + (match - text), true, strlen(secret));
    }
}

char *model_secrets_redact(char *text)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&mutex);

    if (secrets == NULL) {
        return text;
    }
    g_autofree bool *mask = g_new0(bool, strlen(text) + 1);
    GString *redacted = g_string_new(NULL);

    for (char **entry = secrets; *entry != NULL; entry++) {
        const char *secret = strchr(*entry, '=') + 1;
        char *encodings[] = {g_strdup(secret), g_strescape(secret, NULL),
                             g_uri_escape_string(secret, NULL, FALSE),
                             g_base64_encode((const guchar *)secret, strlen(secret))};

        for (size_t i = 0; i < G_N_ELEMENTS(encodings); i++) {
            mask_occurrences(text, encodings[i], mask);
            g_free(encodings[i]);
        }
    }
    for (size_t i = 0; text[i] != '\0'; i++) {
        if (!mask[i]) {
            g_string_append_c(redacted, text[i]);
        } else if (!mask[i + 1]) {
            g_string_append(redacted, "***");
        }
    }
    g_free(text);
    return g_string_free(redacted, FALSE);
}

char *model_secrets_escape(const char *text)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&mutex);
    GString *result = g_string_new(text);

    for (char **entry = secrets; entry != NULL && *entry != NULL; entry++) {
        const char *secret = strchr(*entry, '=') + 1;
        g_autoptr(GString) escaped = g_string_new(secret);

        g_string_replace(escaped, "${", "$${", 0);
        if (strstr(result->str, escaped->str) == NULL) {
            g_string_replace(result, secret, escaped->str, 0);
        }
    }
    return g_string_free(result, FALSE);
}

GBytes *model_secrets_export(void)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&mutex);
    g_autoptr(GVariant) table =
        g_variant_new_strv((const char *const *)secrets, secrets != NULL ? -1 : 0);

    return g_variant_get_data_as_bytes(table);
}

void model_secrets_import(GBytes *bytes)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&mutex);
    g_autoptr(GVariant) table = g_variant_new_from_bytes(G_VARIANT_TYPE_STRING_ARRAY, bytes, FALSE);

    secrets = g_variant_dup_strv(table, NULL);
}

void model_secrets_update_checksum(GChecksum *checksum)
{
    g_autoptr(GBytes) table = model_secrets_export();
    g_autoptr(GChecksum) copy = g_checksum_copy(checksum);
    const char *salt = g_checksum_get_string(copy);
    uint8_t hash[SHA256_DIGEST_SIZE];

    if (g_bytes_get_size(table) > 0) {
        pbkdf2_hmac_sha256(g_bytes_get_size(table), g_bytes_get_data(table, NULL), HASH_ITERATIONS,
                           strlen(salt), (const uint8_t *)salt, sizeof hash, hash);
        g_checksum_update(checksum, hash, sizeof hash);
    }
}
