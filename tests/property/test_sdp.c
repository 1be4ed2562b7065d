/* Seeded properties of SDP and of the media sessions on top of it. */
#include "stack/message/append.h"
#include "tests/support/media.h"

constexpr int ROUNDS = 2000;

static unsigned draw_below(GRand *rand, size_t limit)
{
    return (unsigned)g_rand_int_range(rand, 0, (gint32)limit);
}

static SipText generate_word(GRand *rand)
{
    static const char LETTERS[] = "abcdefgh-XYZ.0123456789_";
    unsigned start = draw_below(rand, sizeof LETTERS - 1);

    return (SipText){LETTERS + start, 1 + draw_below(rand, sizeof LETTERS - 1 - start)};
}

static uint64_t generate_number(GRand *rand)
{
    uint64_t number = (uint64_t)g_rand_int(rand) << 32;

    number |= g_rand_int(rand);
    return number >> draw_below(rand, 64);
}

typedef struct {
    SipText type;
    SipText protocol;
    SipSdpRtpmap map;
    SipDirection direction;
    uint32_t bandwidth;
    uint16_t port;
    uint8_t payload;
} Stream;

static Stream write_random_stream(SipWriter *writer, GRand *rand)
{
    Stream stream;

    stream.type = generate_word(rand);
    stream.protocol = generate_word(rand);
    stream.map.name = generate_word(rand);
    stream.map.clock_rate = g_rand_int(rand);
    stream.map.channels = draw_below(rand, 3);
    stream.direction = (SipDirection)draw_below(rand, 4);
    stream.bandwidth = g_rand_int(rand);
    stream.port = (uint16_t)g_rand_int(rand);
    stream.payload = (uint8_t)draw_below(rand, SIP_SDP_MAX_PAYLOAD + 1);

    SIP_APPEND(writer, "m=", stream.type, " ", stream.port, " ", stream.protocol);
    SIP_APPEND(writer, " ", stream.payload, "\r\nb=AS:", stream.bandwidth, "\r\n");
    SIP_APPEND(writer, "a=rtpmap:", stream.payload, " ", stream.map.name, "/",
               stream.map.clock_rate);
    if (stream.map.channels != 0) {
        SIP_APPEND(writer, "/", stream.map.channels);
    }
    sip_write_line_end(writer);
    SIP_APPEND(writer, "a=", sip_direction_get_name(stream.direction), "\r\n");
    return stream;
}

static void assert_same_stream(SipSdpMedia read, const Stream *stream)
{
    SipSdpRtpmap map;
    g_autofree char *bandwidth = g_strdup_printf("b=AS:%u\r\n", stream->bandwidth);
    uint8_t payload;

    g_assert_true(sip_text_equal(read.type, stream->type));
    g_assert_true(sip_text_equal(read.protocol, stream->protocol));
    g_assert_cmpuint(read.port, ==, stream->port);
    g_assert_cmpint(read.direction, ==, stream->direction);
    g_assert_true(sip_sdp_next_payload(&read.formats, &payload));
    g_assert_cmpuint(payload, ==, stream->payload);
    g_assert_nonnull(g_strstr_len(read.lines.data, (gssize)read.lines.length, bandwidth));
    g_assert_true(sip_sdp_find_rtpmap(&read, payload, &map));
    g_assert_true(sip_text_equal(map.name, stream->map.name));
    g_assert_cmpuint(map.clock_rate, ==, stream->map.clock_rate);
    g_assert_cmpuint(map.channels, ==, stream->map.channels);
}

static uint64_t parse_number(SipText digits)
{
    g_autofree char *text = sip_text_dup(digits);

    return g_ascii_strtoull(text, NULL, 10);
}

static void test_what_is_written_is_read_back(void)
{
    for (guint32 seed = 0; seed < ROUNDS; seed++) {
        g_autoptr(GRand) rand = g_rand_new_with_seed(seed);
        SipWriter *writer = test_reset_writer();
        unsigned count = draw_below(rand, SIP_SDP_MAX_MEDIA + 1);
        Stream streams[SIP_SDP_MAX_MEDIA];
        SipText user = generate_word(rand);
        uint64_t session_id = generate_number(rand);
        uint64_t version = generate_number(rand);
        SipText host = generate_word(rand);
        bool is_ipv6 = g_rand_boolean(rand);
        uint64_t start_time = generate_number(rand);
        uint64_t stop_time = generate_number(rand);
        SipSdp sdp;

        SIP_APPEND(writer, "v=0\r\no=", user, " ", session_id, " ", version, " IN IP4 a\r\n");
        SIP_APPEND(writer, "s=-\r\nc=IN ", is_ipv6 ? "IP6 " : "IP4 ", host, "\r\n");
        SIP_APPEND(writer, "t=", start_time, " ", stop_time, "\r\n");
        for (unsigned i = 0; i < count; i++) {
            streams[i] = write_random_stream(writer, rand);
        }

        g_assert_true(sip_sdp_parse(sip_writer_get_text(writer), &sdp));
        g_assert_true(sip_text_equal(sdp.origin.user, user));
        g_assert_cmpuint(parse_number(sdp.origin.session_id), ==, session_id);
        g_assert_cmpuint(parse_number(sdp.origin.version), ==, version);
        g_assert_true(sip_text_equal(sdp.connection.host, host));
        g_assert_cmpint(sdp.connection.is_ipv6, ==, is_ipv6);
        g_assert_cmpuint(sdp.start_time, ==, start_time);
        g_assert_cmpuint(sdp.stop_time, ==, stop_time);
        g_assert_cmpuint(sdp.media_count, ==, count);
        for (unsigned i = 0; i < count; i++) {
            assert_same_stream(sdp.media[i], &streams[i]);
        }
    }
}

