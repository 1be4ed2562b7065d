/* The `dhcp` node: a stateless DHCPv6 server (RFC 8415 18.3.6). */
#include "models/nodes/discovery/values.h"
#include "models/world/sip_address.h"
#include "models/world/sip_values.h"
#include "stack/dhcp/message.h"
#include "stack/dns/resolver.h"

constexpr int MAX_LIST_LENGTH = 8;

typedef struct {
    SipDuid duid;
    SipText lists[SIP_DHCP_OPTION_LIMIT]; /* the data of each configured option */
} Settings;

static void write_item(SipWriter *data, ModelConfig item, SipDhcpOption option,
                       const ModelNodeTable *node_table)
{
    if (option == SIP_DHCP_SIP_NAMES) {
        SipDnsName name = discovery_name_read(item);

        sip_dns_write_name(data, &name);
    } else {
        SipAddress address = discovery_address_read(item, node_table, true);

        sip_write(data, sip_address_get_bytes(&address));
    }
}

static void load_list(Settings *settings, ModelConfig list, SipDhcpOption option,
                      const ModelNodeTable *node_table)
{
    int limit = option == SIP_DHCP_DNS_SERVERS ? SIP_DNS_MAX_SERVERS : MAX_LIST_LENGTH;
    SipWriter data;

    model_config_check_length(list, 0, limit,
                              model_text_new(list, "this list has at most %d entries", limit));
    sip_writer_init(&data);
    for (ModelConfig item = {}; model_config_next_item_or_self(list, &item);) {
        write_item(&data, item, option, node_table);
    }
    settings->lists[option] =
        (SipText){model_config_own(list, g_memdup2(data.data, data.length), g_free), data.length};
}

static const void *load_settings(ModelConfig node, const ModelNodeSpec *spec)
{
    const ModelNodeTable *node_table = spec->group->table;
    Settings *settings = model_config_alloc(node, sizeof *settings);
    SipAddress address = model_to_sip_address(&spec->address);

    if (!address.is_ipv6) {
        model_config_fail(model_config_get(node, "address"),
                          "a dhcp node uses DHCPv6, so it needs an IPv6 address");
    }
    model_config_reject(model_config_get(node, "port"), "a dhcp node always listens on 547");
    settings->duid = sip_duid_from_address(&address);
    load_list(settings, model_config_get(node, "sip_names"), SIP_DHCP_SIP_NAMES, node_table);
    load_list(settings, model_config_get(node, "sip_addresses"), SIP_DHCP_SIP_ADDRESSES,
              node_table);
    load_list(settings, model_config_get(node, "dns_servers"), SIP_DHCP_DNS_SERVERS, node_table);
    return settings;
}

static void start_node(ModelNode *node)
{
    SimAddress group = model_to_sim_address(&SIP_DHCP_SERVERS);

    node->state = g_new0(uint64_t, 1); /* the number of requests */
    sim_host_refuse_tcp(node->host);
    sim_host_listen(node->host, SIP_DHCP_SERVER_PORT, true);
    sim_host_join_group(node->host, &group);
}

/* RFC 8415 16.12 */
static bool is_acceptable_request(const Settings *settings, const SipDhcpMessage *request)
{
    const SipText *options = request->options;

    return request->type == SIP_DHCP_INFORMATION_REQUEST &&
           (options[SIP_DHCP_SERVER_ID].length == 0 ||
            sip_text_equal(options[SIP_DHCP_SERVER_ID], sip_duid_get_text(&settings->duid))) &&
           options[SIP_DHCP_IA_NA].length == 0 && options[SIP_DHCP_IA_TA].length == 0 &&
           options[SIP_DHCP_IA_PD].length == 0;
}

static void receive_input(ModelNode *node, const SimInput *input)
{
    const Settings *settings = node->spec->settings;
    SipDhcpMessage request;
    SipWriter writer;

    if (input->kind != SIM_INPUT_DATAGRAM ||
        !sip_dhcp_parse((SipText){(const char *)input->bytes, input->length}, &request) ||
        !is_acceptable_request(settings, &request)) {
        return;
    }
    SipDhcpMessage reply = {.type = SIP_DHCP_REPLY, .transaction_id = request.transaction_id};

    for (unsigned option = 0; option < SIP_DHCP_OPTION_LIMIT; option++) {
        if (sip_dhcp_is_option_requested(&request, option)) {
            reply.options[option] = settings->lists[option];
        }
    }
    reply.options[SIP_DHCP_CLIENT_ID] = request.options[SIP_DHCP_CLIENT_ID];
    reply.options[SIP_DHCP_SERVER_ID] = sip_duid_get_text(&settings->duid);
    ++*(uint64_t *)node->state;
    sip_dhcp_write(&writer, &reply);
    sim_udp_send(node->host, SIP_DHCP_SERVER_PORT, &input->remote, writer.data, writer.length);
}

static void report_node(const ModelNode *node, cJSON *object)
{
    cJSON_AddNumberToObject(object, "requests", (double)*(const uint64_t *)node->state);
}

const ModelNodeType model_dhcp_type = {
    .name = "dhcp",
    .service = MODEL_SERVICE_DHCP,
    .load = load_settings,
    .start = start_node,
    .receive = receive_input,
    .report = report_node,
    .report_paths = (const char *const[]){"requests", NULL},
};
