#include "stack/auth/sec_agree.h"

#include "stack/message/append.h"

/* RFC 3329 appendix A: an absent parameter defaults to the supported value. */
static bool is_absent_or_equal(SipText params, SipText name, SipText supported)
{
    SipText value;

    return !sip_param_find(params, name, &value) || sip_text_equal_caseless(value, supported);
}

static bool read_positive(SipText params, SipText name, uint32_t *number)
{
    SipText value;

    return sip_param_find(params, name, &value) && sip_text_to_number(value, number) &&
           *number != 0;
}

static bool read_port(SipText params, SipText name, uint16_t *port)
{
    uint32_t number = 0;
    bool is_valid = read_positive(params, name, &number) && number <= UINT16_MAX;

    *port = (uint16_t)number;
    return is_valid;
}

bool sip_sec_agree_parse(SipText value, SipSecAgree *mechanism)
{
    SipText params;
    SipText name = sip_value_split(value, &params);

    *mechanism = (SipSecAgree){};
    return sip_text_equal_caseless(name, SIP_TEXT("ipsec-3gpp")) &&
           sip_param_find(params, SIP_TEXT("alg"), NULL) &&
           is_absent_or_equal(params, SIP_TEXT("alg"), SIP_TEXT("hmac-sha-1-96")) &&
           is_absent_or_equal(params, SIP_TEXT("ealg"), SIP_TEXT("null")) &&
           is_absent_or_equal(params, SIP_TEXT("prot"), SIP_TEXT("esp")) &&
           is_absent_or_equal(params, SIP_TEXT("mod"), SIP_TEXT("trans")) &&
           read_positive(params, SIP_TEXT("spi-c"), &mechanism->spi_c) &&
           read_positive(params, SIP_TEXT("spi-s"), &mechanism->spi_s) &&
           read_port(params, SIP_TEXT("port-c"), &mechanism->port_c) &&
           read_port(params, SIP_TEXT("port-s"), &mechanism->port_s) &&
           sip_param_read_q(params, &mechanism->q_thousandths);
}

bool sip_sec_agree_select(const SipMessage *message, SipHeaderId id, SipSecAgree *mechanism)
{
    SipValues values = sip_message_get_values(message, id);
    SipSecAgree candidate;
    SipText value;
    bool is_found = false;

    while (sip_values_next(&values, &value)) {
        if (sip_sec_agree_parse(value, &candidate) &&
            (!is_found || candidate.q_thousandths > mechanism->q_thousandths)) {
            *mechanism = candidate;
            is_found = true;
        }
    }
    return is_found;
}

static void write_q(SipWriter *writer, unsigned thousandths)
{
    SIP_APPEND(writer, ";q=", thousandths / SIP_Q_ONE, thousandths % SIP_Q_ONE != 0 ? "." : "");
    for (unsigned rest = thousandths % SIP_Q_ONE; rest != 0; rest = rest * 10 % SIP_Q_ONE) {
        sip_write_number(writer, rest * 10 / SIP_Q_ONE);
    }
}

void sip_sec_agree_write(SipWriter *writer, const SipSecAgree *mechanism)
{
    sip_write(writer, SIP_TEXT("ipsec-3gpp"));
    if (mechanism->q_thousandths != 0) {
        write_q(writer, mechanism->q_thousandths);
    }
    SIP_APPEND(writer, ";alg=hmac-sha-1-96;ealg=null;spi-c=", mechanism->spi_c,
               ";spi-s=", mechanism->spi_s, ";port-c=", mechanism->port_c,
               ";port-s=", mechanism->port_s);
}

static bool has_all_params(SipText params, SipText expected)
{
    SipParam param;
    SipText value;

    while (sip_param_next(&expected, ';', &param)) {
        if (!sip_param_find(params, param.name, &value) ||
            !sip_text_equal_caseless(value, param.value)) {
            return false;
        }
    }
    return true;
}

static bool is_same_mechanism(SipText a, SipText b)
{
    SipText a_params;
    SipText b_params;

    return sip_text_equal_caseless(sip_value_split(a, &a_params), sip_value_split(b, &b_params)) &&
           has_all_params(a_params, b_params) && has_all_params(b_params, a_params);
}

bool sip_sec_agree_list_matches(const SipMessage *message, SipHeaderId id, SipText sent)
{
    SipValues values = sip_message_get_values(message, id);
    SipText expected;
    SipText value;

    while (sip_list_next_value(&sent, &expected)) {
        if (!sip_values_next(&values, &value) || !is_same_mechanism(value, expected)) {
            return false;
        }
    }
    return !sip_values_next(&values, &value);
}

void sip_sec_agree_build_associations(const SipSecAgree *own, const SipSecAgree *peer,
                                      const SipAddress *peer_host,
                                      const uint8_t key[SIP_ESP_KEY_SIZE],
                                      SipAssociation associations[SIP_SEC_AGREE_ASSOCIATION_COUNT])
{
    /* Each client port pairs with the peer's server port. The receiver selects the SPI. */
    const uint32_t spis[] = {peer->spi_s, own->spi_c, peer->spi_c, own->spi_s};

    for (size_t i = 0; i < SIP_SEC_AGREE_ASSOCIATION_COUNT; i++) {
        bool is_client = i < 2;

        associations[i] = (SipAssociation){
            .is_inbound = i % 2 == 1,
            .local_port = is_client ? own->port_c : own->port_s,
            .remote = *peer_host,
            .spi = spis[i],
        };
        associations[i].remote.port = is_client ? peer->port_s : peer->port_c;
        memcpy(associations[i].key, key, SIP_ESP_KEY_SIZE);
    }
}
