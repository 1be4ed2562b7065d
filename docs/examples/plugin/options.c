/*
 * A sipsim plug-in that sends OPTIONS over UDP, one at a time, and responds to it statelessly (RFC
 * 3261 8.2.7). For brevity, it recognises only the canonical spelling of headers, and responds to
 * the source address of a request.
 */
#include <inttypes.h>
#include <sipsim/plugin.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    SIP_PORT = 5060,
    MAX_SIZE = 4096,
    NAME_SIZE = 64,
};

typedef struct {
    const SipsimNode *node;
    SipsimHost *host;
    char user[NAME_SIZE];
    uint64_t server_tag;

    /* The client transaction, which is open while Timer F runs. */
    SipsimTimer timer_e;
    SipsimTimer timer_f;
    int64_t interval_ns;
    bool is_proceeding;
    char peer[NAME_SIZE];
    char branch[NAME_SIZE];
    char request[MAX_SIZE];
} Agent;

static bool has_prefix(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static void *create_agent(const SipsimNode *node, SipsimValues *settings)
{
    const char *user = settings->get(settings, "user");

    user = user != NULL ? user : "anonymous";
    if (user[0] == '\0' || strlen(user) >= NAME_SIZE ||
        user[strspn(user, "abcdefghijklmnopqrstuvwxyz0123456789")] != '\0') {
        settings->fail(settings, "user", "expected 1 to 63 lowercase letters and digits");
        return NULL;
    }
    Agent *agent = calloc(1, sizeof *agent);

    if (agent != NULL) {
        agent->node = node;
        snprintf(agent->user, sizeof agent->user, "%s", user);
    }
    return agent;
}

static void start_agent(void *instance, SipsimHost *host)
{
    Agent *agent = instance;

    agent->host = host;
    agent->server_tag = host->random(host);
}

static void end_transaction(Agent *agent)
{
    agent->host->stop_timer(agent->host, agent->timer_e);
    agent->host->stop_timer(agent->host, agent->timer_f);
    agent->timer_e = agent->timer_f = 0;
}

static bool send_request(Agent *agent)
{
    SipsimHost *host = agent->host;

    if (!host->udp_send(host, agent->node->port, agent->peer, SIP_PORT, agent->request,
                        strlen(agent->request))) {
        end_transaction(agent);
        return false;
    }
    agent->timer_e = host->start_timer(host, agent->interval_ns, &agent->timer_e);
    return true;
}

/* RFC 3261 17.1.2.2: Timer E doubles up to T2, and is T2 in the Proceeding state. */
static void on_timer(void *instance, void *data)
{
    Agent *agent = instance;
    int64_t cap_ns = agent->node->t2_ns;

    if (data == &agent->timer_f) {
        end_transaction(agent);
        return;
    }
    agent->interval_ns *= 2;
    if (agent->is_proceeding || agent->interval_ns > cap_ns) {
        agent->interval_ns = cap_ns;
    }
    send_request(agent);
}

static void format_host(char host[NAME_SIZE], const char *address)
{
    snprintf(host, NAME_SIZE, strchr(address, ':') != NULL ? "[%.45s]" : "%.45s", address);
}

static void write_request(Agent *agent)
{
    uint64_t unique = agent->host->random(agent->host);
    char local[NAME_SIZE];
    char peer[NAME_SIZE];

    format_host(local, agent->node->address);
    format_host(peer, agent->peer);
    snprintf(agent->branch, sizeof agent->branch, "z9hG4bK%016" PRIx64, unique);
    snprintf(agent->request, sizeof agent->request,
             "OPTIONS sip:%s SIP/2.0\r\n"
             "Via: SIP/2.0/UDP %s:%d;branch=%s\r\n"
             "Max-Forwards: 70\r\n"
             "From: <sip:%s@%s>;tag=%" PRIx64 "\r\n"
             "To: <sip:%s>\r\n"
             "Call-ID: %" PRIx64 "\r\n"
             "CSeq: 1 OPTIONS\r\n"
             "Content-Length: 0\r\n\r\n",
             peer, local, agent->node->port, agent->branch, agent->user, local, unique, peer,
             unique);
}

static void perform_action(void *instance, const char *action, SipsimValues *arguments)
{
    Agent *agent = instance;
    SipsimHost *host = agent->host;
    const char *address = arguments->get(arguments, "address");

    (void)action;
    if (address == NULL) {
        arguments->fail(arguments, "address", "it is required");
        return;
    }
    if (agent->timer_f != 0) {
        arguments->fail(arguments, NULL, "the previous OPTIONS has no final response yet");
        return;
    }
    snprintf(agent->peer, sizeof agent->peer, "%s", address);
    write_request(agent);
    agent->is_proceeding = false;
    agent->interval_ns = agent->node->t1_ns;
    agent->timer_f = host->start_timer(host, 64 * agent->node->t1_ns, &agent->timer_f);
    if (!send_request(agent)) {
        arguments->fail(arguments, "address", "it is malformed or unreachable");
    }
}

/* RFC 3261 8.2.6.2. `response` fits all lines of the request, plus the added ones. */
static void send_response(Agent *agent, const SipsimInput *input, char *request)
{
    char response[2 * MAX_SIZE];
    int length = sprintf(response, "SIP/2.0 %s\r\n",
                         has_prefix(request, "OPTIONS ") ? "200 OK" : "405 Method Not Allowed");
    bool has_added_tag = false;

    for (char *line = request, *end; (end = strstr(line, "\r\n")) != NULL && end != line;
         line = end + 2) {
        *end = '\0';
        if (has_prefix(line, "To:") && !has_added_tag && strstr(line, ";tag=") == NULL) {
            length += sprintf(response + length, "%s;tag=%" PRIx64 "\r\n", line, agent->server_tag);
            has_added_tag = true;
        } else if (has_prefix(line, "Via:") || has_prefix(line, "From:") ||
                   has_prefix(line, "To:") || has_prefix(line, "Call-ID:") ||
                   has_prefix(line, "CSeq:")) {
            length += sprintf(response + length, "%s\r\n", line);
        }
    }
    length += sprintf(response + length, "Allow: OPTIONS\r\nContent-Length: 0\r\n\r\n");
    agent->host->udp_send(agent->host, input->local_port, input->remote_address, input->remote_port,
                          response, (size_t)length);
}

static void receive_input(void *instance, const SipsimInput *input)
{
    Agent *agent = instance;
    char text[MAX_SIZE];

    if (input->kind == SIPSIM_INPUT_UNREACHABLE && input->remote_port == SIP_PORT &&
        strcmp(input->remote_address, agent->peer) == 0) {
        end_transaction(agent);
    }
    if (input->kind != SIPSIM_INPUT_DATAGRAM || input->length >= sizeof text) {
        return;
    }
    memcpy(text, input->bytes, input->length);
    text[input->length] = '\0';
    if (!has_prefix(text, "SIP/2.0 ")) {
        if (strstr(text, " SIP/2.0\r\n") != NULL && !has_prefix(text, "ACK ") &&
            !has_prefix(text, "CANCEL ")) {
            send_response(agent, input, text);
        }
    } else if (agent->timer_f != 0 && strstr(text, agent->branch) != NULL) {
        agent->is_proceeding = true;
        if (!has_prefix(text, "SIP/2.0 1")) {
            end_transaction(agent);
        }
    }
}

static void list_transactions(void *instance, SipsimList *list)
{
    if (((Agent *)instance)->timer_f != 0) {
        list->add(list, "client OPTIONS");
    }
}

const SipsimPlugin *sipsim_plugin(void)
{
    static const char *const actions[] = {"options", NULL};
    static const SipsimPlugin plugin = {
        .abi_major = SIPSIM_ABI_MAJOR,
        .abi_minor = SIPSIM_ABI_MINOR,
        .create = create_agent,
        .start = start_agent,
        .receive = receive_input,
        .timer = on_timer,
        .actions = actions,
        .act = perform_action,
        .list_transactions = list_transactions,
        .stop = free,
    };

    return &plugin;
}
