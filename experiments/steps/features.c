#include "experiments/steps/features.h"

#include <limits.h>

const char *const scenario_feature_names[] = {
    "tcp",         "digest",        "digest_sha256", "digest_sha512_256",
    "digest_sess", "auth_int",      "aka",           "giba",
    "reg_event",   "service_route", "ims",           "fail_over",
    "100rel",      "update",        "preconditions", "session_timer",
    "hold",        "video",         "options",       "offerless_invite",
    "early_bye",   "redirect",      "retry_after",   "retry_interval",
    "199",         "rport",         "release_cause", "own_choices",
    NULL,
};

static_assert(G_N_ELEMENTS(scenario_feature_names) - 1 <= CHAR_BIT * sizeof(ScenarioFeatures));

ScenarioFeatures scenario_features_read(ModelConfig list)
{
    ScenarioFeatures features = 0;

    for (ModelConfig item = {}; model_config_next_item(list, &item);) {
        features |= 1U << model_config_get_choice(item, scenario_feature_names, 0);
    }
    return features;
}

bool scenario_features_should_omit(ScenarioFeatures missing_features, ModelConfig object)
{
    int feature =
        model_config_get_choice(model_config_get(object, "if_feature"), scenario_feature_names, -1);

    return feature >= 0 && (missing_features >> feature & 1) != 0;
}
