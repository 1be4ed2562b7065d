/* The `ue` node: the user agent of the SIP stack, operated by a simulated user. */
#include "models/nodes/ue/user.h"
#include "models/world/population.h"

static const void *load_settings(ModelConfig node, const ModelNodeSpec *spec)
{
    return ue_settings_load(node, spec, sizeof(UeSettings));
}

static void start_node(ModelNode *node)
{
    Ue *ue = g_new0(Ue, 1);

    ue->settings = node->spec->settings;
    model_sip_host_init(&ue->host, node);
    ue->member_config = model_member_config_new(node->spec);
    ue->ua =
        sip_ua_new(&ue->host.env, ue->member_config != NULL ? ue->member_config : &ue->settings->ua,
                   &ue_handler, ue);
    ue->host.stack = sip_ua_get_stack(ue->ua);
}

static void stop_node(ModelNode *node)
{
    Ue *ue = node->state;

    model_sip_host_stop(&ue->host);
    sip_ua_free(ue->ua);
    g_clear_pointer(&ue->released_calls, g_array_unref);
    g_free(ue->member_config);
}

const ModelNodeType model_ue_type = {
    .name = "ue",
    .supports_live_runs = true,
    .user_agent = &ue_user_agent_interface,
    .user = &(const ModelUserInterface){ue_read_target, ue_read_call, ue_start_request,
                                        ue_list_calls, ue_describe_calls},
    .load = load_settings,
    .load_action = ue_load_action,
    .start = start_node,
    .receive = model_sip_host_receive,
    .act = ue_perform_action,
    .list_transactions = model_sip_host_list_transactions,
    .report = ue_report,
    .report_paths = ue_report_paths,
    .report_population = ue_report_population,
    .population_paths = ue_population_paths,
    .stop = stop_node,
};
