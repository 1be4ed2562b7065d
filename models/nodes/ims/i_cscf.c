/* The I-CSCF queries the HSS for the S-CSCF of a user. It does not record-route. */
#include "models/nodes/ims/hss.h"
#include "models/nodes/proxy/base.h"
#include "stack/message/append.h"

static const ModelHss *get_hss(const SipRelay *relay)
{
    const ModelProxyBase *base = model_relay_get_state(relay);

    return base->host.node->spec->group->table->hss;
}

static void on_hss_response(SipRelay *relay, const SipMessage *request)
{
    bool is_register = request->method == SIP_METHOD_REGISTER;
    const ModelSubscriber *subscriber =
        is_register ? model_hss_find_first(get_hss(relay), &request->to.uri)
                    : model_hss_find_unbarred(get_hss(relay), &request->uri);
    SipWriter route;

    if (subscriber == NULL) {
        sip_relay_reply(relay, is_register ? SIP_STATUS_FORBIDDEN : SIP_STATUS_NOT_FOUND,
                        SIP_TEXT(""));
        return;
    }
    sip_writer_init(&route);
    SIP_APPEND(&route, "<", subscriber->s_cscf_uri, ";lr>");
    sip_relay_add_target(relay, &(SipRelayTarget){.routes = sip_writer_get_text(&route)});
    sip_relay_forward(relay, (SipEdit){});
}

static void on_request(SipRelay *relay, const SipMessage *request)
{
    if (request->to.tag.length > 0 || request->route.text.length > 0 ||
        request->method == SIP_METHOD_ACK) {
        sip_relay_forward(relay, (SipEdit){});
    } else {
        sip_relay_suspend(relay, get_hss(relay)->delay_ns, on_hss_response);
    }
}

static const void *load_settings(ModelConfig node, const ModelNodeSpec *spec)
{
    SipProxyConfig *config = model_config_alloc(node, sizeof *config);

    *config = model_proxy_config_load(node, spec);
    return config;
}

static void start_node(ModelNode *node)
{
    static const SipProxyPolicy policy = {.on_request = on_request};

    model_proxy_start(g_new0(ModelProxyBase, 1), node, node->spec->settings, &policy);
}

const ModelNodeType model_i_cscf_type = {
    .name = "i-cscf",
    .supports_live_runs = true,
    .server = &model_proxy_server_interface,
    .load = load_settings,
    .start = start_node,
    .receive = model_sip_host_receive,
    .list_transactions = model_sip_host_list_transactions,
    .report = model_proxy_report,
    .report_paths = (const char *const[]){MODEL_PROXY_PATHS, NULL},
    .stop = model_proxy_stop,
};
