#include "tests/support/media.h"

SipMediaConfig test_media_create_config(const char *codecs, bool uses_preconditions)
{
    SipMediaConfig config = {
        .address.host = SIP_TEXT("192.0.2.1"),
        .uses_preconditions = uses_preconditions,
    };

    for (SipText names = sip_text_from_string(codecs); names.length > 0;) {
        g_assert_true(sip_media_config_add_codec(&config, sip_sdp_next_word(&names)));
    }
    return config;
}

SipMedia test_media_create(const SipMediaConfig *config)
{
    SipMedia media;

    sip_media_init(&media, config, 100, 4000);
    return media;
}

const char *test_media_write_offer(SipMedia *media, unsigned flags)
{
    sip_media_write_offer(media, flags, test_reset_writer());
    return test_get_written();
}

const char *test_media_answer_offer(SipMedia *media, const char *offer)
{
    g_assert_cmpstr(
        sip_media_process_offer(media, sip_text_from_string(offer), test_reset_writer()).reason, ==,
        NULL);
    return test_get_written();
}

void test_media_process_answer(SipMedia *media, const char *answer)
{
    g_assert_cmpstr(sip_media_process_answer(media, sip_text_from_string(answer)).reason, ==, NULL);
}

const char *test_media_negotiate(SipMedia *offerer, unsigned flags, SipMedia *answerer)
{
    const char *answer = test_media_answer_offer(answerer, test_media_write_offer(offerer, flags));

    test_media_process_answer(offerer, answer);
    return answer;
}

const char *test_media_get_lines(const char *sdp)
{
    assert_contains(sdp, "\nm=");
    return strstr(sdp, "\nm=") + 1;
}
