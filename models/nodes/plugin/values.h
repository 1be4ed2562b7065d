/* A plug-in's settings and an action's arguments, and the tracking of which it has read. */
#pragma once

#include "models/nodes/plugin/sipsim/plugin.h"
#include "models/world/node.h"

/* An array of these ends with a NULL key. */
typedef struct {
    const char *key;
    const char *text;
} PluginValue;

/* Reads an object of strings, numbers and booleans. The document owns the array. */
const PluginValue *plugin_values_load(ModelConfig object, const ModelNodeSpec *spec);

/* Tracks the reads of one callback. It borrows `values`. */
typedef struct {
    SipsimValues api;
    const PluginValue *values;
    GPtrArray *read_keys;
    char *error;     /* the first error, or NULL */
    char *error_key; /* NULL if the error concerns no single key */
} PluginReader;

void plugin_reader_init(PluginReader *reader, const PluginValue *values);

/* Call it after the callback returns. A value that was never read is an error. */
void plugin_reader_finish(PluginReader *reader);

/* Formats the error, with its key if it has one. The caller frees it with g_free(). */
char *plugin_reader_format_error(const PluginReader *reader);

void plugin_reader_clear(PluginReader *reader);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PluginReader, plugin_reader_clear)
