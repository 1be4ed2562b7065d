/*
 * Reads typed values from a scenario's JSON and reports errors. A ModelConfig is a cursor on one
 * value, which may be absent. The document stores the first error and ignores later ones, so a
 * loader continues with the fallback values and checks once. The document records each key that is
 * looked up. Any other key is an error, with the most similar recorded key as the suggestion, so a
 * loader must look up every valid key. The document owns the returned strings, and outlives every
 * run of the scenario.
 */
#pragma once

#include <cJSON.h>
#include <glib.h>
#include <string.h>

#include "stack/timers.h"

typedef struct ModelDocument ModelDocument;

typedef struct {
    ModelDocument *document;
    const cJSON *json;   /* NULL when absent */
    const cJSON *parent; /* the object or array that contains the value, or would contain it */
    const char *key;
} ModelConfig;

/* An infinite time. */
#define MODEL_NEVER INT64_MAX

/* The limit on a scenario's or node's name in bytes, because both are used in file names. */
#define MODEL_MAX_NAME_SIZE 200

/* The maximum time. It is far enough below INT64_MAX that a run can add several such times. */
#define MODEL_MAX_TIME_H 100000
#define MODEL_MAX_TIME_NS (MODEL_MAX_TIME_H * (3600 * SIP_SECOND))

ModelConfig model_config_get(ModelConfig object, const char *key);

/* Like model_config_get(), but reports an error if the key is absent. */
ModelConfig model_config_require(ModelConfig object, const char *key);

/* Like model_config_get(), for one of several keys of which `object` must have exactly one. */
ModelConfig model_config_get_alternative(ModelConfig object, const char *key);

/* Reports an error, whose message starts with `subject`, if `object` has neither key. */
void model_config_require_either(ModelConfig object, const char *key, const char *other_key,
                                 const char *subject);

/* Reports `cause` if `value` is present. For a key that is invalid in this variant of an object. */
void model_config_reject(ModelConfig value, const char *cause);

/* Reports `cause` and returns false if `list` is present and its length is out of range. */
bool model_config_check_length(ModelConfig list, int minimum, int maximum, const char *cause);

static inline bool model_config_is_present(ModelConfig value)
{
    return value.json != NULL;
}

/*
 * Iterate over an array, or over an object with user-defined keys (in `child->key`). Start with a
 * zeroed `child`. An absent value has no children; a value of another type is an error.
 */
bool model_config_next_item(ModelConfig array, ModelConfig *child);
bool model_config_next_member(ModelConfig object, ModelConfig *child);

/* Like model_config_next_item(), but treats any other value as a list of one item. */
bool model_config_next_item_or_self(ModelConfig value, ModelConfig *child);

/* Each returns `fallback` if `value` is absent, and after reporting an invalid value. */
const char *model_config_get_string(ModelConfig value, const char *fallback);
bool model_config_get_bool(ModelConfig value, bool fallback);
int64_t model_config_get_integer(ModelConfig value, int64_t minimum, int64_t maximum,
                                 int64_t fallback);
double model_config_get_number(ModelConfig value, double minimum, double maximum, double fallback);

/* Returns the index of `value` in the NULL-terminated `choices`. */
int model_config_get_choice(ModelConfig value, const char *const *choices, int fallback);

/* Converts a percentage such as "2.5%" to a fraction from 0 to 1. */
double model_config_get_fraction(ModelConfig value, double fallback);

typedef struct {
    const char *name;
    double factor;
} ModelUnit;

/* Returns a decimal number times the factor of its unit. `known` ends with a NULL name. */
double model_config_get_quantity(ModelConfig value, const ModelUnit *known, double fallback);

/* Read a non-negative time: "20ms", "64*T1" or "7*T1+T2-1ms". The second also accepts "never". */
int64_t model_config_get_time_ns(ModelConfig value, const SipTimers *timers, int64_t fallback);
int64_t model_config_get_time_or_never_ns(ModelConfig value, const SipTimers *timers,
                                          int64_t fallback);

/* Parses such a time from `text`. Returns NULL, or an error phrase such as "is negative". */
const char *model_time_parse(const char *text, const SipTimers *timers, int64_t *time_ns);

/* Reads a timer profile's name, or an object that overrides T1, T2 or T4 of `fallback`. */
SipTimers model_config_get_timers(ModelConfig value, const SipTimers *fallback);

/* Reads exactly `size` bytes in hexadecimal. Returns whether `bytes` was set. */
bool model_config_get_hex(ModelConfig value, uint8_t *bytes, size_t size);

/*
 * Returns the UTF-8 text of the data file that `value` names; NULL if `value` is absent or after an
 * error. Loaders must read files only through this function, which embeds them in the standalone
 * scenario.
 */
const char *model_config_read_file(ModelConfig value);

/* Marks all keys inside `value` as known, for a value that is validated where it is used. */
void model_config_mark_known(ModelConfig value);

/* Resolves a path relative to the file that contains `value`; free the result with g_free(). */
char *model_config_resolve_path(ModelConfig value);

/* Reports an error with the file, line and JSON path of `value`. */
void model_config_fail(ModelConfig value, const char *format, ...) G_GNUC_PRINTF(2, 3);
bool model_config_has_failed(ModelConfig value);

/* Returns zeroed memory that the document owns. */
void *model_config_alloc(ModelConfig value, size_t size);

/* Transfers ownership of `data` to the document, and returns `data`. */
void *model_config_own(ModelConfig value, void *data, GDestroyNotify destroy);

/*
 * The accessors report what they expect of each value to this observer, from which
 * tests/tools/docs/schemas/generate.py derives the JSON Schemas; it also defines the formats. The
 * observer is NULL in sipsim. A loader that parses a value itself reports the syntax itself.
 */
typedef void ModelConfigObserver(ModelConfig value, const char *format, ...) G_GNUC_PRINTF(2, 3);
extern ModelConfigObserver *model_config_observer;

#define MODEL_CONFIG_OBSERVE(...)                                                                  \
    (model_config_observer != NULL ? model_config_observer(__VA_ARGS__) : (void)0)
