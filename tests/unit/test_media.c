/* Offers and answers: RFC 3264 and RFC 6337. */
#include "tests/support/media.h"

#define AUDIO SIP_MEDIA_AUDIO
#define VIDEO SIP_MEDIA_VIDEO
#define PCMU_LINE "m=audio 5000 RTP/AVP 0\r\n"
#define UE_CODECS "AMR-WB AMR telephone-event H264"

typedef struct {
    const char *sdp;
    unsigned status;
} Failure;

static void test_the_basic_offer_has_only_pcmu(void)
{
    SipMediaConfig config = test_media_create_config("PCMU", false);
    SipMedia media;

    config.user = SIP_TEXT("UEa1");
    config.address = (SipSdpAddress){SIP_TEXT("node.under.test.com"), true};
    sip_media_init(&media, &config, 2890844526, 49172);
    /* 160 bytes of payload and 60 bytes of headers at 50 packets per second are 88 kbit/s. */
    g_assert_cmpstr(test_media_write_offer(&media, SIP_OFFER_ADD_VIDEO), ==,
                    "v=0\r\no=UEa1 2890844526 2890844526 IN IP6 node.under.test.com\r\ns=-\r\n"
                    "c=IN IP6 node.under.test.com\r\nt=0 0\r\n"
                    "m=audio 49172 RTP/AVP 0\r\nb=AS:88\r\na=rtpmap:0 PCMU/8000\r\n");
    g_assert_null(sip_media_get_codec_name(&media, AUDIO));
}

static void test_a_user_name_cannot_break_the_origin_line(void)
{
    SipMediaConfig config = test_media_create_config("PCMU", false);
    SipMedia media = test_media_create(&config);

    config.user = SIP_TEXT("a b\r\n");
    g_assert_cmpstr(test_media_write_offer(&media, 0), ==,
                    "v=0\r\no=- 100 100 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
                    "m=audio 4000 RTP/AVP 0\r\nb=AS:80\r\na=rtpmap:0 PCMU/8000\r\n");
}

static void test_a_ue_offers_all_codecs_with_rtcp_bandwidth(void)
{
    SipMediaConfig config = test_media_create_config(UE_CODECS, false);
    SipMedia media = test_media_create(&config);

    config.writes_rtcp_bandwidth = true;

    const char *offer = test_media_write_offer(&media, SIP_OFFER_ADD_VIDEO);

    assert_contains(offer,
                    "m=audio 4000 RTP/AVP 96 97 98 99\r\nb=AS:41\r\nb=RS:512\r\nb=RR:1537\r\n"
                    "a=rtpmap:96 AMR-WB/16000\r\n");
    assert_contains(offer, "a=rtpmap:98 telephone-event/16000\r\na=fmtp:98 0-15\r\n"
                           "a=rtpmap:99 telephone-event/8000\r\n");
    assert_contains(offer, "m=video 4002 RTP/AVP 96\r\nb=AS:400\r\nb=RS:5000\r\nb=RR:15000\r\n"
                           "a=rtpmap:96 H264/90000\r\n"
                           "a=fmtp:96 profile-level-id=42e00c;packetization-mode=1\r\n");
}

static void test_unknown_and_duplicate_codec_names_are_rejected(void)
{
    SipMediaConfig config =
        test_media_create_config("pcmu PCMA G722 AMR AMR-WB EVS H265 telephone-event", false);

    g_assert_false(sip_media_config_add_codec(&config, SIP_TEXT("opus")));
    g_assert_false(sip_media_config_add_codec(&config, SIP_TEXT("PCMU")));
    g_assert_false(sip_media_config_add_codec(&config, SIP_TEXT("telephone-event")));
}

