/*
 * Each section of the input is a session description. It is applied as an offer to one session, and
 * as an answer to another.
 */
#include "tests/fuzz/targets/input.h"
#include "tests/fuzz/targets/targets.h"
#include "tests/support/media.h"

static void read_media(const SipSdpMedia *media, SipText text)
{
    SipText formats = media->formats;
    SipSdpRtpmap rtpmap;
    uint8_t payload;

    fuzz_assert_inside(media->type, text);
    fuzz_assert_inside(media->lines, text);
    fuzz_assert_inside(media->connection.host, text);
    g_assert_true(media->port == 0 || media->connection.host.length > 0);
    while (sip_sdp_next_payload(&formats, &payload)) {
        g_assert_cmpuint(payload, <=, SIP_SDP_MAX_PAYLOAD);
        fuzz_assert_inside(sip_sdp_find_fmtp(media, payload), media->lines);
        if (sip_sdp_find_rtpmap(media, payload, &rtpmap)) {
            fuzz_assert_inside(rtpmap.name, media->lines);
        }
    }
}

/* RFC 3264 6 and 6.1 */
static void assert_answer_matches(const SipSdp *offer, const SipWriter *written)
{
    SipSdp answer;

    sip_sdp_parse(sip_writer_get_text(written), &answer);
    g_assert_cmpstr(answer.error, ==, NULL);
    g_assert_cmpuint(answer.media_count, ==, offer->media_count);
    for (unsigned i = 0; i < offer->media_count; i++) {
        const SipSdpMedia *offered = &offer->media[i];
        const SipSdpMedia *answered = &answer.media[i];

        g_assert_true(sip_text_equal_caseless(answered->type, offered->type));
        if (answered->port != 0) {
            g_assert_cmpuint(offered->port, !=, 0);
            g_assert_cmpuint(answered->direction & ~sip_direction_reverse(offered->direction), ==,
                             0);
        }
    }
}

/* In any state, the session's next offer must be well-formed. */
static void assert_can_offer(SipMedia media, unsigned flags)
{
    SipMedia peer = test_media_create(media.config);
    SipWriter offer;
    SipWriter answer;

    sip_writer_init(&offer);
    sip_writer_init(&answer);
    sip_media_write_offer(&media, flags, &offer);

    SipMediaResult result = sip_media_process_offer(&peer, sip_writer_get_text(&offer), &answer);

    g_assert_cmpuint(result.status, !=, SIP_STATUS_BAD_REQUEST);
    if (result.status == 0) {
        g_assert_cmpstr(sip_media_process_answer(&media, sip_writer_get_text(&answer)).reason, ==,
                        NULL);
    }
}

/* `offer` is NULL if the text does not parse. */
static bool apply_as_offer(SipMedia *media, SipText text, const SipSdp *offer)
{
    SipMedia before;
    SipWriter answer;

    memcpy(&before, media, sizeof before);
    sip_writer_init(&answer);
    if (sip_media_process_offer(media, text, &answer).status == 0) {
        g_assert_nonnull(offer);
        assert_answer_matches(offer, &answer);
        assert_can_offer(*media, text.length % SIP_OFFER_REQUEST_CONFIRMATION);
        return true;
    }
    g_assert_cmpmem(media, sizeof *media, &before, sizeof before);
    if (offer != NULL) {
        sip_writer_init(&answer);
        sip_media_write_rejection(media, text, &answer);
        assert_answer_matches(offer, &answer);
    }
    return false;
}

static void apply_as_answer(SipMedia *media, SipText text, unsigned flags)
{
    SipMedia before = *media;
    SipWriter offer;

    sip_writer_init(&offer);
    sip_media_write_offer(media, flags, &offer);
    if (sip_media_process_answer(media, text).status == 0) {
        assert_can_offer(*media, 0);
    } else {
        sip_media_roll_back(media, &before);
    }
}

bool fuzz_sdp(SipText input)
{
    const SipMediaConfig config = test_media_create_config(
        "EVS AMR-WB AMR G722 PCMU PCMA telephone-event H264 H265", input.length % 4 != 0);
    g_autoptr(GPtrArray) sections = fuzz_split_input(input);
    SipMedia answerer = test_media_create(&config);
    SipMedia offerer = test_media_create(&config);
    bool is_accepted = true;

    for (unsigned i = 0; i < sections->len; i++) {
        SipText text = fuzz_get_section(sections, i);
        SipSdp sdp;
        bool is_valid = sip_sdp_parse(text, &sdp);

        g_assert_true(is_valid == (sdp.error == NULL));
        for (unsigned line = 0; is_valid && line < sdp.media_count; line++) {
            read_media(&sdp.media[line], text);
        }
        is_accepted &= apply_as_offer(&answerer, text, is_valid ? &sdp : NULL);
        apply_as_answer(&offerer, text, is_valid && sdp.media_count > 1 ? SIP_OFFER_ADD_VIDEO : 0);
        sip_media_set_bearer(&answerer, i % 2 == 0);
        sip_media_set_bearer(&offerer, i % 2 == 0);
        sip_media_set_direction(&answerer, (SipDirection)(text.length % 4));
    }
    return is_accepted;
}
