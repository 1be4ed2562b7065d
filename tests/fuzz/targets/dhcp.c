/* The input is a DHCPv6 message. It is parsed, and then delivered to a UA as the Reply. */
#include "stack/dhcp/message.h"
#include "stack/ua/core/discovery.h"
#include "stack/ua/register/registration.h"
#include "tests/fuzz/targets/input.h"
#include "tests/fuzz/targets/targets.h"
#include "tests/support/scripted_ua.h"

typedef struct {
    TestEnv env;
    uint32_t transaction_id;
    bool has_used_reply; /* the UA has sent a DNS or SIP message */
} Client;

static void assert_message_round_trips(SipText bytes, const SipDhcpMessage *message)
{
    SipDhcpMessage reparsed;
    SipWriter writer;

    sip_dhcp_write(&writer, message);
    g_assert_cmpuint(writer.length, <=, bytes.length);
    g_assert_true(sip_dhcp_parse(sip_writer_get_text(&writer), &reparsed));
    g_assert_true(reparsed.type == message->type &&
                  reparsed.transaction_id == message->transaction_id);
    for (SipDhcpOption option = 0; option < SIP_DHCP_OPTION_LIMIT; option++) {
        fuzz_assert_inside(message->options[option], bytes);
        fuzz_assert_equal(reparsed.options[option], message->options[option]);
        g_assert_true(sip_dhcp_is_option_requested(&reparsed, option) ==
                      sip_dhcp_is_option_requested(message, option));
    }
}

static void on_datagram(TestEnv *env, uint16_t local_port, const SipAddress *remote, SipText bytes)
{
    Client *client = SIP_CONTAINER_OF(env, Client, env);
    SipDhcpMessage request;
    SipDnsMessage query;
    SipMessage message;

    if (local_port == SIP_DHCP_CLIENT_PORT) {
        g_assert_true(sip_dhcp_parse(bytes, &request));
        client->transaction_id = request.transaction_id;
        return;
    }
    if (remote->port == SIP_DNS_PORT) {
        g_assert_true(sip_dns_parse(bytes, &query));
    } else {
        sip_message_parse(bytes, &message);
        g_assert_cmpstr(message.error, ==, NULL);
    }
    client->has_used_reply = true;
}

/* Delivers `reply` with the transaction ID and client ID that the UA expects. */
static void deliver_reply(Client *client, SipTransport *transport, SipDhcpMessage reply)
{
    SipAddress server = test_parse_address("fe80::1", SIP_DHCP_SERVER_PORT);
    SipDuid duid = sip_duid_from_address(&transport->address);
    SipWriter writer;

    reply.transaction_id = client->transaction_id;
    reply.options[SIP_DHCP_CLIENT_ID] = sip_duid_get_text(&duid);
    sip_dhcp_write(&writer, &reply);
    g_autofree char *copy = fuzz_copy_text(sip_writer_get_text(&writer));

    sip_transport_receive_datagram(transport, SIP_DHCP_CLIENT_PORT, &server,
                                   (SipText){copy, writer.length});
}

static bool can_register_with(const SipDhcpMessage *reply)
{
    static const SipUaHandler no_calls = {};
    SipUaConfig config = test_ua_create_config(SIP_DEFAULT_PORT, "PCMU", false);
    Client client = {};

    config.stack.address = test_parse_address("2001:db8::1", SIP_DEFAULT_PORT);
    config.registrar = SIP_TEXT("sip:example.com");
    config.register_expires_s = 600;
    config.discovers_proxies = true;
    test_env_init(&client.env, 1);
    client.env.on_datagram = on_datagram;
    SipUa *ua = sip_ua_new(&client.env.env, &config, &no_calls, NULL);

    sip_ua_register(ua);
    test_env_run_until(&client.env, 1);
    deliver_reply(&client, &sip_ua_get_stack(ua)->transport, *reply);
    SipProxyList proxies = sip_ua_get_proxies(ua);

    for (unsigned i = 0; i < proxies.count; i++) {
        SipUri uri;

        g_assert_true(sip_uri_parse(proxies.uris[i], &uri));
        g_assert_cmpuint(strlen("sip:") + uri.host.length, ==, proxies.uris[i].length);
    }
    test_env_run_until(&client.env, 40);
    sip_ua_free(ua);
    test_env_clear(&client.env);
    return client.has_used_reply;
}

bool fuzz_dhcp(SipText input)
{
    SipDhcpMessage message;

    if (!sip_dhcp_parse(input, &message)) {
        return false;
    }
    assert_message_round_trips(input, &message);
    return message.type == SIP_DHCP_REPLY && can_register_with(&message);
}
