/* Cursors, and accessors for the values that have no unit. */
#include <inttypes.h>

#include "models/config/document_private.h"
#include "models/config/secret.h"
#include "models/config/spelling.h"

constexpr int MAX_QUOTED_LENGTH = 60; /* characters of an invalid value in an error message */

/* 2^53: cJSON stores a number as a double, which cannot represent every larger integer. */
constexpr double MAX_EXACT_INTEGER = 9007199254740992.0;

ModelConfigObserver *model_config_observer;

static char *describe_value(const cJSON *json)
{
    if (model_json_is_secret(json)) {
        return g_strdup(
            "a secret, which is valid only as a password, a key or a text for a program");
    }
    /* A --set value may be a secret at the wrong path. */
    if (json->valuestring != NULL && model_json_get_location(json)->inputs != NULL) {
        return g_strdup(cJSON_IsString(json) ? "a string" : "a number");
    }
    if (cJSON_IsString(json)) {
        bool is_long = g_utf8_strlen(json->valuestring, -1) > MAX_QUOTED_LENGTH;

        return is_long ? g_strdup("a string") : g_strdup_printf("\"%s\"", json->valuestring);
    }
    if (cJSON_IsNumber(json)) {
        return g_strdup_printf("the number %s", json->valuestring);
    }
    if (cJSON_IsObject(json) || cJSON_IsArray(json)) {
        return g_strdup(cJSON_IsObject(json) ? "an object" : "an array");
    }
    return g_strdup(cJSON_IsNull(json) ? "null" : cJSON_IsTrue(json) ? "true" : "false");
}

bool model_config_check_type(ModelConfig value, int cjson_types, const char *expected)
{
    if (value.json == NULL) {
        return false;
    }
    if ((value.json->type & cjson_types) == 0) {
        g_autofree char *found = describe_value(value.json);

        model_config_fail(value, "expected %s, found %s", expected, found);
        return false;
    }
    return true;
}

ModelConfig model_config_get(ModelConfig object, const char *key)
{
    ModelConfig value = {.document = object.document, .parent = object.json, .key = key};

    if (!model_config_check_type(object, cJSON_Object, "an object")) {
        value.parent = object.json != NULL ? object.json : object.parent;
        return value;
    }
    value.json = model_json_find_member(object.json, key);
    value.key = g_string_chunk_insert(object.document->keys, key);
    g_array_append_vals(object.document->lookups, &(ModelKeyLookup){object.json, value.key}, 1);
    if (value.json != NULL) {
        model_json_get_location(value.json)->is_known = true;
    }
    MODEL_CONFIG_OBSERVE(value, "key");
    return value;
}

ModelConfig model_config_get_alternative(ModelConfig object, const char *key)
{
    ModelConfig value = model_config_get(object, key);

    MODEL_CONFIG_OBSERVE(value, "alternative");
    return value;
}

/* If a typo in a --set path created `object`, returns the sibling key that was meant, or NULL. */
static const char *find_intended_sibling(ModelConfig object)
{
    const cJSON *sibling;

    if (!cJSON_IsObject(object.parent) || object.json == NULL ||
        model_json_get_location(object.json)->key.source->text != NULL) {
        return NULL;
    }
    cJSON_ArrayForEach (sibling, object.parent) {
        if (sibling != object.json && model_is_typo(object.json->string, sibling->string)) {
            return sibling->string;
        }
    }
    return NULL;
}

ModelConfig model_config_require(ModelConfig object, const char *key)
{
    ModelConfig value = model_config_get(object, key);

    MODEL_CONFIG_OBSERVE(value, "required");
    if (value.json != NULL) {
        return value;
    }
    const char *sibling = find_intended_sibling(object);

    if (sibling != NULL) {
        model_config_fail(object, "this object is new and has no key \"%s\"; did you mean \"%s\"?",
                          key, sibling);
    } else {
        model_config_fail(object, "the key \"%s\" is missing", key);
    }
    return value;
}

void model_config_require_either(ModelConfig object, const char *key, const char *other_key,
                                 const char *subject)
{
    MODEL_CONFIG_OBSERVE(object, "either %s %s", key, other_key);
    if (model_config_get(object, key).json == NULL &&
        model_config_get(object, other_key).json == NULL) {
        model_config_fail(object, "%s needs \"%s\", \"%s\" or both", subject, key, other_key);
    }
}

void model_config_reject(ModelConfig value, const char *cause)
{
    MODEL_CONFIG_OBSERVE(value, "rejected");
    if (value.json != NULL) {
        model_config_fail(value, "%s", cause);
    }
}

bool model_config_check_length(ModelConfig list, int minimum, int maximum, const char *cause)
{
    int length = cJSON_GetArraySize(list.json);

    MODEL_CONFIG_OBSERVE(list, "length %d %d", minimum, maximum);
    if (list.json != NULL && (length < minimum || length > maximum)) {
        model_config_fail(list, "%s", cause);
        return false;
    }
    return true;
}

void model_config_mark_known(ModelConfig value)
{
    const cJSON *child;

    MODEL_CONFIG_OBSERVE(value, "any");
    cJSON_ArrayForEach (child, value.json) {
        model_json_get_location(child)->is_known = true;
        model_config_mark_known(model_document_make_cursor(value.document, child));
    }
}

static bool advance_child(ModelConfig container, ModelConfig *child)
{
    const cJSON *next = child->json != NULL ? child->json->next : container.json->child;

    if (next == NULL) {
        return false;
    }
    *child = (ModelConfig){.document = container.document, .json = next, .parent = container.json};
    return true;
}

