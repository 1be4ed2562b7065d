#include "experiments/scenario/profile.h"

#include "experiments/scenario/built_ins.h"
#include "models/config/secret.h"
#include "models/nodes/program/hosted_ue.h"
#include "models/world/sip_values.h"

SipTimers profile_get_timers(ModelConfig profile, const SipTimers *scenario_timers)
{
    ModelConfig timers = model_config_get(profile, "timers");

    return model_config_is_present(timers)
               ? model_config_get_timers(timers, &sip_timer_profiles[0].timers)
               : *scenario_timers;
}

ScenarioFeatures profile_get_features(ModelConfig profile)
{
    return scenario_features_read(model_config_get(profile, "features"));
}

static void validate_profile(ModelConfig profile)
{
    SipTimers timers = profile_get_timers(profile, &sip_timer_profiles[0].timers);

    model_config_get_integer(model_config_require(profile, "format"), MODEL_DOCUMENT_FORMAT,
                             MODEL_DOCUMENT_FORMAT, 0);
    model_config_get_string(model_config_get(profile, "about"), NULL);
    profile_get_features(profile);
    model_config_get_time_ns(model_config_get(profile, "tolerance"), &timers, 0);
    model_hosted_ue_check(profile);
}

/* Resolves paths relative to the profile's directory, so that `copy` works inside a scenario. */
static void make_standalone(ModelConfig profile, cJSON *copy)
{
    ModelConfig program = {};
    ModelConfig files = model_config_get(profile, "config");

    model_config_next_item(model_config_get(profile, "command"), &program);
    if (strchr(model_config_get_string(program, ""), '/') != NULL) {
        g_autofree char *path = model_config_resolve_path(program);
        g_autofree char *absolute = g_canonicalize_filename(path, NULL);

        cJSON_ReplaceItemInArray(cJSON_GetObjectItemCaseSensitive(copy, "command"), 0,
                                 cJSON_CreateString(absolute));
    }
    for (ModelConfig file = {}; model_config_next_member(files, &file);) {
        if (cJSON_IsObject(file.json) && !model_json_is_secret(file.json)) {
            cJSON_ReplaceItemInObjectCaseSensitive(
                cJSON_GetObjectItemCaseSensitive(copy, "config"), file.key,
                cJSON_CreateString(model_config_read_file(model_config_get(file, "copy"))));
        }
    }
}

cJSON *profile_load(const char *argument, GError **error)
{
    g_autoptr(ModelDocument) document = model_document_new(scenario_built_ins);
    const ModelBuiltIn *built_in = model_built_in_find(scenario_built_ins, argument);

    /* A built-in takes precedence, so that a file with the same name cannot get its consent. */
    if (built_in != NULL && scenario_built_in_is_profile(built_in)) {
        model_document_read_built_in(document, built_in);
    } else {
        model_document_read_file(document, argument);
    }
    if (!model_document_check(document, error)) {
        return NULL;
    }
    ModelConfig profile = model_document_get_root(document);

    model_config_get(profile, "include");
    validate_profile(profile);
    if (!model_document_finish(document, error)) {
        return NULL;
    }
    cJSON *copy = cJSON_Duplicate(profile.json, true);

    make_standalone(profile, copy);
    return copy;
}

const ModelNodeSpec *profile_apply(ModelConfig root, const ModelNodeTable *node_table,
                                   const ModelNodeSpec *under_test, ScenarioFeatures needs,
                                   GPtrArray *gaps)
{
    ModelConfig profile = model_config_get(root, PROFILE_KEY);
    ScenarioFeatures missing = needs & ~profile_get_features(profile);
    ModelNodeSpec *spec = node_table->substituted;

    validate_profile(profile);
    if (spec == NULL) {
        g_ptr_array_add(gaps, "a node to replace, as the scenario tests no UE");
        return under_test;
    }
    for (unsigned i = 0; scenario_feature_names[i] != NULL; i++) {
        if (missing >> i & 1) {
            g_ptr_array_add(gaps, (void *)model_text_new(root, "the feature \"%s\"",
                                                         scenario_feature_names[i]));
        }
    }
    spec->timers = profile_get_timers(profile, &spec->timers);
    spec->tolerance_ns =
        model_config_get_time_ns(model_config_get(profile, "tolerance"), &spec->timers, 0);
    model_hosted_ue_load_program(
        spec, model_config_get(model_config_get(root, "nodes"), spec->name), profile, gaps);
    return spec;
}
