#include "models/nodes/program/hosting.h"

#include "models/world/sip_address.h"
#include "models/world/world.h"
#include "stack/dns/message.h"

constexpr int HOST_TABLE_TTL_S = 3600;

/* RFC 7983 7: the first byte distinguishes STUN, RTP and RTCP from text. */
constexpr int LAST_STUN_BYTE = 3;
constexpr int FIRST_RTP_BYTE = 128;
constexpr int LAST_RTP_BYTE = 191;

/*
 * A transaction sends its next message within 64*T1, so each message extends the run by that time.
 * Periodic messages must not: a refresh (a later request with the same method and Call-ID, without
 * a user action) or a repeated provisional response. They extend it by 2*T1, which is enough for a
 * retransmission if they are unanswered.
 */
static void on_message(void *data, SipText bytes)
{
    Hosting *hosting = data;
    SipMessage message;

    sip_message_parse(bytes, &message);

    char *key = g_strdup_printf("%u %d %.*s", message.status, (int)message.method,
                                (int)message.call_id.length, message.call_id.data);
    const uint32_t *last_cseq = g_hash_table_lookup(hosting->last_messages, key);
    bool is_periodic = last_cseq != NULL && !hosting->is_acting &&
                       (message.is_request ? *last_cseq != message.cseq
                                           : *last_cseq == message.cseq && message.status < 200);

    g_hash_table_insert(hosting->last_messages, key, g_memdup2(&message.cseq, sizeof message.cseq));
    /* A program may send out-of-dialog requests indefinitely, so they prolong no ended run. */
    if (!model_world_has_ended(hosting->node->world) || !message.is_request ||
        message.to.tag.length > 0) {
        sim_process_mark_busy(hosting->process, is_periodic ? 2 * hosting->node->spec->timers.t1_ns
                                                            : hosting->linger_ns);
    }
}

static bool is_name_server(const ModelNodeTable *node_table, const SimAddress *address)
{
    const ModelNodeSpec *spec = model_node_table_find_by_address(node_table, address);

    return spec != NULL && spec->type->service == MODEL_SERVICE_DNS;
}

/* A program with its own resolver queries the DNS server that the real machine configures. */
static void answer_from_host_table(Hosting *hosting, uint16_t local_port, const SimAddress *server,
                                   SipText bytes)
{
    SipDnsMessage query;
    SipWriter response;

    if (!sip_dns_parse(bytes, &query) || query.is_response) {
        return;
    }
    const ModelNodeSpec *spec = model_node_table_resolve(hosting->node->spec->group->table,
                                                         sip_text_from_string(query.name.text));
    SipDnsRecord record = {.type = query.type, .ttl_s = HOST_TABLE_TTL_S};
    SipDnsAnswer answer = {SIP_DNS_NO_SUCH_NAME, &record, 0, HOST_TABLE_TTL_S};

    if (spec != NULL) {
        record.address = model_to_sip_address(&spec->address);
        answer.code = SIP_DNS_NO_ERROR;
        answer.count = query.type == (spec->address.is_ipv6 ? SIP_DNS_AAAA : SIP_DNS_A);
    }
    sip_dns_write_response(&response, &query, &answer);
    sim_process_receive(hosting->process, &(SimInput){.kind = SIM_INPUT_DATAGRAM,
                                                      .local_port = local_port,
                                                      .remote = *server,
                                                      .bytes = (const uint8_t *)response.data,
                                                      .length = response.length});
}

static bool is_media(const uint8_t *bytes, size_t length)
{
    return length > 0 && (bytes[0] <= LAST_STUN_BYTE ||
                          (bytes[0] >= FIRST_RTP_BYTE && bytes[0] <= LAST_RTP_BYTE));
}

