#include "stack/ua/core/discovery.h"

#include "stack/dhcp/client.h"
#include "stack/message/append.h"

constexpr int MAX_PROXIES = 16;

struct SipDiscovery {
    SipUa *ua;
    SipDhcpClient client;
    GQueue waiters;
    unsigned generation; /* the number of completed DHCP exchanges */
    SipText proxies[MAX_PROXIES];
    unsigned proxy_count;
};

SipProxyList sip_ua_get_proxies(const SipUa *ua)
{
    return ua->discovery != NULL
               ? (SipProxyList){ua->discovery->proxies, ua->discovery->proxy_count}
               : (SipProxyList){ua->config->proxies, ua->config->proxy_count};
}

/* A domain name may contain characters that are invalid in the host of a URI. */
static void add_proxy(SipDiscovery *discovery, SipText host)
{
    SipWriter text;
    SipUri uri;

    sip_writer_init(&text);
    SIP_APPEND(&text, "sip:", host);
    if (discovery->proxy_count < MAX_PROXIES && sip_uri_parse(sip_writer_get_text(&text), &uri) &&
        uri.host.length == host.length) {
        sip_pool_set_text(discovery->ua->env->pool, &discovery->proxies[discovery->proxy_count++],
                          sip_writer_get_text(&text));
    }
}

/* RFC 3319 4: names are preferred; addresses are the fallback. */
static void read_proxies(SipDiscovery *discovery, const SipDhcpMessage *reply)
{
    SipReader names = {.bytes = reply->options[SIP_DHCP_SIP_NAMES]};
    SipReader addresses = {.bytes = reply->options[SIP_DHCP_SIP_ADDRESSES]};

    while (sip_reader_has_more(&names)) {
        SipDnsName name;

        sip_dns_read_name(&names, false, &name);
        add_proxy(discovery, sip_text_from_string(name.text));
    }
    while (sip_reader_has_more(&addresses)) {
        SipAddress address = sip_read_address(&addresses, true);
        char buffer[SIP_ADDRESS_TEXT_SIZE];

        add_proxy(discovery, sip_address_format_host(&address, buffer));
    }
}

static void read_dns_servers(SipUa *ua, const SipDhcpMessage *reply)
{
    SipReader addresses = {.bytes = reply->options[SIP_DHCP_DNS_SERVERS]};
    SipDnsServers servers = {};

    while (sip_reader_has_more(&addresses) && servers.count < SIP_DNS_MAX_SERVERS) {
        servers.addresses[servers.count++] = sip_read_address(&addresses, true);
    }
    sip_stack_use_dns(&ua->stack, &servers);
}

static void on_exchange_done(SipDhcpClient *client, const SipDhcpMessage *reply)
{
    SipDiscovery *discovery = SIP_CONTAINER_OF(client, SipDiscovery, client);
    const char *failure = "no_dhcp_reply";

    if (reply != NULL) {
        read_proxies(discovery, reply);
        read_dns_servers(discovery->ua, reply);
        failure = discovery->proxy_count > 0 ? NULL : "no_proxy_offered";
    }
    /* A waiter that a callback adds belongs to the next exchange. */
    discovery->generation++;
    while (discovery->waiters.head != NULL) {
        SipDiscoveryWaiter *waiter =
            SIP_CONTAINER_OF(discovery->waiters.head, SipDiscoveryWaiter, node);
        SipDiscoveryWaiter ended = *waiter;

        if (waiter->generation == discovery->generation) {
            return;
        }
        g_queue_unlink(&discovery->waiters, &waiter->node);
        *waiter = (SipDiscoveryWaiter){};
        ended.on_done(ended.node.data, failure);
    }
}

bool sip_discovery_wait(SipUa *ua, SipDiscoveryWaiter *waiter, SipDiscoveryFunc on_done, void *user)
{
    if (!ua->config->discovers_proxies || sip_ua_get_proxies(ua).count > 0) {
        return false;
    }
    if (ua->discovery == NULL) {
        ua->discovery = sip_pool_alloc(ua->env->pool, sizeof *ua->discovery);
        ua->discovery->ua = ua;
        sip_dhcp_client_init(&ua->discovery->client, &ua->stack.transport,
                             sip_stack_new_subject(&ua->stack, "DHCP client"), on_exchange_done);
    }
    *waiter = (SipDiscoveryWaiter){
        .node.data = user, .on_done = on_done, .generation = ua->discovery->generation};
    g_queue_push_tail_link(&ua->discovery->waiters, &waiter->node);
    sip_dhcp_client_start(&ua->discovery->client);
    return true;
}

void sip_discovery_cancel_wait(SipUa *ua, SipDiscoveryWaiter *waiter)
{
    if (sip_discovery_is_waiting(waiter)) {
        g_queue_unlink(&ua->discovery->waiters, &waiter->node);
        *waiter = (SipDiscoveryWaiter){};
    }
}

void sip_discovery_free(SipUa *ua)
{
    SipDiscovery *discovery = g_steal_pointer(&ua->discovery);

    if (discovery == NULL) {
        return;
    }
    sip_dhcp_client_clear(&discovery->client);
    for (unsigned i = 0; i < discovery->proxy_count; i++) {
        sip_pool_clear_text(ua->env->pool, &discovery->proxies[i]);
    }
    sip_pool_release(ua->env->pool, discovery, sizeof *discovery);
}
