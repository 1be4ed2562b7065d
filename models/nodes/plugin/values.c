#include "models/nodes/plugin/values.h"

#include "models/config/spelling.h"
#include "models/nodes/program/command.h"

static const char *read_text(ModelConfig value, const ProgramValues *template_values)
{
    if (cJSON_IsBool(value.json)) {
        return cJSON_IsTrue(value.json) ? "true" : "false";
    }
    /* The document stores the source text of a number in valuestring. */
    return cJSON_IsNumber(value.json) ? value.json->valuestring
                                      : program_template_read(value, template_values);
}

const PluginValue *plugin_values_load(ModelConfig object, const ModelNodeSpec *spec)
{
    const ProgramValues template_values = {program_find_node_value, spec};
    PluginValue *values =
        model_config_alloc(object, ((size_t)cJSON_GetArraySize(object.json) + 1) * sizeof *values);
    size_t count = 0;

    for (ModelConfig member = {}; model_config_next_member(object, &member);) {
        values[count++] = (PluginValue){member.key, read_text(member, &template_values)};
    }
    return values;
}

static const char *get_value(SipsimValues *api, const char *key)
{
    PluginReader *reader = (PluginReader *)api;

    if (!g_ptr_array_find_with_equal_func(reader->read_keys, key, g_str_equal, NULL)) {
        g_ptr_array_add(reader->read_keys, g_strdup(key));
    }
    for (const PluginValue *value = reader->values; value->key != NULL; value++) {
        if (strcmp(value->key, key) == 0) {
            return value->text;
        }
    }
    return NULL;
}

static void set_error(SipsimValues *api, const char *key, const char *message)
{
    PluginReader *reader = (PluginReader *)api;

    if (reader->error == NULL) {
        reader->error = g_utf8_make_valid(message != NULL ? message : "no cause given", -1);
        reader->error_key = key != NULL ? g_utf8_make_valid(key, -1) : NULL;
    }
}

void plugin_reader_init(PluginReader *reader, const PluginValue *values)
{
    *reader = (PluginReader){.api = {get_value, set_error},
                             .values = values,
                             .read_keys = g_ptr_array_new_with_free_func(g_free)};
}

void plugin_reader_finish(PluginReader *reader)
{
    g_ptr_array_add(reader->read_keys, NULL);

    const char *const *read_keys = (const char *const *)reader->read_keys->pdata;

    for (const PluginValue *value = reader->values; value->key != NULL; value++) {
        if (!g_strv_contains(read_keys, value->key)) {
            g_autofree char *suggestion = model_spelling_suggest(value->key, read_keys);
            g_autofree char *message = g_strconcat("the plug-in never read it", suggestion, NULL);

            set_error(&reader->api, value->key, message);
        }
    }
}

char *plugin_reader_format_error(const PluginReader *reader)
{
    return reader->error_key != NULL
               ? g_strdup_printf("\"%s\": %s", reader->error_key, reader->error)
               : g_strdup(reader->error);
}

void plugin_reader_clear(PluginReader *reader)
{
    g_ptr_array_unref(reader->read_keys);
    g_free(reader->error);
    g_free(reader->error_key);
}
