#include "models/nodes/discovery/values.h"

#include "models/world/sip_address.h"

SipDnsName discovery_name_read(ModelConfig value)
{
    const char *text = model_config_get_string(value, ".");
    SipDnsName name;

    if (text[strspn(text, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-_.")] != '\0' ||
        !sip_dns_name_parse(sip_text_from_string(text), &name)) {
        model_config_fail(value,
                          "\"%s\" is not a domain name: labels of 1 to 63 letters, digits, '-' and "
                          "'_', and at most %d characters in all",
                          text, SIP_DNS_MAX_NAME_LENGTH);
        return (SipDnsName){""};
    }
    return name;
}

SipAddress discovery_address_read(ModelConfig value, const ModelNodeTable *node_table, bool is_ipv6)
{
    const char *text = model_config_get_string(value, "");
    SipAddress address = {.is_ipv6 = is_ipv6};

    if (model_node_table_find(node_table, text) != NULL ||
        !sip_address_parse(sip_text_from_string(text), &address)) {
        const ModelNodeSpec *node = model_read_node(node_table, value);

        address = node != NULL ? model_to_sip_address(&node->address) : (SipAddress){};
    }
    if (address.is_ipv6 != is_ipv6) {
        model_config_fail(value, "\"%s\" is not an IPv%d address, or a node that has one", text,
                          is_ipv6 ? 6 : 4);
    }
    address.port = 0;
    return address;
}
