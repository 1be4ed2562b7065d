#include "models/nodes/tester/action.h"

#include "models/config/secret.h"
#include "models/world/sip_values.h"

constexpr int DEFAULT_PROTECTED_SERVER_PORT = 10001;
constexpr int DEFAULT_PROTECTED_CLIENT_PORT = 10002;

static uint16_t read_port(ModelConfig value, uint16_t fallback)
{
    return (uint16_t)model_config_get_integer(value, 1, UINT16_MAX, fallback);
}

static void load_aka(ModelConfig config, TesterSubscriber *subscriber)
{
    model_aka_read(config, true, &subscriber->aka);
    subscriber->has_fixed_rand = model_config_get_hex(model_config_get(config, "rand"),
                                                      subscriber->rand, sizeof subscriber->rand);
}

static void load_subscriber(ModelConfig config, TesterSubscriber *subscriber)
{
    ModelConfig aka = model_config_get(config, "aka");

    subscriber->username = model_config_get_string(model_config_require(config, "username"), "");
    subscriber->realm = model_config_get_string(model_config_require(config, "realm"), "");
    subscriber->password = model_config_get_secret(model_config_get(config, "password"), NULL);
    if (model_config_is_present(aka) == (subscriber->password != NULL)) {
        model_config_fail(config, "specify either \"password\" or \"aka\"");
    } else if (model_config_is_present(aka)) {
        load_aka(aka, subscriber);
    }
}

const void *tester_load(ModelConfig node, const ModelNodeSpec *spec)
{
    TesterSettings *settings = model_config_alloc(node, sizeof *settings);
    ModelConfig subscriber = model_config_get(node, "subscriber");
    ModelConfig ports = model_config_get(node, "protected_ports");
    uint16_t client = read_port(model_config_get(ports, "client"), DEFAULT_PROTECTED_CLIENT_PORT);
    uint16_t server = read_port(model_config_get(ports, "server"), DEFAULT_PROTECTED_SERVER_PORT);

    if (model_config_is_present(subscriber)) {
        load_subscriber(subscriber, &settings->subscriber);
    }
    if (client == server || client == spec->address.port || server == spec->address.port) {
        model_config_fail(ports, "the two protected ports and the SIP port must all differ");
    }
    settings->protected_client_port = client;
    settings->protected_server_port = server;
    settings->refuses_tcp = model_config_get_bool(model_config_get(node, "refuse_tcp"), false);
    return settings;
}

/* Reads a string unchanged, or a list of lines, each terminated with CRLF. */
static const char *read_lines(ModelConfig value)
{
    if (!cJSON_IsArray(value.json)) {
        return model_config_get_string(value, NULL);
    }
    GString *text = g_string_new(NULL);

    for (ModelConfig line = {}; model_config_next_item(value, &line);) {
        g_string_append_printf(text, "%s\r\n", model_config_get_string(line, ""));
    }
    return model_config_own(value, g_string_free(text, FALSE), g_free);
}

static SipText read_base64(ModelConfig value)
{
    const char *text = model_config_get_string(value, NULL);
    gsize length = 0;

    if (text == NULL) {
        return (SipText){};
    }
    const char *bytes = model_config_own(value, g_base64_decode(text, &length), g_free);
    /* g_base64_decode() skips invalid characters, so re-encode to detect them. */
    g_autofree char *encoded = g_base64_encode((const guchar *)bytes, length);

    if (length == 0 || strcmp(encoded, text) != 0) {
        model_config_fail(value, "expected base64 on one line, with its padding");
    }
    return (SipText){bytes, length};
}

static const TesterHeader *load_headers(ModelConfig object)
{
    const TesterHeader *first = NULL;
    const TesterHeader **link = &first;

    for (ModelConfig member = {}; model_config_next_member(object, &member);) {
        TesterHeader *header = model_config_alloc(member, sizeof *header);
        GPtrArray *values = g_ptr_array_new();
        g_autoptr(GError) error = NULL;

        /* Sending a misspelt header can be intended; removing one would have no effect. */
        if (cJSON_IsNull(member.json) && !model_header_name_check(member.key, &error)) {
            model_config_fail(member, "%s", error->message);
        }
        for (ModelConfig item = {};
             !cJSON_IsNull(member.json) && model_config_next_item_or_self(member, &item);) {
            g_ptr_array_add(values, cJSON_IsNumber(item.json)
                                        ? item.json->valuestring
                                        : (void *)model_config_get_string(item, ""));
        }
        header->name = member.key;
        header->values = model_config_own(member, values, (GDestroyNotify)g_ptr_array_unref);
        *link = header;
        link = &header->next;
    }
    return first;
}

static const TesterSubscriber *require_subscriber(ModelConfig user, const ModelNodeSpec *spec)
{
    const TesterSettings *settings = spec->settings;

    if (settings->subscriber.username == NULL) {
        model_config_fail(user, "%s needs a \"subscriber\" for this step", spec->name);
    }
    return &settings->subscriber;
}

