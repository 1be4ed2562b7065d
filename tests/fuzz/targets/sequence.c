/*
 * Simulates the peers and users of a scenario's nodes. The first section of the input names the
 * scenario, and each further one is an operation; see docs/development/fuzzing.md.
 */
#include "models/config/document.h"
#include "tests/fuzz/targets/harness.h"
#include "tests/fuzz/targets/input.h"
#include "tests/fuzz/targets/placeholders.h"
#include "tests/fuzz/targets/targets.h"

enum {
    WORD_WAIT,
    WORD_VERB,
    WORD_FROM,
    WORD_TO,
    WORD_SKIPPED,
    WORD_EARLIER,
    WORD_COUNT,
};

typedef struct {
    ModelNode *node; /* NULL if the name is unknown */
    SimAddress address;
} Endpoint;

typedef struct {
    FuzzHarness *harness;
    GPtrArray *documents; /* the owners of the loaded actions */
    const char *words[WORD_COUNT];
    Endpoint from;
    Endpoint to;
    SipText rest;
} Operation;

static uint32_t parse_number(const char *word)
{
    return (uint32_t)g_ascii_strtoull(word, NULL, 10);
}

/* "alice", or "alice:5062". */
static Endpoint parse_endpoint(const FuzzHarness *harness, const char *word)
{
    const char *colon = strchr(word, ':');
    g_autofree char *name = g_strndup(word, strcspn(word, ":"));
    const ModelNodeSpec *spec = model_node_table_find(harness->node_table, name);

    if (spec == NULL) {
        return (Endpoint){};
    }
    Endpoint endpoint = {&model_world_get_nodes(harness->world)[spec->index], spec->address};

    if (colon != NULL && (uint16_t)parse_number(colon + 1) != 0) {
        endpoint.address.port = (uint16_t)parse_number(colon + 1);
    }
    return endpoint;
}

/* Returns false if the operation refers to an earlier message that does not exist. */
static bool write_message(const Operation *operation, SipWriter *writer)
{
    SipText text = fuzz_harness_find_sent(operation->harness, operation->to.node,
                                          operation->from.node, operation->words[WORD_EARLIER],
                                          parse_number(operation->words[WORD_SKIPPED]));
    SipMessage earlier;

    sip_message_parse(text, &earlier);
    fuzz_expand_placeholders(writer, operation->rest, &earlier);
    return text.length > 0 || operation->words[WORD_EARLIER][0] == '\0';
}

/* Bypasses the network, so that the input can have any source and reach a protected port. */
static bool deliver_input(const Operation *operation, SimInputKind kind, SipText bytes)
{
    g_autofree uint8_t *copy = (uint8_t *)fuzz_copy_text(bytes);
    ModelNode *node = operation->to.node;

    if (!node->is_down) {
        node->spec->type->receive(node, &(SimInput){.kind = kind,
                                                    .local_port = operation->to.address.port,
                                                    .remote = operation->from.address,
                                                    .bytes = copy,
                                                    .length = bytes.length});
    }
    return !node->is_down;
}

static bool send_datagram(const Operation *operation)
{
    SipWriter writer;
    bool has_reference = write_message(operation, &writer);

    if (fuzz_stub_get_connection(operation->from.node, operation->to.node) != NULL) {
        sim_host_listen(operation->from.node->host, operation->from.address.port, true);
    }
    return writer.length > 0 &&
           deliver_input(operation, SIM_INPUT_DATAGRAM, sip_writer_get_text(&writer)) &&
           has_reference;
}

static bool send_icmp_error(const Operation *operation)
{
    return deliver_input(operation, SIM_INPUT_UNREACHABLE, SIP_TEXT(""));
}

static bool send_stream(const Operation *operation)
{
    SimConnectionId *connection =
        fuzz_stub_get_connection(operation->from.node, operation->to.node);
    SimHost *host = operation->from.node->host;
    SipWriter writer;
    bool has_reference = write_message(operation, &writer);

    if (connection == NULL || writer.length == 0) {
        return false;
    }
    if (*connection == 0 || !sim_tcp_send(host, *connection, writer.data, writer.length)) {
        *connection = sim_tcp_connect(host, 0, &operation->to.address);
        has_reference &=
            *connection != 0 && sim_tcp_send(host, *connection, writer.data, writer.length);
    }
    return has_reference;
}

