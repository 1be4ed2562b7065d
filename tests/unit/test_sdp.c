#include "stack/message/sdp.h"
#include "tests/support/public_data.h"
#include "tests/support/written.h"

#define ORIGIN "v=0\r\no=- 1 2 IN IP4 192.0.2.1\r\n"
#define HEAD ORIGIN "s=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"

static void test_media_inherit_connection_and_direction(void)
{
    SipSdp sdp;

    g_assert_true(
        sip_sdp_parse(SIP_TEXT(HEAD "t=5 6\r\na=recvonly\r\nm=audio 4000/2 RTP/AVP 0 8\r\n"
                                    "m=image 9 udptl t38\r\nc=IN IP6 ::1\r\na=inactive\r\n"),
                      &sdp));
    g_assert_cmpuint(sdp.media_count, ==, 2);
    g_assert_cmpuint(sdp.start_time, ==, 0);
    assert_text_is(sdp.lines, HEAD "t=5 6\r\na=recvonly\r\n");
    g_assert_cmpuint(sdp.media[0].port, ==, 4000);
    assert_text_is(sdp.media[0].formats, "0 8");
    assert_text_is(sdp.media[0].lines, "");
    assert_text_is(sdp.media[0].connection.host, "192.0.2.1");
    g_assert_cmpint(sdp.media[0].direction, ==, SIP_DIRECTION_RECVONLY);
    assert_text_is(sdp.media[1].connection.host, "::1");
    g_assert_true(sdp.media[1].connection.is_ipv6);
    g_assert_cmpint(sdp.media[1].direction, ==, SIP_DIRECTION_INACTIVE);
}

static void test_attributes_match_by_whole_name_and_number(void)
{
    SipSdp sdp;
    SipSdpRtpmap map;
    SipText value;

    g_assert_true(sip_sdp_parse(SIP_TEXT(HEAD "m=audio 1 RTP/AVP 9 96\na=rtpmap:96 AMR/8000/1 \n\n"
                                              "a=fmtp:96 a=1; b=2\na=rtcp-mux\na=rtcp:7"),
                                &sdp));
    g_assert_false(sip_sdp_find_rtpmap(&sdp.media[0], 9, &map));
    g_assert_true(sip_sdp_find_rtpmap(&sdp.media[0], 96, &map));
    assert_text_is(map.name, "AMR");
    assert_text_is(sip_sdp_find_fmtp(&sdp.media[0], 96), "a=1; b=2");
    assert_text_is(sip_sdp_find_fmtp(&sdp.media[0], 9), "");
    g_assert_true(sip_sdp_next_attribute(&sdp.media[0].lines, SIP_TEXT("rtcp"), &value));
    assert_text_is(value, "7");
}

static void test_errors_name_the_cause(void)
{
#define FOUR_TIMES(text) text text text text
    static const struct {
        const char *text;
        const char *error;
    } CASES[] = {
        {"", "Empty SDP"},
        {"hello", "Malformed SDP Line"},
        {"s=-\r\n", "SDP Does Not Start With Version"},
        {"v=1\r\n", "Unknown SDP Version"},
        {"v=0\r\n", "Missing SDP Origin"},
        {"v=0\r\no=- x 1 IN IP4 a\r\n", "Bad SDP Session Id Or Version"},
        {"v=0\r\no=- 1 1 IN IP5 a\r\n", "Bad SDP Origin Address"},
        {ORIGIN "t=0 0\r\n", "Missing SDP Session Name"},
        {ORIGIN "s=-\r\nm=audio 0 RTP/AVP 0\r\n", "Missing SDP Time"},
        {ORIGIN "s=-\r\nt=0 0\r\nm=audio 1 RTP/AVP 0\r\na=x\r\n", "Missing SDP Connection"},
        {HEAD "s=again\r\n", "Repeated SDP Line"},
        {HEAD "x=1\r\n", "Unknown SDP Line Type"},
        {HEAD "a=one\rtwo\r\n", "Malformed SDP Line"},
        {HEAD "c=IN IP4\r\n", "Bad SDP Connection"},
        {HEAD "t=0\r\n", "Bad SDP Time"},
        {HEAD "t=0 18446744073709551616\r\n", "Bad SDP Time"},
        {HEAD "b=AS:fast\r\n", "Bad SDP Bandwidth"},
        {HEAD "a=\r\n", "SDP Attribute Without Name"},
        {HEAD "m=audio 65536 RTP/AVP 0\r\n", "Bad SDP Media Port"},
        {HEAD "m=audio 1 RTP/AVP\r\n", "SDP Media Without Format"},
        {HEAD "m=audio 1 RTP/AVP 0 128\r\n", "Bad SDP Payload Type"},
        {HEAD "m=audio 1 RTP/AVP 0\r\nt=0 0\r\n", "SDP Session Line Inside Media"},
        {HEAD FOUR_TIMES(FOUR_TIMES("m=a 0 b c\n")) "m=a 0 b c\n", "Too Many SDP Media"},
    };
    SipSdp sdp;

    for (size_t i = 0; i < G_N_ELEMENTS(CASES); i++) {
        g_assert_false(sip_sdp_parse(sip_text_from_string(CASES[i].text), &sdp));
        g_assert_cmpstr(sdp.error, ==, CASES[i].error);
    }
}

static void test_the_bodies_of_rfc_5118_parse(void)
{
    static const char *const CASES[][3] = {
        {"rfc5118/ipv6-in-sdp", "2001:db8::20", "2001:db8::20"},
        {"rfc5118/mult-ip-in-sdp", "192.0.2.1", "2001:db8::1"},
        {"rfc5118/ipv4-mapped-ipv6", "::ffff:192.0.2.2", "::ffff:192.0.2.2"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(CASES); i++) {
        g_autofree char *path = test_get_public_data_path(CASES[i][0]);
        g_autofree char *message = NULL;
        SipSdp sdp;

        if (path == NULL) {
            return;
        }
        g_assert_true(g_file_get_contents(path, &message, NULL, NULL));
        g_assert_true(sip_sdp_parse(sip_text_from_string(strstr(message, "v=0")), &sdp));
        g_assert_cmpuint(sdp.media_count, ==, 2);
        assert_text_is(sdp.media[0].connection.host, CASES[i][1]);
        assert_text_is(sdp.media[1].connection.host, CASES[i][2]);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/sdp/media-inherit-connection-and-direction",
                    test_media_inherit_connection_and_direction);
    g_test_add_func("/sdp/attributes-match-by-whole-name-and-number",
                    test_attributes_match_by_whole_name_and_number);
    g_test_add_func("/sdp/errors-name-the-cause", test_errors_name_the_cause);
    g_test_add_func("/sdp/the-bodies-of-rfc-5118-parse", test_the_bodies_of_rfc_5118_parse);
    return g_test_run();
}
