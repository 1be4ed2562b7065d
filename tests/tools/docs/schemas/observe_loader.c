/*
 * Loads scenarios and prints what the loader expects of their values, for generate.py.
 *
 * Each input line is a path such as "/nodes/a", a tab, and a scenario. A scenario with a node named
 * "external" is loaded as for a live run. Each output line is a JSON object with "error" (empty if
 * the scenario loaded) and "observations": for the path of each value at or below the input path,
 * the texts of the MODEL_CONFIG_OBSERVE() calls on it.
 */
#include <stdio.h>

#include "experiments/scenario/consent.h"
#include "experiments/scenario/scenario.h"
#include "models/config/document_private.h"

static const char *path_prefix;
static cJSON *observations;
static const cJSON *indexed_root;
static GHashTable *paths; /* from each cJSON below `indexed_root` to its path */

/* Adds `json` and its descendants to `paths`, if they are at or below `path_prefix`. */
static void index_paths(const cJSON *json, const char *path)
{
    unsigned index = 0;

    if (g_str_has_prefix(path, path_prefix)) {
        g_hash_table_insert(paths, (void *)json, g_strdup(path));
    } else if (!g_str_has_prefix(path_prefix, path)) {
        return;
    }
    for (const cJSON *child = json->child; child != NULL; child = child->next) {
        g_autofree char *child_path = child->string != NULL
                                          ? g_strconcat(path, "/", child->string, NULL)
                                          : g_strdup_printf("%s/%u", path, index++);

        index_paths(child, child_path);
    }
}

/* A key that is looked up in an absent object is not a member of `value.parent`. */
static bool has_parent_object(ModelConfig value)
{
    const GArray *lookups = value.document->lookups;

    for (unsigned i = lookups->len; i-- > 0;) {
        if (g_array_index(lookups, ModelKeyLookup, i).key == value.key) {
            return g_array_index(lookups, ModelKeyLookup, i).object == value.parent;
        }
    }
    return false;
}

[[gnu::format(printf, 2, 3)]]
static void record_observation(ModelConfig value, const char *format, ...)
{
    const ModelSource *source = g_ptr_array_index(value.document->sources, 0);
    /* "include" and "$schema" are read before the source is merged into the document. */
    const cJSON *root = value.document->root->child != NULL ? value.document->root : source->root;
    va_list arguments;

    if (root != indexed_root) {
        indexed_root = root;
        g_hash_table_remove_all(paths);
        index_paths(root, "");
    }
    const char *base = g_hash_table_lookup(paths, value.json != NULL ? value.json : value.parent);

    if (base == NULL || (value.json == NULL && !has_parent_object(value))) {
        return;
    }
    g_autofree char *path = g_strconcat(base, value.json == NULL ? "/" : NULL, value.key, NULL);
    cJSON *texts = cJSON_GetObjectItemCaseSensitive(observations, path);

    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    cJSON_AddItemToArray(texts != NULL ? texts : cJSON_AddArrayToObject(observations, path),
                         cJSON_CreateString(text));
}

static void print_observations(const char *scenario_text)
{
    ScenarioSource source = {.built_in = &(ModelBuiltIn){"input", "test", scenario_text},
                             .is_live = strstr(scenario_text, "\"external\": {") != NULL};
    cJSON *result = cJSON_CreateObject();
    g_autoptr(GError) error = NULL;

    indexed_root = NULL;
    observations = cJSON_AddObjectToObject(result, "observations");
    g_autoptr(Scenario) scenario = scenario_load(&source, NULL, &error);

    cJSON_AddStringToObject(result, "error", scenario == NULL ? error->message : "");
    char *line = cJSON_PrintUnformatted(result);

    puts(line);
    cJSON_free(line);
    cJSON_Delete(result);
}

int main(void)
{
    char *line = NULL;
    size_t size = 0;

    paths = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    consent_allow_all_programs();
    model_config_observer = record_observation;
    while (getline(&line, &size, stdin) > 0) {
        g_auto(GStrv) fields = g_strsplit(line, "\t", 2);

        path_prefix = fields[0];
        print_observations(fields[1]);
    }
    free(line);
    return 0;
}