static bool end_connection(const Operation *operation)
{
    SimConnectionId *connection =
        fuzz_stub_get_connection(operation->from.node, operation->to.node);
    bool is_reset = strcmp(operation->words[WORD_VERB], "reset") == 0;

    if (connection == NULL || *connection == 0) {
        return false;
    }
    (is_reset ? sim_tcp_reset : sim_tcp_close)(operation->from.node->host, *connection);
    *connection = 0;
    return true;
}

static bool refuse_connections(const Operation *operation)
{
    sim_host_refuse_tcp(operation->from.node->host);
    return true;
}

static bool restart_node(const Operation *operation)
{
    model_world_restart(operation->harness->world, operation->from.node);
    return true;
}

static bool run_action(const Operation *operation)
{
    static const ModelBuiltIn no_includes[] = {{0}};
    ModelNode *node = operation->from.node;
    const ModelNodeType *type = node->spec->type;
    g_autofree char *text = sip_text_dup(operation->rest);

    /* An include could read any file. */
    if (type->load_action == NULL || node->is_down || strstr(text, "include") != NULL ||
        strstr(text, "\\u") != NULL) {
        return false;
    }
    ModelDocument *document = model_document_new(no_includes);

    g_ptr_array_add(operation->documents, document);
    model_document_read_built_in(document, &(ModelBuiltIn){"operation", "", text});

    ModelConfig step = model_document_get_root(document);
    const void *action = type->load_action(step, model_config_require(step, "do"), node->spec);

    return model_document_check(document, NULL) && type->act(node, action, NULL, NULL);
}

static bool apply_operation(const Operation *operation)
{
    static const struct {
        const char *verb;
        bool (*apply)(const Operation *operation);
        bool has_receiver;
    } verbs[] = {
        {"udp", send_datagram, true},     {"tcp", send_stream, true},
        {"icmp", send_icmp_error, true},  {"close", end_connection, true},
        {"reset", end_connection, true},  {"refuse", refuse_connections, false},
        {"restart", restart_node, false}, {"do", run_action, false},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(verbs); i++) {
        if (strcmp(operation->words[WORD_VERB], verbs[i].verb) == 0) {
            return operation->from.node != NULL &&
                   (operation->to.node != NULL || !verbs[i].has_receiver) &&
                   verbs[i].apply(operation);
        }
    }
    return false;
}

static bool run_section(Operation operation)
{
    g_autofree char *line = sip_text_dup(fuzz_pop_line(&operation.rest));
    g_auto(GStrv) words = g_strsplit(line, " ", WORD_COUNT);
    unsigned count = g_strv_length(words);

    for (unsigned i = 0; i < WORD_COUNT; i++) {
        operation.words[i] = i < count ? words[i] : "";
    }
    operation.from = parse_endpoint(operation.harness, operation.words[WORD_FROM]);
    operation.to = parse_endpoint(operation.harness, operation.words[WORD_TO]);
    return fuzz_harness_wait(operation.harness,
                             parse_number(operation.words[WORD_WAIT]) * SIM_MILLISECOND) &&
           apply_operation(&operation);
}

static bool run_sequence(SipText input, bool has_proxy)
{
    g_autoptr(GPtrArray) sections = fuzz_split_input(input);
    g_autofree char *name = sip_text_dup(fuzz_get_section(sections, 0));
    FuzzHarness *harness = fuzz_harness_new(name, has_proxy);
    bool is_accepted = true;

    if (harness == NULL) {
        return false;
    }
    g_autoptr(GPtrArray) documents =
        g_ptr_array_new_with_free_func((GDestroyNotify)model_document_free);

    for (unsigned i = 1; i < sections->len; i++) {
        is_accepted &=
            run_section((Operation){harness, documents, .rest = fuzz_get_section(sections, i)});
    }
    fuzz_harness_free(harness);
    return is_accepted;
}

bool fuzz_ue(SipText input)
{
    return run_sequence(input, false);
}

bool fuzz_proxy(SipText input)
{
    return run_sequence(input, true);
}