bool model_config_next_item(ModelConfig array, ModelConfig *child)
{
    MODEL_CONFIG_OBSERVE(array, "array");
    return model_config_check_type(array, cJSON_Array, "an array") && advance_child(array, child);
}

bool model_config_next_member(ModelConfig object, ModelConfig *child)
{
    MODEL_CONFIG_OBSERVE(object, "map");
    if (!model_config_check_type(object, cJSON_Object, "an object") ||
        !advance_child(object, child)) {
        return false;
    }
    child->key = child->json->string;
    model_json_get_location(child->json)->is_known = true;
    return true;
}

const char *model_config_get_string(ModelConfig value, const char *fallback)
{
    MODEL_CONFIG_OBSERVE(value, "type string");
    return model_config_check_type(value, cJSON_String, "a string") ? value.json->valuestring
                                                                    : fallback;
}

bool model_config_get_bool(ModelConfig value, bool fallback)
{
    MODEL_CONFIG_OBSERVE(value, "type boolean");
    return model_config_check_type(value, cJSON_True | cJSON_False, "true or false")
               ? cJSON_IsTrue(value.json)
               : fallback;
}

/* Parses plain digits exactly. Also accepts "1e6" and "2.0" up to MAX_EXACT_INTEGER. */
static bool read_integer(const cJSON *json, int64_t *number)
{
    double real = json->valuedouble;

    if (g_ascii_string_to_signed(json->valuestring, 10, INT64_MIN, INT64_MAX, number, NULL)) {
        return true;
    }
    *number = ABS(real) <= MAX_EXACT_INTEGER ? (int64_t)real : 0;
    return (double)*number == real;
}

int64_t model_config_get_integer(ModelConfig value, int64_t minimum, int64_t maximum,
                                 int64_t fallback)
{
    int64_t number;

    MODEL_CONFIG_OBSERVE(value, "integer %" PRId64 " %" PRId64, minimum, maximum);
    if (!model_config_check_type(value, cJSON_Number, "a whole number")) {
        return fallback;
    }
    if (!read_integer(value.json, &number) || number < minimum || number > maximum) {
        model_config_fail(value,
                          "expected a whole number from %" PRId64 " to %" PRId64 ", found %s",
                          minimum, maximum, value.json->valuestring);
        return fallback;
    }
    return number;
}

double model_config_get_number(ModelConfig value, double minimum, double maximum, double fallback)
{
    char minimum_text[G_ASCII_DTOSTR_BUF_SIZE];
    char maximum_text[G_ASCII_DTOSTR_BUF_SIZE];

    MODEL_CONFIG_OBSERVE(value, "number %.10g %.10g", minimum, maximum);
    if (!model_config_check_type(value, cJSON_Number, "a number")) {
        return fallback;
    }
    if (value.json->valuedouble < minimum || value.json->valuedouble > maximum) {
        model_config_fail(value, "expected a number from %s to %s, found %s",
                          g_ascii_formatd(minimum_text, sizeof minimum_text, "%.10g", minimum),
                          g_ascii_formatd(maximum_text, sizeof maximum_text, "%.10g", maximum),
                          value.json->valuestring);
        return fallback;
    }
    return value.json->valuedouble;
}

int model_config_get_choice(ModelConfig value, const char *const *choices, int fallback)
{
    const char *text = model_config_get_string(value, NULL);

    for (int i = 0; model_config_observer != NULL && choices[i] != NULL; i++) {
        MODEL_CONFIG_OBSERVE(value, "choice %s", choices[i]);
    }
    if (text == NULL) {
        return fallback;
    }
    for (int i = 0; choices[i] != NULL; i++) {
        if (strcmp(choices[i], text) == 0) {
            return i;
        }
    }
    g_autofree char *suggestion = model_spelling_suggest(text, choices);

    model_config_fail(value, "unknown value \"%s\"%s", text, suggestion);
    return fallback;
}

static bool parse_hex(ModelConfig value, const char *text, uint8_t *bytes, size_t size)
{
    MODEL_CONFIG_OBSERVE(value, "pattern hex%zu [0-9a-fA-F]{%zu}", 2 * size, 2 * size);
    if (text == NULL) {
        return false;
    }
    size_t digit_count = strspn(text, "0123456789abcdefABCDEF");

    if (text[digit_count] != '\0') {
        model_config_fail(value, "character %zu is not a hexadecimal digit", digit_count + 1);
        return false;
    }
    if (digit_count != 2 * size) {
        model_config_fail(value, "expected %zu hexadecimal digits, found %zu", 2 * size,
                          digit_count);
        return false;
    }
    for (size_t i = 0; i < size; i++) {
        bytes[i] = (uint8_t)(g_ascii_xdigit_value(text[2 * i]) * 16 +
                             g_ascii_xdigit_value(text[2 * i + 1]));
    }
    return true;
}

bool model_config_get_hex(ModelConfig value, uint8_t *bytes, size_t size)
{
    return parse_hex(value, model_config_get_string(value, NULL), bytes, size);
}

bool model_config_get_secret_hex(ModelConfig value, uint8_t *bytes, size_t size)
{
    return parse_hex(value, model_config_get_secret(value, NULL), bytes, size);
}

bool model_config_next_item_or_self(ModelConfig value, ModelConfig *child)
{
    if (cJSON_IsArray(value.json)) {
        return model_config_next_item(value, child);
    }
    bool is_first = child->json == NULL;

    *child = value;
    return is_first && model_config_is_present(value);
}
