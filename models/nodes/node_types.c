#include "models/nodes/node_types.h"

/* One row for each type: the name of its ModelNodeType object. */
#define NODE_TYPES(ROW)                                                                            \
    ROW(model_ue_type)                                                                             \
    ROW(model_tester_type)                                                                         \
    ROW(model_proxy_type)                                                                          \
    ROW(model_p_cscf_type)                                                                         \
    ROW(model_i_cscf_type)                                                                         \
    ROW(model_s_cscf_type)                                                                         \
    ROW(model_router_type)                                                                         \
    ROW(model_dns_type)                                                                            \
    ROW(model_dhcp_type)                                                                           \
    ROW(model_program_type)                                                                        \
    ROW(model_plugin_type)                                                                         \
    ROW(model_external_type)

#define DECLARE_TYPE(type) extern const ModelNodeType type;
#define LIST_TYPE(type) &(type),

NODE_TYPES(DECLARE_TYPE)
DECLARE_TYPE(model_hosted_ue_type)

const ModelNodeType *const model_node_types[] = {NODE_TYPES(LIST_TYPE) NULL};
const ModelNodeType *const model_ue_profile_type = &model_hosted_ue_type;

const ModelNodeType *model_node_type_peek(const cJSON *node)
{
    const char *name = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(node, "type"));
    const ModelNodeType *const *type = model_node_types;

    while (*type != NULL && g_strcmp0((*type)->name, name) != 0) {
        type++;
    }
    return *type;
}
