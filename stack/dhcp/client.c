#include "stack/dhcp/client.h"

#include "stack/token.h"

/* RFC 8415 7.6 */
#define INF_MAX_DELAY_NS SIP_SECOND
#define INF_TIMEOUT_NS SIP_SECOND

#define CENTISECOND_NS (10 * SIP_MILLISECOND)

constexpr int MAX_TRANSMISSIONS = 5; /* the RFC sets no limit, but startup must end */
constexpr int TRANSACTION_ID_MASK = 0xffffff;
constexpr int OPTION_INFORMATION_REFRESH_TIME = 32;
constexpr int OPTION_INF_MAX_RT = 83;

/*
 * Returns 0 to `limit_ns`. Jitter only has to desynchronize clients, so it is a hash of the address
 * rather than a random number. That keeps the timing of a run independent of its seed.
 */
static int64_t compute_jitter_ns(const SipDhcpClient *client, int64_t limit_ns)
{
    uint64_t hash = sip_compute_fingerprint(client->transport->host, client->transmission_count);

    return (int64_t)((hash ^ hash >> 32) % (uint64_t)(limit_ns + 1));
}

/* RFC 8415 section 15: the interval doubles, with a jitter of 10% of the previous interval. */
static int64_t compute_next_interval_ns(const SipDhcpClient *client)
{
    bool is_first = client->transmission_count == 0;
    int64_t last_ns = is_first ? INF_TIMEOUT_NS : client->interval_ns;
    int64_t tenth_ns = last_ns / 10;

    return (is_first ? last_ns : 2 * last_ns) - tenth_ns + compute_jitter_ns(client, 2 * tenth_ns);
}

static void send_request(const SipDhcpClient *client)
{
    /* RFC 8415 18.2.6 requires every client to request the last two. */
    static const uint8_t requested[][2] = {
        {0, SIP_DHCP_SIP_NAMES},   {0, SIP_DHCP_SIP_ADDRESSES},
        {0, SIP_DHCP_DNS_SERVERS}, {0, OPTION_INFORMATION_REFRESH_TIME},
        {0, OPTION_INF_MAX_RT},
    };
    SipEnv *env = client->transport->env;
    uint16_t elapsed =
        GUINT16_TO_BE((env->get_time_ns(env) - client->first_sent_ns) / CENTISECOND_NS);
    SipDhcpMessage request = {
        .type = SIP_DHCP_INFORMATION_REQUEST,
        .transaction_id = client->transaction_id,
        .options = {[SIP_DHCP_CLIENT_ID] = sip_duid_get_text(&client->duid),
                    [SIP_DHCP_OPTION_REQUEST] = {(const char *)requested, sizeof requested},
                    [SIP_DHCP_ELAPSED_TIME] = {(const char *)&elapsed, sizeof elapsed}},
    };
    SipWriter writer;

    sip_dhcp_write(&writer, &request);
    env->send_datagram(env, SIP_DHCP_CLIENT_PORT, &SIP_DHCP_SERVERS, sip_writer_get_text(&writer));
}

static void finish_exchange(SipDhcpClient *client, const SipDhcpMessage *reply)
{
    sip_timer_stop(&client->timer);
    sip_trace_state(&client->subject, "asking", reply != NULL ? "answered" : "failed",
                    reply != NULL ? "Reply" : "no Reply");
    client->on_done(client, reply);
}

static void on_timer(SipTimer *timer)
{
    SipDhcpClient *client = SIP_CONTAINER_OF(timer, SipDhcpClient, timer);
    SipEnv *env = client->transport->env;

    if (client->transmission_count == MAX_TRANSMISSIONS) {
        finish_exchange(client, NULL);
        return;
    }
    if (client->transmission_count == 0) {
        client->first_sent_ns = env->get_time_ns(env);
    }
    send_request(client);
    client->interval_ns = compute_next_interval_ns(client);
    client->transmission_count++;
    sip_timer_start(timer, &client->subject, SIP_TIMER_DHCP, client->interval_ns, on_timer);
}

/* RFC 8415 16.10 */
static void on_datagram(SipAuxiliaryPort *port, const SipAddress *, SipText bytes)
{
    SipDhcpClient *client = SIP_CONTAINER_OF(port, SipDhcpClient, port);
    SipDhcpMessage reply;

    if (sip_timer_is_running(&client->timer) && sip_dhcp_parse(bytes, &reply) &&
        reply.type == SIP_DHCP_REPLY && reply.transaction_id == client->transaction_id &&
        reply.options[SIP_DHCP_SERVER_ID].length > 0 &&
        sip_text_equal(reply.options[SIP_DHCP_CLIENT_ID], sip_duid_get_text(&client->duid))) {
        finish_exchange(client, &reply);
    }
}

void sip_dhcp_client_init(SipDhcpClient *client, SipTransport *transport, SipSubject subject,
                          SipDhcpFunc on_done)
{
    *client = (SipDhcpClient){
        .transport = transport,
        .port = {.local_port = SIP_DHCP_CLIENT_PORT,
                 .remote_port = SIP_DHCP_SERVER_PORT,
                 .on_datagram = on_datagram},
        .subject = subject,
        .on_done = on_done,
        .duid = sip_duid_from_address(&transport->address),
    };
    sip_transport_open_port(transport, &client->port);
}

void sip_dhcp_client_clear(SipDhcpClient *client)
{
    sip_timer_stop(&client->timer);
    sip_transport_close_port(client->transport, &client->port);
}

void sip_dhcp_client_start(SipDhcpClient *client)
{
    SipEnv *env = client->transport->env;

    if (sip_timer_is_running(&client->timer)) {
        return;
    }
    client->transaction_id = env->get_random(env) & TRANSACTION_ID_MASK;
    client->transmission_count = 0;
    sip_trace_state(&client->subject, NULL, "asking", "Information-Request");
    sip_timer_start(&client->timer, &client->subject, SIP_TIMER_DHCP,
                    compute_jitter_ns(client, INF_MAX_DELAY_NS), on_timer);
}
