#include "models/nodes/ue/settings.h"

#include "models/config/secret.h"
#include "models/host/sip_host.h"
#include "models/world/population.h"
#include "models/world/sip_values.h"

constexpr int DEFAULT_REGISTER_EXPIRES_S = 600000; /* TS 24.229 5.1.1.2.1 */
constexpr int DEFAULT_PROTECTED_CLIENT_PORT = 5064;
constexpr int DEFAULT_PROTECTED_SERVER_PORT = 5062;
constexpr int MAX_PROTECTED_PORT = 65000; /* each re-keying increments the client port */
constexpr int MAX_PROXIES = 8;
constexpr int MAX_STATUS = 699;
constexpr int MCC_DIGITS = 3;
constexpr int MIN_IMSI_DIGITS = 7;
constexpr int MAX_IMSI_DIGITS = 15;

/* Returns the URI. `*node` is NULL unless the item names one. */
static const char *load_proxy(ModelConfig item, const ModelNodeSpec *self,
                              const ModelNodeSpec **node)
{
    const char *text = model_config_get_string(item, "");
    SipUri uri;

    if (model_node_table_find(self->group->table, text) == NULL && strchr(text, ':') != NULL) {
        if (!sip_uri_parse(sip_text_from_string(model_uri_read(item)), &uri) ||
            uri.scheme != SIP_SCHEME_SIP || sip_param_find(uri.params, SIP_TEXT("lr"), NULL)) {
            model_config_fail(
                item, "expected a proxy URI such as \"sip:ims.example\"; the UE adds \"lr\"");
        }
        return text;
    }
    *node = model_read_node(self->group->table, item);
    if (*node == NULL) {
        return NULL;
    }
    if (*node == self) {
        model_config_fail(item, "a UE cannot be its own proxy");
    } else if ((*node)->type->service == MODEL_SERVICE_DHCP ||
               (*node)->type->service == MODEL_SERVICE_DNS) {
        model_config_fail(item,
                          "a %s node is not a proxy; to discover one, write \"proxy\": \"dhcp\"",
                          (*node)->type->name);
    } else {
        model_require_path(item, self, *node);
    }
    return model_format_node_uri(item, *node, NULL);
}

/* "dhcp" requests discovery, unless it is the name of a node that is not a DHCP server. */
static bool is_dhcp_requested(ModelConfig value, const ModelNodeTable *node_table)
{
    const ModelNodeSpec *named = model_node_table_find(node_table, "dhcp");

    return g_strcmp0(cJSON_GetStringValue(value.json), "dhcp") == 0 &&
           (named == NULL || named->type->service == MODEL_SERVICE_DHCP);
}

/* Returns the first proxy, if it is a node. */
static const ModelNodeSpec *load_proxies(ModelConfig value, const ModelNodeSpec *self,
                                         SipUaConfig *ua)
{
    SipText *proxies = model_config_alloc(value, MAX_PROXIES * sizeof *proxies);
    const ModelNodeSpec *first = NULL;

    ua->proxies = proxies;
    ua->discovers_proxies = is_dhcp_requested(value, self->group->table);
    if (ua->discovers_proxies && !self->address.is_ipv6) {
        model_config_fail(value, "discovery uses DHCPv6, so the UE needs an IPv6 address");
    }
    if (ua->discovers_proxies ||
        !model_config_check_length(
            value, 0, MAX_PROXIES,
            model_text_new(value, "a UE has at most %d proxies", MAX_PROXIES))) {
        return NULL;
    }
    for (ModelConfig item = {}; model_config_next_item_or_self(value, &item);) {
        const ModelNodeSpec *node = NULL;

        proxies[ua->proxy_count++] = sip_text_from_string(load_proxy(item, self, &node));
        first = ua->proxy_count == 1 ? node : first;
    }
    return first;
}