static void test_the_answer_keeps_the_offered_payload_types_and_settings(void)
{
    SipMediaConfig config = test_media_create_config("PCMU " UE_CODECS, false);
    SipMedia media = test_media_create(&config);
    const char *answer = test_media_answer_offer(
        &media, PEER_SDP "m=audio 5000 RTP/AVP 110 120 121 122 107 0 111\r\n"
                         "a=rtpmap:110 telephone-event/8000\r\na=rtpmap:120 EVS/16000\r\n"
                         "a=rtpmap:121 AMR-WB/8000\r\na=rtpmap:122 AMR-WB/16000/2\r\n"
                         "a=rtpmap:107 amr-wb/16000/1\r\n"
                         "a=fmtp:107 mode-set=0,1,2; max-red=220; octet-align=1\r\n"
                         "a=rtpmap:111 telephone-event/16000\r\n");

    g_assert_cmpstr(test_media_get_lines(answer), ==,
                    "m=audio 4000 RTP/AVP 107 111\r\nb=AS:41\r\na=rtpmap:107 AMR-WB/16000\r\n"
                    "a=fmtp:107 octet-align=1;mode-set=0,1,2;mode-change-capability=2;max-red=0\r\n"
                    "a=rtpmap:111 telephone-event/16000\r\na=fmtp:111 0-15\r\n"
                    "a=ptime:20\r\na=maxptime:240\r\n");
    g_assert_cmpstr(sip_media_get_codec_name(&media, AUDIO), ==, "AMR-WB");
    g_assert_cmpstr(test_media_write_offer(&media, 0), ==, answer);
}

static void test_no_payload_type_is_reassigned(void)
{
    SipMediaConfig config = test_media_create_config(UE_CODECS, false);
    SipMedia media = test_media_create(&config);

    test_media_answer_offer(&media, PEER_SDP "m=audio 5000 RTP/AVP 96 97 98\r\n"
                                             "a=rtpmap:96 opus/48000/2\r\na=rtpmap:97 AMR/8000\r\n"
                                             "a=rtpmap:98 telephone-event/8000\r\n");

    const char *offer = test_media_write_offer(&media, SIP_OFFER_ALL_CODECS);

    assert_contains(offer, "m=audio 4000 RTP/AVP 97 99 100 98\r\n");
    assert_contains(offer, "a=rtpmap:99 AMR-WB/16000\r\n");
}

static void test_rejected_lines_keep_their_index_in_later_offers(void)
{
    SipMediaConfig config = test_media_create_config("PCMA", false);
    SipMedia media = test_media_create(&config);
    const char *answer = test_media_answer_offer(
        &media, "v=0\r\no=- 1 1 IN IP4 a\r\ns=-\r\nc=IN IP4 a\r\nt=3338481189 3370017201\r\n"
                "m=application 1 UDP/BFCP *\r\nm=audio 2 RTP/SAVP 8\r\nm=video 4 RTP/AVP 31 34\r\n"
                "m=audio 6 RTP/AVPF 0 8\r\nm=audio 8 RTP/AVP 8\r\n");

    assert_contains(answer, "t=3338481189 3370017201\r\n");
    g_assert_cmpstr(test_media_get_lines(answer), ==,
                    "m=application 0 UDP/BFCP *\r\nm=audio 0 RTP/SAVP 8\r\nm=video 0 RTP/AVP 31\r\n"
                    "m=audio 4000 RTP/AVPF 8\r\nb=AS:80\r\na=rtpmap:8 PCMA/8000\r\n"
                    "m=audio 0 RTP/AVP 8\r\n");
    g_assert_cmpstr(test_media_write_offer(&media, 0), ==, answer);
}

static void test_video_is_added_removed_and_added_on_one_line(void)
{
    SipMediaConfig config = test_media_create_config("PCMU H264", false);
    SipMedia alice = test_media_create(&config);
    SipMedia bob = alice;

    g_assert_null(strstr(test_media_negotiate(&alice, 0, &bob), "m=video"));
    test_media_negotiate(&alice, SIP_OFFER_ADD_VIDEO, &bob);
    g_assert_cmpstr(sip_media_get_codec_name(&alice, VIDEO), ==, "H264");
    assert_contains(test_media_negotiate(&bob, SIP_OFFER_REMOVE_VIDEO, &alice),
                    "m=video 0 RTP/AVP 96\r\n");
    g_assert_null(sip_media_get_codec_name(&alice, VIDEO));
    g_assert_null(sip_media_get_codec_name(&bob, VIDEO));
    g_assert_null(strstr(test_media_negotiate(&alice, SIP_OFFER_ADD_VIDEO, &bob), "m=video 0"));
    g_assert_cmpint(sip_media_get_direction(&bob, VIDEO), ==, SIP_DIRECTION_SENDRECV);
}

