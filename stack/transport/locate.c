#include "stack/transport/locate.h"

#include "stack/message/writer.h"
#include "stack/pool.h"

bool sip_hop_parse(SipText uri, SipProtocol fallback, SipHop *hop)
{
    SipUri parsed;
    SipText name;

    if (!sip_uri_parse(uri, &parsed) ||
        (parsed.scheme != SIP_SCHEME_SIP && parsed.scheme != SIP_SCHEME_SIPS)) {
        return false;
    }
    *hop = (SipHop){.port = parsed.port, .protocol = fallback};
    if (!sip_param_find(parsed.params, SIP_TEXT("maddr"), &hop->host)) {
        hop->host = parsed.host;
    }
    hop->has_protocol = sip_param_find(parsed.params, SIP_TEXT("transport"), &name);
    if (hop->has_protocol && !sip_protocol_parse(name, &hop->protocol)) {
        return false;
    }
    return parsed.scheme == SIP_SCHEME_SIP || sip_protocols[hop->protocol].is_secure;
}

bool sip_locate_host(SipEnv *env, SipText host, SipAddress *address)
{
    return sip_address_parse(host, address) || env->resolve(env, host, address);
}

bool sip_locate_uri(SipEnv *env, SipText uri, SipProtocol fallback, SipTarget *target)
{
    SipHop hop;

    if (!sip_hop_parse(uri, fallback, &hop) || !sip_locate_host(env, hop.host, &target->address)) {
        return false;
    }
    target->address.port = hop.port != 0 ? hop.port : sip_protocols[hop.protocol].default_port;
    target->protocol = hop.protocol;
    return true;
}

void sip_target_set_uri(SipPool *pool, SipText *owned, const SipTarget *target)
{
    SipWriter uri;

    sip_writer_init(&uri);
    sip_write_address_uri(&uri, &target->address);
    sip_write_transport_param(&uri, target->protocol);
    sip_pool_set_text(pool, owned, sip_writer_get_text(&uri));
}