/* The host of the first proxy, or else the UE's own. */
static const char *get_default_domain(ModelConfig node, const ModelNodeSpec *spec,
                                      const SipUaConfig *ua)
{
    SipUri uri;

    return ua->proxy_count > 0 && sip_uri_parse(ua->proxies[0], &uri)
               ? model_text_new(node, "%.*s", (int)uri.host.length, uri.host.data)
               : model_get_uri_host(node, spec);
}

/* TS 23.003 13.2 to 13.4B: without an ISIM, the identities derive from the IMSI. */
static const char *load_imsi(ModelConfig node)
{
    ModelConfig value = model_config_get(node, "imsi");
    const char *imsi = model_config_get_string(value, NULL);

    if (imsi == NULL) {
        return NULL;
    }
    int mnc_digits = (int)model_config_get_integer(model_config_get(node, "mnc_digits"), 2, 3, 2);
    size_t length = strlen(imsi);

    if (strspn(imsi, "0123456789") != length || length < MIN_IMSI_DIGITS ||
        length > MAX_IMSI_DIGITS) {
        model_config_fail(value, "an IMSI has %d to %d digits", MIN_IMSI_DIGITS, MAX_IMSI_DIGITS);
        return NULL;
    }
    return model_text_new(node, "%s@ims.mnc%s%.*s.mcc%.*s.3gppnetwork.org", imsi,
                          mnc_digits == 2 ? "0" : "", mnc_digits, imsi + MCC_DIGITS, MCC_DIGITS,
                          imsi);
}

/* Returns the private identity, or NULL if the UE has none. */
static const char *load_identities(ModelConfig node, const ModelNodeSpec *spec,
                                   UeSettings *settings)
{
    ModelConfig value = model_config_get(node, "identity");
    const char *identity = model_uri_read(value);
    const char *from_imsi = load_imsi(node);
    SipUaConfig *ua = &settings->ua;
    SipUri uri;

    if (identity == NULL && from_imsi != NULL) {
        identity = model_text_new(node, "sip:%s", from_imsi);
    }
    settings->has_explicit_identity = identity != NULL;
    if (identity == NULL) {
        identity = model_text_new(node, "sip:%s@%s", model_escape_user(node, spec->name),
                                  get_default_domain(node, spec, ua));
    }
    ua->identity = sip_text_from_string(identity);
    if (!sip_uri_parse(ua->identity, &uri) || uri.scheme != SIP_SCHEME_SIP) {
        model_config_fail(value, "an identity is a sip: URI");
        return NULL;
    }
    const char *registrar = model_uri_read(model_config_get(node, "registrar"));

    ua->registrar = sip_text_from_string(
        registrar != NULL ? registrar
                          : model_text_new(node, "sip:%.*s", (int)uri.host.length, uri.host.data));
    ua->contact_user = uri.user;
    ua->contact_host = sip_text_from_string(model_get_uri_host(node, spec));
    return model_header_text_read(model_config_get(node, "private_identity"), from_imsi);
}

static void load_aka(ModelConfig node, SipUaConfig *ua)
{
    ModelConfig aka = model_config_require(node, "aka");

    model_aka_read(aka, false, &ua->usim);
    ua->uses_ipsec = model_config_get_bool(model_config_get(aka, "ipsec"), true);
    if (!ua->uses_ipsec) {
        return;
    }
    ModelConfig ports = model_config_get(node, "protected_ports");
    ModelConfig server_port = model_config_get(ports, "server");

    ua->protected_client_port = model_config_get_integer(
        model_config_get(ports, "client"), 1, MAX_PROTECTED_PORT, DEFAULT_PROTECTED_CLIENT_PORT);
    ua->protected_server_port =
        model_config_get_integer(server_port, 1, MAX_PROTECTED_PORT, DEFAULT_PROTECTED_SERVER_PORT);
    if (ua->protected_server_port == ua->stack.address.port) {
        model_config_fail(server_port, "must differ from the node's unprotected port");
    }
}

