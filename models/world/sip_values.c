#include "models/world/sip_values.h"

#include "models/config/secret.h"
#include "models/world/sip_address.h"

const char *model_text_new(ModelConfig owner, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    return model_config_own(owner, text, g_free);
}

const char *model_escape_user(ModelConfig owner, const char *text)
{
    return model_config_own(owner, g_uri_escape_string(text, "+", FALSE), g_free);
}

const char *model_get_uri_host(ModelConfig owner, const ModelNodeSpec *spec)
{
    SipAddress address = model_to_sip_address(&spec->address);
    char buffer[SIP_ADDRESS_TEXT_SIZE];

    if (spec->host_name != NULL) {
        return spec->host_name;
    }
    return model_text_new(owner, "%s", sip_address_format_host(&address, buffer).data);
}

const char *model_format_node_uri(ModelConfig owner, const ModelNodeSpec *spec, const char *user)
{
    return model_text_new(
        owner, "sip:%s%s%s:%u", user != NULL ? model_escape_user(owner, user) : "",
        user != NULL ? "@" : "", model_get_uri_host(owner, spec), spec->address.port);
}

const char *model_uri_read(ModelConfig value)
{
    const char *text = model_config_get_string(value, NULL);
    SipUri uri;

    if (text == NULL) {
        return NULL;
    }
    if (!sip_uri_parse(sip_text_from_string(text), &uri) || uri.headers.length > 0 ||
        (uri.scheme != SIP_SCHEME_SIP && uri.scheme != SIP_SCHEME_TEL)) {
        model_config_fail(
            value, "\"%s\" is not a URI such as \"sip:bob@example.com\" or \"tel:+15550100\"",
            text);
        return NULL;
    }
    return text;
}

const char *model_header_text_read(ModelConfig value, const char *fallback)
{
    const char *text = model_config_get_string(value, fallback);

    for (const char *cursor = text; cursor != NULL && *cursor != '\0'; cursor++) {
        if (g_ascii_iscntrl(*cursor)) {
            model_config_fail(value, "a header value cannot contain a control character");
            return fallback;
        }
    }
    return text;
}

uint32_t model_seconds_read(ModelConfig value, const SipTimers *timers, uint32_t minimum,
                            uint32_t fallback)
{
    int64_t time_ns = model_config_get_time_ns(value, timers, -1);

    if (time_ns < 0) {
        return fallback;
    }
    if (time_ns % SIP_SECOND != 0 || time_ns / SIP_SECOND < minimum ||
        time_ns / SIP_SECOND > UINT32_MAX) {
        model_config_fail(value, "must be a whole number of seconds from %us to %us", minimum,
                          UINT32_MAX);
        return fallback;
    }
    return time_ns / SIP_SECOND;
}

void model_aka_read(ModelConfig object, bool is_network, SipAkaSubscriber *subscriber)
{
    SipMilenageKeys *keys = &subscriber->keys;
    uint8_t op[SIP_MILENAGE_BLOCK_SIZE];
    uint8_t amf[SIP_MILENAGE_AMF_SIZE] = {};

    model_config_get_secret_hex(model_config_require(object, "k"), keys->k, sizeof keys->k);
    bool has_op = model_config_get_secret_hex(model_config_get(object, "op"), op, sizeof op);

    if (has_op ==
        model_config_get_secret_hex(model_config_get(object, "opc"), keys->opc, sizeof keys->opc)) {
        model_config_fail(object, "specify either \"op\" or \"opc\"");
    } else if (has_op) {
        sip_milenage_set_op(keys, op);
    }
    subscriber->withholds_keys =
        model_json_is_secret(model_config_get(object, "k").json) ||
        model_json_is_secret(model_config_get(object, has_op ? "op" : "opc").json);
    if (is_network) {
        model_config_get_hex(model_config_get(object, "amf"), amf, sizeof amf);
    }
    subscriber->amf = (uint16_t)(amf[0] << 8 | amf[1]);
    subscriber->sqn =
        model_config_get_integer(model_config_get(object, "sqn"), 0, SIP_AKA_MAX_SQN, 0);
}

unsigned model_algorithms_read(ModelConfig value,
                               SipDigestAlgorithm algorithms[SIP_DIGEST_ALGORITHM_COUNT])
{
    const char *names[SIP_DIGEST_AKA_V1_MD5 + 1] = {NULL};
    unsigned seen = 0;
    unsigned count = 0;

    for (SipDigestAlgorithm known = 0; known < SIP_DIGEST_AKA_V1_MD5; known++) {
        names[known] = sip_digest_algorithm_get_name(known);
    }
    algorithms[0] = SIP_DIGEST_MD5;
    for (ModelConfig item = {}; model_config_next_item_or_self(value, &item);) {
        SipDigestAlgorithm algorithm = model_config_get_choice(item, names, SIP_DIGEST_MD5);

        if ((seen >> algorithm & 1) != 0) {
            model_config_fail(item, "%s is listed twice", names[algorithm]);
            break;
        }
        seen |= 1U << algorithm;
        algorithms[count++] = algorithm;
    }
    return MAX(count, 1);
}