static void on_datagram(void *data, uint16_t local_port, const SimAddress *remote,
                        const uint8_t *bytes, size_t length)
{
    Hosting *hosting = data;
    SipText text = {(const char *)bytes, length};

    if (remote->port == SIP_DNS_PORT &&
        !is_name_server(hosting->node->spec->group->table, remote)) {
        answer_from_host_table(hosting, local_port, remote, text);
    } else if (model_is_discovery_port(remote->port)) {
        sim_udp_send(hosting->node->host, local_port, remote, bytes, length);
    } else if (is_media(bytes, length)) {
        hosting->media_count++;
    } else {
        if (sip_text_trim(text).length > 0) {
            on_message(hosting, text);
        }
        if (!sim_udp_send(hosting->node->host, local_port, remote, bytes, length)) {
            model_node_report_undeliverable(hosting->node, text, remote, NULL);
        }
    }
}

static void on_stream(void *data, SimConnectionId connection, const uint8_t *bytes, size_t length)
{
    model_streams_write(((Hosting *)data)->streams, connection, bytes, length);
}

static void on_stream_end(void *data, SimConnectionId connection)
{
    model_streams_end(((Hosting *)data)->streams, connection);
}

static void on_connect_failure(void *data, const SimAddress *remote)
{
    model_node_report_undeliverable(((Hosting *)data)->node, SIP_TEXT(""), remote, NULL);
}

static void append_host(GString *hosts, const char *name, const ModelNodeSpec *spec)
{
    char text[SIM_ADDRESS_TEXT_SIZE];

    g_string_append_printf(hosts, " %s=%s", name, sim_address_format_host(&spec->address, text));
}

void hosting_start(Hosting *hosting, ModelNode *node, const ProgramCommand *command)
{
    static const SimProcessHandler handler = {on_datagram, on_stream, on_stream_end,
                                              on_connect_failure};
    const ModelNodeTable *node_table = model_world_get_node_table(node->world);
    const ModelNodeSpec *self = node->spec;
    const char *host_name = self->host_name != NULL ? self->host_name : "sipsim";
    g_autoptr(GString) hosts = g_string_new(NULL);

    append_host(hosts, host_name, self);
    for (const ModelNodeSpec *spec = node_table->specs;
         spec < node_table->specs + node_table->count; spec++) {
        if (spec->host_name != NULL) {
            append_host(hosts, spec->host_name, spec);
        }
    }
    *hosting = (Hosting){
        .node = node,
        .linger_ns = command->linger_ns != MODEL_NEVER
                         ? command->linger_ns
                         : 65 * self->timers.t1_ns + self->tolerance_ns,
        .streams = model_streams_new(node->host, on_message, hosting),
        .last_messages = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free),
    };
    node->state = hosting;
    hosting->process =
        sim_process_new(&(SimProcessConfig){.child = command->child,
                                            .kernel = node->kernel,
                                            .host = node->host,
                                            .address = self->address,
                                            .host_name = host_name,
                                            .hosts = hosts->str,
                                            .seed = sim_random_draw_bits(&node->random),
                                            .handler = &handler,
                                            .data = hosting});
    sim_process_mark_busy(hosting->process, hosting->linger_ns);
    sim_process_run(hosting->process);
}

bool hosting_write_input(Hosting *hosting, const char *text, GError **error)
{
    sim_process_mark_busy(hosting->process, hosting->linger_ns);
    hosting->is_acting = true;

    bool is_read = sim_process_write_stdin(hosting->process, text);

    hosting->is_acting = false;
    if (!is_read) {
        g_set_error(error, MODEL_ACTION_ERROR, 0, "the program of %s %s", hosting->node->spec->name,
                    sim_process_get_end_ns(hosting->process) >= 0 ? "has ended"
                                                                  : "does not read its input");
    }
    return is_read;
}

void hosting_receive(ModelNode *node, const SimInput *input)
{
    Hosting *hosting = node->state;

    /* The program may respond after a delay. */
    sim_process_mark_busy(hosting->process, 2 * node->spec->timers.t1_ns);
    sim_process_receive(hosting->process, input);
}

ModelProgramReport hosting_report(const ModelNode *node)
{
    const SimProcess *process = ((const Hosting *)node->state)->process;

    return (ModelProgramReport){sim_process_read_output(process), sim_process_get_failure(process),
                                sim_process_get_end_ns(process)};
}

void hosting_stop(ModelNode *node)
{
    Hosting *hosting = node->state;

    sim_process_free(hosting->process);
    model_streams_free(hosting->streams);
    g_hash_table_unref(hosting->last_messages);
}