static void load_authentication(ModelConfig node, const char *private_identity, SipUaConfig *ua)
{
    static const char *const schemes[] = {
        [SIP_AUTH_DIGEST] = "digest", [SIP_AUTH_AKA] = "aka", [SIP_AUTH_GIBA] = "giba", NULL};
    ModelConfig scheme = model_config_get(node, "auth");
    ModelConfig password = model_config_get(node, "password");
    ModelConfig aka = model_config_get(node, "aka");

    ua->auth = model_config_get_choice(
        scheme, schemes, model_config_is_present(aka) ? SIP_AUTH_AKA : SIP_AUTH_DIGEST);
    ua->password = sip_text_from_string(model_config_get_secret(password, NULL));
    ua->username =
        private_identity != NULL ? sip_text_from_string(private_identity) : ua->contact_user;
    ua->sends_initial_authorization =
        ua->auth == SIP_AUTH_AKA || (ua->auth == SIP_AUTH_DIGEST && private_identity != NULL);
    if (ua->auth == SIP_AUTH_AKA) {
        load_aka(node, ua);
    } else if (model_config_is_present(aka)) {
        model_config_fail(aka, "cannot be used with \"auth\": \"%s\"", schemes[ua->auth]);
    }
    if (ua->auth != SIP_AUTH_DIGEST && model_config_is_present(password)) {
        model_config_fail(password, "cannot be used with \"auth\": \"%s\"", schemes[ua->auth]);
    }
    ua->subscribes_to_reg =
        model_config_get_bool(model_config_get(node, "subscribe"),
                              private_identity != NULL || ua->auth != SIP_AUTH_DIGEST);
    ua->register_expires_s = model_seconds_read(model_config_get(node, "register_expires"),
                                                &ua->stack.timers, 1, DEFAULT_REGISTER_EXPIRES_S);
}

static void load_media(ModelConfig node, const ModelNodeSpec *spec, SipUaConfig *ua)
{
    ModelConfig codecs = model_config_get(node, "codecs");
    char *address = model_config_alloc(node, SIP_ADDRESS_TEXT_SIZE);
    SipMediaConfig *media = &ua->media;

    media->user = sip_text_from_string(model_escape_user(node, spec->name));
    media->address.is_ipv6 = spec->address.is_ipv6;
    media->address.host = spec->host_name != NULL ? sip_text_from_string(spec->host_name)
                                                  : sip_address_format(&ua->stack.address, address);
    media->writes_rtcp_bandwidth = ua->is_mmtel;
    media->uses_preconditions =
        model_config_get_bool(model_config_get(node, "preconditions"), false);
    if (!model_config_is_present(codecs)) {
        sip_media_config_add_codec(media, SIP_TEXT("PCMU"));
    }
    for (ModelConfig codec = {}; model_config_next_item(codecs, &codec);) {
        if (!sip_media_config_add_codec(media,
                                        sip_text_from_string(model_config_get_string(codec, "")))) {
            model_config_fail(codec, "name each codec once, from PCMU, PCMA, G722, AMR, AMR-WB, "
                                     "EVS, telephone-event, H264 and H265");
        }
    }
    if (!sip_media_config_has_kind(media, SIP_MEDIA_AUDIO)) {
        model_config_fail(codecs, "needs an audio codec");
    }
}

static void load_extensions(ModelConfig node, SipUaConfig *ua)
{
    static const char *const modes[] = {[SIP_100REL_WHEN_NEEDED] = "when_needed",
                                        [SIP_100REL_ALWAYS] = "always",
                                        [SIP_100REL_UNSUPPORTED] = "unsupported",
                                        NULL};
    ModelConfig reliability = model_config_get(node, "100rel");
    ModelConfig expires = model_config_get(node, "session_expires");
    const SipTimers *timers = &ua->stack.timers;

    ua->reliability = model_config_get_choice(reliability, modes, SIP_100REL_WHEN_NEEDED);
    if (ua->reliability == SIP_100REL_UNSUPPORTED && ua->media.uses_preconditions) {
        model_config_fail(reliability, "preconditions need reliable provisional responses");
    }
    ua->min_session_expires_s =
        model_seconds_read(model_config_get(node, "min_session_expires"), timers,
                           SIP_MIN_SESSION_INTERVAL_S, SIP_MIN_SESSION_INTERVAL_S);
    ua->session_expires_s = model_seconds_read(expires, timers, ua->min_session_expires_s, 0);
    ua->access_network = sip_text_from_string(
        model_header_text_read(model_config_get(node, "access_network"), NULL));
    ua->rejects_other_users =
        model_config_get_bool(model_config_get(node, "refuse_other_users"), false);
}