/* RFC 6337 5.3 */
static void test_each_side_resumes_only_its_own_hold(void)
{
    static const struct {
        unsigned offerer;
        SipDirection requested;
        const char *expected_attribute;
        SipDirection expected_direction;
    } STEPS[] = {
        {0, SIP_DIRECTION_SENDONLY, "a=recvonly\r\n", SIP_DIRECTION_SENDONLY},
        {1, SIP_DIRECTION_SENDONLY, "a=inactive\r\n", SIP_DIRECTION_INACTIVE},
        {0, SIP_DIRECTION_SENDRECV, "a=sendonly\r\n", SIP_DIRECTION_RECVONLY},
        {1, SIP_DIRECTION_SENDRECV, "a=sendrecv\r\n", SIP_DIRECTION_SENDRECV},
    };
    SipMediaConfig config = test_media_create_config("PCMU", false);
    SipMedia sides[] = {test_media_create(&config), test_media_create(&config)};

    for (size_t i = 0; i < G_N_ELEMENTS(STEPS); i++) {
        SipMedia *offerer = &sides[STEPS[i].offerer];

        sip_media_set_direction(offerer, STEPS[i].requested);

        const char *answer = test_media_negotiate(offerer, 0, &sides[1 - STEPS[i].offerer]);

        assert_contains(answer, STEPS[i].expected_attribute);
        g_assert_cmpint(sip_media_get_direction(offerer, AUDIO), ==, STEPS[i].expected_direction);
    }
    assert_contains(test_media_answer_offer(&sides[0], PEER_SDP PCMU_LINE "c=IN IP4 0.0.0.0\r\n"),
                    "a=recvonly\r\n");
}

static void test_each_change_increments_the_version(void)
{
    SipMediaConfig config = test_media_create_config("PCMU", false);
    SipMedia media = test_media_create(&config);

    assert_contains(test_media_answer_offer(&media, PEER_SDP PCMU_LINE), "o=- 100 100 ");
    assert_contains(test_media_write_offer(&media, 0), "o=- 100 100 ");
    test_media_process_answer(&media, PEER_SDP PCMU_LINE);

    SipMedia before = media;

    sip_media_set_direction(&media, SIP_DIRECTION_INACTIVE);
    assert_contains(test_media_write_offer(&media, 0), "o=- 100 101 ");
    sip_media_roll_back(&media, &before);
    assert_contains(test_media_write_offer(&media, 0), "o=- 100 102 ");
    g_assert_null(strstr(test_get_written(), "inactive"));
}

static void test_forks_accept_different_answers(void)
{
    SipMediaConfig config = test_media_create_config(UE_CODECS, false);
    SipMedia first = test_media_create(&config);

    test_media_write_offer(&first, SIP_OFFER_ADD_VIDEO);

    SipMedia second = first;

    test_media_process_answer(&first,
                              PEER_SDP "m=audio 2 RTP/AVP 97 99\r\nm=video 0 RTP/AVP 96\r\n");
    test_media_process_answer(&second,
                              PEER_SDP "m=audio 2 RTP/AVP 110\r\na=rtpmap:110 AMR-WB/16000\r\n"
                                       "m=video 4 RTP/AVP 96\r\na=recvonly\r\n");
    g_assert_cmpstr(sip_media_get_codec_name(&first, AUDIO), ==, "AMR");
    g_assert_null(sip_media_get_codec_name(&first, VIDEO));
    g_assert_cmpstr(sip_media_get_codec_name(&second, AUDIO), ==, "AMR-WB");
    g_assert_cmpint(sip_media_get_direction(&second, VIDEO), ==, SIP_DIRECTION_SENDONLY);
    assert_contains(test_media_write_offer(&first, 0), "m=audio 4000 RTP/AVP 97 99\r\n");
    assert_contains(test_media_write_offer(&second, 0), "m=audio 4000 RTP/AVP 96\r\n");
}

