#include "tests/fuzz/targets/sip_values.h"

#include "stack/auth/aka.h"
#include "stack/auth/digest.h"
#include "stack/auth/sec_agree.h"
#include "stack/message/rack.h"
#include "stack/message/reason.h"
#include "tests/fuzz/targets/input.h"

static void read_params(SipText params, char separator)
{
    SipText rest = params;
    SipParam param;

    for (size_t remaining = rest.length; sip_param_next(&rest, separator, &param);
         remaining = rest.length) {
        g_assert_cmpuint(rest.length, <, remaining);
        fuzz_assert_inside(param.text, params);
        fuzz_assert_inside(param.name, param.text);
        fuzz_assert_inside(param.value, param.text);
    }
}

static void read_host(SipText host)
{
    char buffer[SIP_ADDRESS_TEXT_SIZE];
    SipAddress address;
    SipAddress reparsed;

    if (sip_address_parse(host, &address)) {
        g_assert_true(sip_address_parse(sip_address_format_host(&address, buffer), &reparsed));
        g_assert_true(sip_address_equal(&address, &reparsed));
    }
}

static void assert_uri_reparses(const SipUri *uri)
{
    g_autofree char *copy = fuzz_copy_text(uri->text);
    SipUri reparsed;

    fuzz_assert_inside(uri->user, uri->text);
    fuzz_assert_inside(uri->host, uri->text);
    fuzz_assert_inside(uri->params, uri->text);
    fuzz_assert_inside(uri->headers, uri->text);
    g_assert_true(sip_uri_parse((SipText){copy, uri->text.length}, &reparsed));
    g_assert_true(reparsed.scheme == uri->scheme && reparsed.port == uri->port);
    fuzz_assert_equal(reparsed.host, uri->host);
    g_assert_true(sip_uri_equal(&reparsed, uri));
    g_assert_true(sip_uri_parse(sip_uri_strip_headers(uri), &reparsed));
    read_host(uri->host);
}

static void read_mechanism(SipText value)
{
    SipSecAgree mechanism;
    SipSecAgree reparsed;
    SipWriter writer;

    if (sip_sec_agree_parse(value, &mechanism)) {
        sip_writer_init(&writer);
        sip_sec_agree_write(&writer, &mechanism);
        g_assert_true(sip_sec_agree_parse(sip_writer_get_text(&writer), &reparsed));
        g_assert_true(reparsed.spi_c == mechanism.spi_c && reparsed.spi_s == mechanism.spi_s &&
                      reparsed.port_c == mechanism.port_c && reparsed.port_s == mechanism.port_s &&
                      reparsed.q_thousandths == mechanism.q_thousandths);
    }
}

static void read_item(SipText item)
{
    SipNameAddr name_addr;
    SipText params;
    SipVia via;

    if (sip_name_addr_parse(item, &name_addr)) {
        fuzz_assert_inside(name_addr.display_name, item);
        fuzz_assert_inside(name_addr.tag, name_addr.params);
        assert_uri_reparses(&name_addr.uri);
        g_assert_cmpuint(sip_param_get_q(name_addr.params), <=, SIP_Q_ONE);
    }
    if (sip_via_parse(item, &via)) {
        fuzz_assert_inside(via.branch, via.params);
        read_host(via.host);
        read_host(via.received);
    }
    fuzz_assert_inside(sip_value_split(item, &params), item);
    fuzz_assert_inside(sip_reason_parse(item).text, item);
    read_params(params, ';');
    read_mechanism(item);
}

/* The credentials for any accepted challenge must pass verification. */
static void answer_challenge(const SipDigestChallenge *challenge)
{
    const SipDigestRequest request = {.username = SIP_TEXT("a\"b"),
                                      .password = SIP_TEXT("secret"),
                                      .method = SIP_TEXT("REGISTER"),
                                      .uri = SIP_TEXT("sip:example.com"),
                                      .body = SIP_TEXT("body"),
                                      .cnonce = SIP_TEXT("c"),
                                      .nonce_count = 1};
    SipDigestCredentials credentials;
    SipAkaAnswer answer;
    SipWriter writer;

    sip_writer_init(&writer);
    sip_digest_write_credentials(&writer, challenge, &request);
    g_assert_true(sip_digest_parse_credentials(sip_writer_get_text(&writer), &credentials));
    g_assert_true(sip_digest_verify(&credentials, request.password, request.method, request.body));
    g_assert_false(sip_digest_verify(&credentials, SIP_TEXT("x"), request.method, request.body));
    sip_aka_process_challenge(&(SipAkaSubscriber){}, challenge->nonce, &answer);
}

static void read_digest(SipText value)
{
    SipDigestCredentials credentials;
    SipDigestChallenge challenge;

    if (sip_digest_parse_challenge(value, &challenge)) {
        answer_challenge(&challenge);
    }
    if (sip_digest_parse_credentials(value, &credentials)) {
        g_assert_false(
            sip_digest_verify(&credentials, SIP_TEXT("unknown"), SIP_TEXT("ACK"), SIP_TEXT("")));
        g_assert_false(
            sip_aka_resynchronise(&(SipAkaSubscriber){}, credentials.nonce, credentials.auts));
    }
}

void fuzz_sip_value(SipText value)
{
    g_autofree char *copy = fuzz_copy_text(value);
    SipText whole = {copy, value.length};
    SipText rest = whole;
    SipText item;
    SipRack rack;
    SipUri uri;

    if (value.length == 0) {
        return;
    }
    for (size_t remaining = rest.length; sip_list_next_value(&rest, &item);
         remaining = rest.length) {
        g_assert_cmpuint(rest.length, <, remaining);
        fuzz_assert_inside(item, whole);
        read_item(item);
    }
    if (sip_uri_parse(whole, &uri)) {
        assert_uri_reparses(&uri);
    }
    if (sip_rack_parse(whole, &rack)) {
        fuzz_assert_inside(rack.method, whole);
    }
    read_host(whole);
    read_digest(whole);
}