UeRejection ue_rejection_read(ModelConfig object, ModelConfig status, const SipTimers *timers)
{
    UeRejection rejection = {
        .status = model_config_get_integer(status, SIP_STATUS_MULTIPLE_CHOICES, MAX_STATUS, 0)};

    if (rejection.status == 0) {
        return rejection;
    }
    ModelConfig retry_after = model_config_get(object, "retry_after");
    const char *contact = model_uri_read(model_config_get(object, "contact"));
    const char *headers =
        contact != NULL ? model_text_new(object, "Contact: <%s>\r\n", contact) : "";

    if (model_config_is_present(retry_after)) {
        headers = model_text_new(object, "%sRetry-After: %u\r\n", headers,
                                 model_seconds_read(retry_after, timers, 0, 0));
    }
    rejection.headers = sip_text_from_string(headers);
    return rejection;
}

static void load_user(ModelConfig node, const SipTimers *timers, UeSettings *settings)
{
    ModelConfig object = model_config_get(node, "on_call");
    UeOnCall *on_call = &settings->on_call;

    on_call->progress_after_ns = model_config_get_time_or_never_ns(
        model_config_get(object, "progress_after"), timers, MODEL_NEVER);
    on_call->ring_after_ns =
        model_config_get_time_or_never_ns(model_config_get(object, "ring_after"), timers, 0);
    on_call->answer_after_ns = model_config_get_time_or_never_ns(
        model_config_get(object, "answer_after"), timers,
        on_call->ring_after_ns < MODEL_NEVER - SIM_SECOND ? on_call->ring_after_ns + SIM_SECOND
                                                          : SIM_SECOND);
    on_call->rejection = ue_rejection_read(object, model_config_get(object, "reject"), timers);
    on_call->hang_up_after_ns = model_config_get_time_or_never_ns(
        model_config_get(object, "hang_up_after"), timers, MODEL_NEVER);
    settings->bearer_setup_ns =
        model_config_get_time_or_never_ns(model_config_get(node, "bearer_setup"), timers, 0);
}

void *ue_settings_load(ModelConfig node, const ModelNodeSpec *spec, size_t size)
{
    UeSettings *settings = model_config_alloc(node, size);
    SipUaConfig *ua = &settings->ua;

    ua->stack = model_sip_host_load(node, spec);
    ua->is_mmtel = model_config_get_bool(model_config_get(node, "mmtel"), false);
    settings->proxy = load_proxies(model_config_get(node, "proxy"), spec, ua);
    load_authentication(node, load_identities(node, spec, settings), ua);
    if (spec->group->is_population) {
        model_member_require_number(model_config_get(node, "identity"), ua->identity);
        model_member_require_number(model_config_get(node, "private_identity"), ua->username);
        model_population_count_entries(node, spec->group,
                                       ua->identity.length + ua->username.length);
    }
    load_media(node, spec, ua);
    load_extensions(node, ua);
    load_user(node, &spec->timers, settings);
    return settings;
}

static const SipUaConfig *get_config(const ModelNodeSpec *spec)
{
    return &((const UeSettings *)spec->settings)->ua;
}

static bool has_explicit_identity(const ModelNodeSpec *spec)
{
    return ((const UeSettings *)spec->settings)->has_explicit_identity;
}

const ModelUserAgentInterface ue_user_agent_interface = {get_config, has_explicit_identity};