/* Returns an exact-size block, so that AddressSanitizer detects any overread. */
static GBytes *mutate_text(const char *original, GRand *rand)
{
    static const char SPECIAL[] = " \t\r\n:/;=09m\0\xff";
    g_autoptr(GString) text = g_string_new(original);

    for (unsigned edits = 1 + draw_below(rand, 3); edits > 0 && text->len > 0; edits--) {
        unsigned offset = draw_below(rand, text->len);
        unsigned length = 1 + draw_below(rand, MIN(text->len - offset, 40));
        unsigned kind = draw_below(rand, 8);

        if (kind == 0) {
            g_string_truncate(text, offset);
        } else if (kind < 3) {
            g_string_erase(text, offset, length);
        } else if (kind < 5) {
            g_string_insert_len(text, draw_below(rand, text->len), text->str + offset, length);
        } else {
            text->str[offset] = SPECIAL[draw_below(rand, sizeof SPECIAL - 1)];
        }
    }
    return g_bytes_new(text->str, text->len);
}

static unsigned count_media(SipText text)
{
    SipSdp sdp;

    g_assert_true(sip_sdp_parse(text, &sdp));
    return sdp.media_count;
}

static void test_a_corrupted_offer_is_rejected_or_gets_a_valid_answer(void)
{
    SipMediaConfig config =
        test_media_create_config("EVS AMR PCMU telephone-event H264 H265", true);
    SipMedia offerer = test_media_create(&config);
    const char *original = test_media_write_offer(&offerer, SIP_OFFER_ADD_VIDEO);
    unsigned answered_count = 0;

    for (guint32 seed = 0; seed < 5 * ROUNDS; seed++) {
        g_autoptr(GRand) rand = g_rand_new_with_seed(seed);
        g_autoptr(GBytes) bytes = mutate_text(original, rand);
        SipText text = {g_bytes_get_data(bytes, NULL), g_bytes_get_size(bytes)};
        SipMedia answerer = test_media_create(&config);
        SipMedia fork = offerer;
        SipWriter *writer = test_reset_writer();

        if (sip_media_process_offer(&answerer, text, writer).status == 0) {
            g_assert_cmpuint(count_media(sip_writer_get_text(writer)), ==, count_media(text));
            answered_count++;
        }
        sip_media_process_answer(&fork, text);
        writer = test_reset_writer();
        sip_media_write_offer(&fork, SIP_OFFER_ALL_CODECS, writer);
        g_assert_cmpuint(count_media(sip_writer_get_text(writer)), ==, 2);
    }
    g_assert_cmpuint(answered_count, >, ROUNDS / 2);
    g_assert_cmpuint(answered_count, <, 4 * ROUNDS);
}

static SipMediaConfig generate_config(GRand *rand)
{
    static const char *const NAMES[] = {"PCMA", "G722", "AMR",  "AMR-WB",
                                        "EVS",  "H264", "H265", "telephone-event"};
    SipMediaConfig config = test_media_create_config("", g_rand_boolean(rand));

    for (unsigned i = 0; i < G_N_ELEMENTS(NAMES); i++) {
        sip_media_config_add_codec(
            &config, sip_text_from_string(NAMES[draw_below(rand, G_N_ELEMENTS(NAMES))]));
    }
    g_assert_true(sip_media_config_add_codec(&config, SIP_TEXT("PCMU")));
    return config;
}

static void test_two_sides_agree_after_every_exchange(void)
{
    for (guint32 seed = 0; seed < ROUNDS / 10; seed++) {
        g_autoptr(GRand) rand = g_rand_new_with_seed(seed);
        SipMediaConfig configs[2];
        SipMedia sides[2];

        for (unsigned i = 0; i < 2; i++) {
            configs[i] = generate_config(rand);
            sides[i] = test_media_create(&configs[i]);
        }
        for (unsigned step = 0; step < 20; step++) {
            unsigned offerer = draw_below(rand, 2);

            sip_media_set_direction(&sides[offerer], (SipDirection)draw_below(rand, 4));
            sip_media_set_bearer(&sides[offerer], g_rand_boolean(rand));
            test_media_negotiate(&sides[offerer], draw_below(rand, 16), &sides[1 - offerer]);
            for (SipMediaKind kind = 0; kind < SIP_MEDIA_KIND_COUNT; kind++) {
                g_assert_cmpstr(sip_media_get_codec_name(&sides[0], kind), ==,
                                sip_media_get_codec_name(&sides[1], kind));
                g_assert_cmpint(sip_media_get_direction(&sides[0], kind), ==,
                                sip_direction_reverse(sip_media_get_direction(&sides[1], kind)));
            }
            g_assert_cmpint(sip_media_are_preconditions_met(&sides[0]), ==,
                            sip_media_are_preconditions_met(&sides[1]));
        }
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/sdp/what-is-written-is-read-back", test_what_is_written_is_read_back);
    g_test_add_func("/sdp/a-corrupted-offer-is-rejected-or-gets-a-valid-answer",
                    test_a_corrupted_offer_is_rejected_or_gets_a_valid_answer);
    g_test_add_func("/sdp/two-sides-agree-after-every-exchange",
                    test_two_sides_agree_after_every_exchange);
    return g_test_run();
}
