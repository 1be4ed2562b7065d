#include "models/nodes/proxy/base.h"

#include "models/world/sip_values.h"

#define THREE_MINUTES_NS (180 * SIP_SECOND)
#define DEFAULT_TIMER_C_NS (181 * SIP_SECOND)
#define DEFAULT_NONCE_LIFETIME_NS (300 * SIP_SECOND)

constexpr int MAX_MIN_EXPIRES_S = 3600; /* RFC 3261 10.3 step 7 */

SipProxyConfig model_proxy_config_load(ModelConfig node, const ModelNodeSpec *spec)
{
    ModelConfig timer_c = model_config_get(node, "timer_c");
    SipProxyConfig config = {.stack = model_sip_host_load(node, spec)};

    config.stack.has_overload_control =
        model_config_get_bool(model_config_get(node, "obey_overload"), false);
    config.host = sip_text_from_string(model_get_uri_host(node, spec));
    config.timer_c_ns = model_config_get_time_ns(timer_c, &spec->timers, DEFAULT_TIMER_C_NS);
    if (config.timer_c_ns <= THREE_MINUTES_NS) {
        model_config_fail(timer_c, "Timer C must be longer than 3 minutes (RFC 3261 16.6); to stop "
                                   "a branch sooner, use \"ring_timeout\"");
    }
    return config;
}

static SipText load_domain(ModelConfig value, SipText fallback)
{
    const char *domain = model_config_get_string(value, NULL);
    SipUri uri;

    if (domain == NULL) {
        return fallback;
    }
    if (!sip_uri_parse(sip_text_from_string(model_text_new(value, "sip:%s", domain)), &uri) ||
        uri.host.length != strlen(domain)) {
        model_config_fail(value, "\"%s\" is not a domain name", domain);
    }
    return sip_text_from_string(domain);
}

ModelHomeConfig model_home_config_load(ModelConfig node, const ModelNodeSpec *spec,
                                       SipProxyConfig *proxy)
{
    static const char *const modes[] = {"parallel", "sequential", NULL};
    const SipTimers *timers = &spec->timers;
    ModelConfig min_expires = model_config_get(node, "min_expires");
    ModelConfig ring_timeout = model_config_get(node, "ring_timeout");
    int64_t ring_timeout_ns = model_config_get_time_or_never_ns(ring_timeout, timers, MODEL_NEVER);
    ModelHomeConfig home = {};

    proxy->domain = load_domain(model_config_get(node, "domain"), proxy->host);
    proxy->forks_sequentially =
        model_config_get_choice(model_config_get(node, "fork"), modes, 0) == 1;
    proxy->ring_timeout_ns = ring_timeout_ns != MODEL_NEVER ? ring_timeout_ns : 0;
    if (ring_timeout_ns == 0) {
        model_config_fail(ring_timeout, "must be longer than 0s, or \"never\"");
    }
    home.registrar.min_expires_s = model_seconds_read(min_expires, timers, 1, 1);
    if (home.registrar.min_expires_s > MAX_MIN_EXPIRES_S) {
        model_config_fail(min_expires, "must be at most 1h (RFC 3261 10.3)");
    }
    home.registrar.max_expires_s = model_seconds_read(model_config_get(node, "max_expires"), timers,
                                                      home.registrar.min_expires_s, UINT32_MAX);
    home.challenger.realm = proxy->domain;
    home.challenger.nonce_lifetime_ns = model_config_get_time_ns(
        model_config_get(node, "nonce_lifetime"), timers, DEFAULT_NONCE_LIFETIME_NS);
    home.challenger.algorithm_count =
        model_algorithms_read(model_config_get(node, "algorithm"), home.challenger.algorithms);
    return home;
}

SipText model_hop_read(ModelConfig value, const ModelNodeTable *node_table, bool has_user)
{
    const char *text = model_config_get_string(value, NULL);

    if (text != NULL && model_node_table_find(node_table, text) == NULL &&
        strchr(text, ':') != NULL) {
        return sip_text_from_string(model_uri_read(value));
    }
    const ModelNodeSpec *node = model_read_node(node_table, value);

    return sip_text_from_string(
        node != NULL ? model_format_node_uri(value, node, has_user ? node->name : NULL) : NULL);
}

SipText model_next_hop_read(ModelConfig node, const ModelNodeSpec *spec)
{
    ModelConfig value = model_config_get(node, "next_hop");

    model_require_path(
        value, spec, model_node_table_find(spec->group->table, model_config_get_string(value, "")));
    return model_hop_read(value, spec->group->table, false);
}

void model_proxy_start(ModelProxyBase *base, ModelNode *node, const SipProxyConfig *config,
                       const SipProxyPolicy *policy)
{
    model_sip_host_init(&base->host, node);
    sip_proxy_init(&base->proxy, &base->host.env, config, policy);
    base->proxy.aliases = node->spec->aliases;
    base->server = node->spec->server != NULL ? model_server_new(node, &base->proxy.stack) : NULL;
    base->host.stack = &base->proxy.stack;
}

void model_proxy_stop(ModelNode *node)
{
    ModelProxyBase *base = node->state;

    model_sip_host_stop(&base->host);
    g_clear_pointer(&base->server, model_server_free);
    sip_proxy_clear(&base->proxy);
}

const ModelServerInterface model_proxy_server_interface = {.load_queue = model_server_load};

void model_proxy_report(const ModelNode *node, cJSON *object)
{
    const ModelProxyBase *base = node->state;
    const SipStack *stack = &base->proxy.stack;

    model_counters_report(&stack->counters, object);
    if (stack->throttle != NULL) {
        cJSON_AddNumberToObject(object, "held_back",
                                (double)sip_throttle_get_throttled_count(stack->throttle));
    }
    if (base->server != NULL) {
        model_server_report(base->server, object);
    }
}

void model_registrar_report(const SipRegistrar *registrar, cJSON *object)
{
    unsigned count = 0;

    for (const GList *node = registrar->records.head; node != NULL; node = node->next) {
        for (const SipBinding *binding = ((const SipRecord *)node->data)->bindings; binding != NULL;
             binding = binding->next) {
            count++;
        }
    }
    cJSON_AddNumberToObject(object, "bindings", count);
}

bool model_relay_add_bindings(SipRelay *relay, const SipRecord *record)
{
    const SipBinding *first = record != NULL ? record->bindings : NULL;

    for (const SipBinding *binding = first; binding != NULL; binding = binding->next) {
        sip_relay_add_target(
            relay,
            &(SipRelayTarget){.uri = binding->uri, .routes = binding->path, .q = binding->q});
    }
    return first != NULL;
}
