#include "experiments/scenario/consent.h"

#include "models/nodes/node_types.h"

#define CONSENT_HINT "if you trust this scenario, add --allow-programs"

static bool allows_all;
static cJSON *allowed_profile;

void consent_allow_all_programs(void)
{
    allows_all = true;
}

void consent_allow_profile(const cJSON *profile)
{
    cJSON_Delete(allowed_profile);
    allowed_profile = cJSON_Duplicate(profile, true);
}

bool consent_has_profile(void)
{
    return allowed_profile != NULL;
}

/* Inspects the JSON directly, so that the check precedes the loader of any node type. */
void consent_require_for_nodes(ModelConfig nodes)
{
    const cJSON *node;

    cJSON_ArrayForEach (node, (allows_all ? NULL : nodes.json)) {
        const cJSON *name = cJSON_GetObjectItemCaseSensitive(node, "type");
        const ModelNodeType *type = model_node_type_peek(node);

        if (type != NULL && type->runs_foreign_code) {
            model_config_fail((ModelConfig){nodes.document, name, node, "type"},
                              "a %s runs code with your privileges; " CONSENT_HINT, type->name);
        }
    }
}

void consent_require_for_profile(ModelConfig profile)
{
    if (!allows_all && !cJSON_Compare(profile.json, allowed_profile, true)) {
        model_config_fail(profile, "this profile is not one that --ue names, and it runs a program "
                                   "with your privileges; " CONSENT_HINT);
    }
}