static void test_a_failed_offer_changes_nothing(void)
{
#define LONG_LINE "m=application 9 UDP/DTLS/SCTP webrtc-datachannel\r\n"
#define NO_VIDEO "m=video 0 RTP/AVP 31\r\n"
    static const Failure CASES[] = {
        {"hello", 400},
        {PEER_SDP PCMU_LINE, 488},
        {PEER_SDP "m=audio 5000 RTP/AVP 8\r\n" NO_VIDEO, 488},
        {PEER_SDP "m=audio 5000 RTP/AVP 101\r\na=rtpmap:101 telephone-event/8000\r\n" NO_VIDEO,
         488},
        {PEER_SDP PCMU_LINE "c=IN IP4 233.252.0.1/127\r\n" NO_VIDEO, 488},
        {PEER_SDP PCMU_LINE LONG_LINE LONG_LINE LONG_LINE, 488},
    };
    SipMediaConfig config = test_media_create_config("PCMU telephone-event", false);
    SipMedia media = test_media_create(&config);
    const char *answer = test_media_answer_offer(&media, PEER_SDP PCMU_LINE NO_VIDEO);

    for (size_t i = 0; i < G_N_ELEMENTS(CASES); i++) {
        SipMediaResult result = sip_media_process_offer(&media, sip_text_from_string(CASES[i].sdp),
                                                        test_reset_writer());

        g_assert_cmpuint(result.status, ==, CASES[i].status);
        g_assert_cmpstr(test_get_written(), ==, "");
        g_assert_cmpstr(test_media_write_offer(&media, 0), ==, answer);
    }
    sip_media_write_rejection(&media, sip_text_from_string(CASES[2].sdp), test_reset_writer());
    g_assert_cmpstr(test_media_get_lines(test_get_written()), ==,
                    "m=audio 0 RTP/AVP 8\r\n" NO_VIDEO);
}

static void test_a_failed_answer_changes_nothing(void)
{
    static const Failure CASES[] = {
        {"", 400},
        {PEER_SDP PCMU_LINE, 488},
        {PEER_SDP "m=audio 0 RTP/AVP 0\r\n" NO_VIDEO, 488},
        {PEER_SDP "m=audio 2 RTP/AVP 8\r\n" NO_VIDEO, 488},
        {PEER_SDP "m=audio 2 RTP/SAVP 0\r\n" NO_VIDEO, 488},
        {PEER_SDP "m=video 4 RTP/AVP 96\r\n" PCMU_LINE, 488},
        {PEER_SDP PCMU_LINE "m=video 4 RTP/AVP 96\r\na=rtpmap:96 VP8/90000\r\n", 488},
    };
    SipMediaConfig config = test_media_create_config("PCMU H264", false);
    SipMedia media = test_media_create(&config);

    test_media_write_offer(&media, SIP_OFFER_ADD_VIDEO);
    for (size_t i = 0; i < G_N_ELEMENTS(CASES); i++) {
        g_assert_cmpuint(
            sip_media_process_answer(&media, sip_text_from_string(CASES[i].sdp)).status, ==,
            CASES[i].status);
        g_assert_null(sip_media_get_codec_name(&media, AUDIO));
    }
    test_media_write_offer(&media, SIP_OFFER_REMOVE_VIDEO);
    g_assert_cmpuint(
        sip_media_process_answer(&media, SIP_TEXT(PEER_SDP PCMU_LINE "m=video 4 RTP/AVP 96\r\n"))
            .status,
        ==, 488);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/media/the-basic-offer-has-only-pcmu", test_the_basic_offer_has_only_pcmu);
    g_test_add_func("/media/a-user-name-cannot-break-the-origin-line",
                    test_a_user_name_cannot_break_the_origin_line);
    g_test_add_func("/media/a-ue-offers-all-codecs-with-rtcp-bandwidth",
                    test_a_ue_offers_all_codecs_with_rtcp_bandwidth);
    g_test_add_func("/media/unknown-and-duplicate-codec-names-are-rejected",
                    test_unknown_and_duplicate_codec_names_are_rejected);
    g_test_add_func("/media/the-answer-keeps-the-offered-payload-types-and-settings",
                    test_the_answer_keeps_the_offered_payload_types_and_settings);
    g_test_add_func("/media/no-payload-type-is-reassigned", test_no_payload_type_is_reassigned);
    g_test_add_func("/media/rejected-lines-keep-their-index-in-later-offers",
                    test_rejected_lines_keep_their_index_in_later_offers);
    g_test_add_func("/media/video-is-added-removed-and-added-on-one-line",
                    test_video_is_added_removed_and_added_on_one_line);
    g_test_add_func("/media/each-side-resumes-only-its-own-hold",
                    test_each_side_resumes_only_its_own_hold);
    g_test_add_func("/media/each-change-increments-the-version",
                    test_each_change_increments_the_version);
    g_test_add_func("/media/forks-accept-different-answers", test_forks_accept_different_answers);
    g_test_add_func("/media/a-failed-offer-changes-nothing", test_a_failed_offer_changes_nothing);
    g_test_add_func("/media/a-failed-answer-changes-nothing", test_a_failed_answer_changes_nothing);
    return g_test_run();
}