static const TesterChallenge *load_challenge(ModelConfig config, const ModelNodeSpec *spec)
{
    /* In the order of the SipQop bits. */
    static const char *const qops[] = {"none", "auth", "auth-int", "auth,auth-int", NULL};

    if (!model_config_is_present(config)) {
        return NULL;
    }
    TesterChallenge *challenge = model_config_alloc(config, sizeof *challenge);

    if (require_subscriber(config, spec)->password != NULL) {
        challenge->algorithm_count =
            model_algorithms_read(model_config_get(config, "algorithm"), challenge->algorithms);
    } else {
        challenge->algorithms[challenge->algorithm_count++] = SIP_DIGEST_AKA_V1_MD5;
        challenge->has_bad_mac = model_config_get_bool(model_config_get(config, "bad_mac"), false);
        challenge->has_stale_sqn =
            model_config_get_bool(model_config_get(config, "stale_sqn"), false);
    }
    challenge->qops =
        (unsigned)model_config_get_choice(model_config_get(config, "qop"), qops, SIP_QOP_AUTH);
    challenge->opaque = model_config_get_string(model_config_get(config, "opaque"), NULL);
    challenge->is_stale = model_config_get_bool(model_config_get(config, "stale"), false);
    return challenge;
}

static const char *read_string(ModelConfig step, const char *key)
{
    return model_config_get_string(model_config_get(step, key), NULL);
}

/* Returns whether the step specifies the complete message. */
static bool load_literal(ModelConfig step, TesterAction *action)
{
    action->raw = read_lines(model_config_get(step, "raw"));
    if (action->raw == NULL) {
        action->bytes = read_base64(model_config_get(step, "base64"));
    }
    return action->raw != NULL || action->bytes.data != NULL;
}

static void load_content(ModelConfig step, TesterAction *action)
{
    action->headers = load_headers(model_config_get(step, "headers"));
    action->body = read_lines(model_config_get(step, "body"));
}

static void load_response(ModelConfig step, const ModelNodeSpec *spec, TesterAction *action)
{
    unsigned status = action->name.status;

    action->request = read_string(step, "request");
    if (load_literal(step, action)) {
        return;
    }
    load_content(step, action);
    action->reason = read_string(step, "reason");
    action->to_tag = read_string(step, "to_tag");
    if (status < SIP_STATUS_OK) {
        action->is_reliable = model_config_get_bool(model_config_get(step, "reliable"), false);
    }
    if (sip_status_is_challenge(status)) {
        action->challenge = load_challenge(model_config_get(step, "challenge"), spec);
    }
}

static void load_request(ModelConfig step, const ModelNodeSpec *spec, TesterAction *action)
{
    ModelConfig transport = model_config_get(step, "transport");
    bool is_derived = false;

    action->to = model_read_node(spec->group->table, model_config_get(step, "to"));
    model_require_path(model_config_get(step, "to"), spec, action->to);
    action->port = read_port(model_config_get(step, "port"), 0);
    action->has_protocol = model_config_is_present(transport);
    action->protocol = model_config_get_choice(transport, sip_protocol_names, SIP_DEFAULT_PROTOCOL);
    action->is_unprotected = !model_config_get_bool(model_config_get(step, "protected"), true);
    if (!load_literal(step, action)) {
        load_content(step, action);
        action->uri = read_string(step, "uri");
        is_derived = true;
        if (action->method == SIP_METHOD_CANCEL) {
            action->request = read_string(step, "request");
        } else if (action->method == SIP_METHOD_ACK || action->method == SIP_METHOD_PRACK) {
            action->response = read_string(step, "response");
        } else {
            action->dialog = read_string(step, "dialog");
            is_derived = action->dialog != NULL;
        }
    }
    if (!is_derived) {
        model_config_require(step, "to");
    }
}

static void load_message(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec,
                         TesterAction *action)
{
    bool is_response = action->verb == TESTER_RESPOND;

    if (!model_message_name_read(verb, &action->name)) {
        return;
    }
    if (action->name.is_class || is_response != (action->name.status != 0)) {
        model_config_fail(verb, "\"send\" takes a method, as in \"BYE\", and \"respond\" a status "
                                "and a method, as in \"200 BYE\"");
    }
    action->method = sip_method_lookup(sip_text_from_string(action->name.method));
    action->repeat = read_string(step, "repeat");
    if (action->repeat == NULL && is_response) {
        load_response(step, spec, action);
    } else if (action->repeat == NULL) {
        load_request(step, spec, action);
    }
}

const void *tester_load_action(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec)
{
    /* In the order of TesterVerb. */
    static const char *const verbs[] = {"verify", "resynchronise", "close_connections",
                                        "reset_connections", NULL};
    TesterAction *action = model_config_alloc(step, sizeof *action);

    if (strcmp(verb.key, "do") != 0) {
        action->verb = strcmp(verb.key, "send") == 0 ? TESTER_SEND : TESTER_RESPOND;
        load_message(step, verb, spec, action);
        return action;
    }
    action->verb = model_config_get_choice(verb, verbs, TESTER_CLOSE_CONNECTIONS);
    if (action->verb == TESTER_VERIFY || action->verb == TESTER_RESYNCHRONISE) {
        action->request = read_string(step, "request");
        if (require_subscriber(verb, spec)->password != NULL &&
            action->verb == TESTER_RESYNCHRONISE) {
            model_config_fail(verb, "only a subscriber with \"aka\" can resynchronise");
        }
    }
    return action;
}
