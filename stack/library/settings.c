#include "stack/library/settings.h"

#include "stack/message/fields.h"

constexpr int DEFAULT_REGISTER_EXPIRES_S = 3600; /* RFC 3261 10.2.1.1 */

/* The struct sizes of the first library version: the minimum that a program can pass. */
#define MIN_HOST_SIZE (offsetof(SipsimUaHost, resolve) + sizeof(void (*)(void)))
#define MIN_SETTINGS_SIZE (offsetof(SipsimUaSettings, t4_ns) + sizeof(int64_t))

/* Accepts the larger struct of a later version if all its unknown members are zero. */
static bool copy_versioned_struct(void *copy, size_t known_size, const size_t *input,
                                  size_t minimum_size)
{
    if (input == NULL || *input < minimum_size) {
        return false;
    }
    for (size_t i = known_size; i < *input; i++) {
        if (((const char *)input)[i] != 0) {
            return false;
        }
    }
    memcpy(copy, input, MIN(*input, known_size));
    return true;
}

static SipText store_string(SipLibrarySettings *settings, const char *prefix, SipText text)
{
    char *copy =
        g_strdup_printf("%s%.*s", prefix, (int)text.length, text.length > 0 ? text.data : "");

    g_ptr_array_add(settings->strings, copy);
    return sip_text_from_string(copy);
}

static bool parse_sip_uri(SipText text, SipUri *uri)
{
    return sip_uri_parse(text, uri) && uri->scheme == SIP_SCHEME_SIP && uri->headers.length == 0;
}

static const char *read_address(SipLibrarySettings *settings, const SipsimUaSettings *input)
{
    static const SipAddress unspecified;
    SipUaConfig *ua = &settings->ua;
    SipAddress *address = &ua->stack.address;

    if (input->address == NULL ||
        !sip_address_parse(sip_text_from_string(input->address), address) ||
        memcmp(address->bytes, unspecified.bytes, sizeof address->bytes) == 0) {
        return "address is not the IPv4 or IPv6 address of a host";
    }
    address->port = input->port != 0 ? input->port : SIP_DEFAULT_PORT;
    ua->contact_host = sip_address_format_host(address, settings->contact_host);
    ua->media.address.host = sip_address_format(address, settings->media_host);
    ua->media.address.is_ipv6 = address->is_ipv6;
    return NULL;
}

static const char *read_uris(SipLibrarySettings *settings, const SipsimUaSettings *input)
{
    SipUaConfig *ua = &settings->ua;
    SipUri uri;

    ua->identity = store_string(settings, "", sip_text_from_string(input->identity));
    if (!parse_sip_uri(ua->identity, &uri) || uri.user.length == 0) {
        return "identity is not a URI such as sip:alice@example.com";
    }
    ua->contact_user = ua->media.user = uri.user;
    ua->registrar = input->registrar != NULL
                        ? store_string(settings, "", sip_text_from_string(input->registrar))
                        : store_string(settings, "sip:", uri.host);
    if (!parse_sip_uri(ua->registrar, &uri) || uri.user.length > 0) {
        return "registrar is not a URI without a user, such as sip:example.com";
    }
    if (input->proxy == NULL) {
        return NULL;
    }
    settings->proxy = store_string(settings, "", sip_text_from_string(input->proxy));
    ua->proxies = &settings->proxy;
    ua->proxy_count = 1;
    if (!parse_sip_uri(settings->proxy, &uri) || sip_param_find(uri.params, SIP_TEXT("lr"), NULL)) {
        return "proxy is not a URI without lr, such as sip:192.0.2.10";
    }
    return NULL;
}

static const char *read_credentials(SipLibrarySettings *settings, const SipsimUaSettings *input)
{
    SipUaConfig *ua = &settings->ua;

    ua->password = store_string(settings, "", sip_text_from_string(input->password));
    ua->username = input->username != NULL
                       ? store_string(settings, "", sip_text_from_string(input->username))
                       : ua->contact_user;
    for (size_t i = 0; i < ua->username.length; i++) {
        if (g_ascii_iscntrl(ua->username.data[i])) {
            return "username contains a control character";
        }
    }
    return NULL;
}

static const char *read_timers(SipLibrarySettings *settings, const SipsimUaSettings *input)
{
    const SipTimers requested = {
        .t1_ns = input->t1_ns, .t2_ns = input->t2_ns, .t4_ns = input->t4_ns};
    SipTimers *timers = &settings->ua.stack.timers;

    *timers = sip_timer_profiles[SIP_TIMER_PROFILE_RFC3261].timers;
    for (size_t i = 0; i < SIP_TIMER_BASE_COUNT; i++) {
        const SipTimerBase *base = &sip_timer_bases[i];
        int64_t time_ns = G_STRUCT_MEMBER(int64_t, &requested, base->offset);

        if (time_ns == 0) {
            continue;
        }
        if (time_ns < base->minimum_ns || time_ns > base->maximum_ns) {
            return "t1_ns, t2_ns or t4_ns is outside the range 1 ms to 1 h";
        }
        G_STRUCT_MEMBER(int64_t, timers, base->offset) = time_ns;
    }
    return NULL;
}

const char *sip_library_settings_init(SipLibrarySettings *settings, const SipsimUaHost *host,
                                      const SipsimUaSettings *input)
{
    static const char *(*const readers[])(SipLibrarySettings *, const SipsimUaSettings *) = {
        read_address, read_uris, read_credentials, read_timers};
    SipsimUaSettings known = {};
    const char *error = NULL;

    settings->strings = g_ptr_array_new_with_free_func(g_free);
    if (!copy_versioned_struct(&settings->host, sizeof *host, (const size_t *)host,
                               MIN_HOST_SIZE) ||
        !copy_versioned_struct(&known, sizeof known, (const size_t *)input, MIN_SETTINGS_SIZE)) {
        return "size is not set, or a member is set that needs a later version of the library";
    }
    if (host->now_ns == NULL || host->random == NULL || host->udp_send == NULL) {
        return "now_ns, random or udp_send of the host is NULL";
    }
    for (size_t i = 0; error == NULL && i < G_N_ELEMENTS(readers); i++) {
        error = readers[i](settings, &known);
    }
    settings->ua.register_expires_s =
        known.register_expires_s != 0 ? known.register_expires_s : DEFAULT_REGISTER_EXPIRES_S;
    settings->ua.min_session_expires_s = SIP_MIN_SESSION_INTERVAL_S;
    sip_media_config_add_codec(&settings->ua.media, SIP_TEXT("PCMU"));
    return error;
}

void sip_library_settings_clear(SipLibrarySettings *settings)
{
    g_ptr_array_unref(settings->strings);
}
