/* The packet decoder under random segmentation and random corruption. */
#include "experiments/capture/decoder.h"
#include "experiments/capture/pasted.h"

#include <netinet/in.h>
#include <pcap/dlt.h>

#define MESSAGE                                                                                    \
    "MESSAGE sip:b@example.com SIP/2.0\r\nVia: SIP/2.0/TCP a.example.com;branch=z9hG4bK1\r\n"      \
    "From: <sip:a@example.com>;tag=1\r\nTo: <sip:b@example.com>\r\nCall-ID: 1\r\n"                 \
    "CSeq: 1 MESSAGE\r\nMax-Forwards: 70\r\nContent-Type: message/sipfrag\r\n"                     \
    "Content-Length: 16\r\n\r\nSIP/2.0 200 OK\r\n"

constexpr int ROUND_COUNT = 100;
constexpr int CORRUPTED_FRAME_COUNT = 15000;
constexpr int MESSAGES_IN_STREAM = 4;
constexpr int DUPLICATE_WINDOW_NS = 1000000;

typedef struct {
    unsigned intact;
    unsigned altered;
    unsigned losses;
} Counters;

static void on_message(void *data, const CaptureMessage *message)
{
    Counters *counters = data;

    if (sip_text_equal(message->bytes, SIP_TEXT(MESSAGE))) {
        counters->intact++;
    } else {
        counters->altered++;
    }
}

static void on_anomaly(void *data, CaptureAnomaly anomaly, const CapturePacket *)
{
    ((Counters *)data)->losses += anomaly != CAPTURE_ANOMALY_DELAY;
}

static void write_16(uint8_t *data, size_t value)
{
    data[0] = (uint8_t)(value >> 8);
    data[1] = (uint8_t)value;
}

static GString *prepend_header(GString *packet, const uint8_t *header, size_t size)
{
    return g_string_prepend_len(packet, (const char *)header, (gssize)size);
}

static GString *wrap_in_ipv4(GString *packet, uint8_t protocol, size_t fragment_field)
{
    uint8_t header[20] = {0x45, [9] = protocol, [12] = 192, 0, 2, 1, 192, 0, 2, 2};

    write_16(header + 2, sizeof header + packet->len);
    write_16(header + 6, fragment_field);
    return prepend_header(packet, header, sizeof header);
}

static GString *wrap_in_udp(GString *packet, unsigned port)
{
    uint8_t header[8] = {};

    write_16(header + 2, port);
    write_16(header + 4, sizeof header + packet->len);
    return prepend_header(packet, header, sizeof header);
}

static GString *wrap_in_tcp(GString *packet, uint32_t sequence, bool is_syn)
{
    uint8_t header[20] = {[12] = 5 << 4, is_syn ? 2 : 0};

    write_16(header + 4, sequence >> 16);
    write_16(header + 6, sequence);
    return wrap_in_ipv4(prepend_header(packet, header, sizeof header), IPPROTO_TCP, 0);
}

/* Frees `packet`. The decoder gets an exact-size copy, so that a sanitizer detects any overrun. */
static void feed_packet(CaptureDecoder *decoder, int64_t time_ns, GString *packet, size_t captured)
{
    size_t length = MIN(captured, packet->len);
    g_autofree uint8_t *copy = g_memdup2(packet->str, length);

    capture_decoder_feed(decoder, DLT_RAW, 1, time_ns,
                         (CaptureBytes){copy, length, packet->len - length});
    g_string_free(packet, TRUE);
}

static unsigned get_random_below(size_t limit)
{
    return (unsigned)g_test_rand_int_range(0, (int)limit);
}

/* Returns a random slice of `whole`, and marks its units as sent in `unsent`. */
static GString *take_random_slice(const GString *whole, size_t unit, GString *unsent,
                                  size_t *offset)
{
    size_t first = get_random_below(unsent->len);
    size_t count = 1 + get_random_below(160 / unit);

    count = MIN(count, unsent->len - first);
    memset(unsent->str + first, '-', count);
    *offset = first * unit;
    return g_string_new_len(whole->str + *offset, (gssize)MIN(count * unit, whole->len - *offset));
}

static GString *new_unsent(size_t units)
{
    GString *unsent = g_string_set_size(g_string_new(NULL), units);

    memset(unsent->str, '?', units);
    return unsent;
}

static void test_any_segmentation_delivers_each_message_once(void)
{
    g_autoptr(GString) stream = g_string_new(MESSAGE MESSAGE "\r\n\r\n" MESSAGE MESSAGE);

    for (unsigned round = 0; round < ROUND_COUNT; round++) {
        Counters counters = {};
        CaptureSink sink = {on_message, on_anomaly, &counters};
        CaptureDecoder *decoder = capture_decoder_new(&sink, DUPLICATE_WINDOW_NS);
        g_autoptr(GString) unsent = new_unsent(stream->len);
        uint32_t first = UINT32_MAX - get_random_below(2 * stream->len);
        size_t offset;

        feed_packet(decoder, 0, wrap_in_tcp(g_string_new(NULL), first - 1, true), SIZE_MAX);
        while (strchr(unsent->str, '?') != NULL) {
            GString *slice = take_random_slice(stream, 1, unsent, &offset);

            feed_packet(decoder, 0, wrap_in_tcp(slice, first + (uint32_t)offset, false), SIZE_MAX);
        }
        capture_decoder_free(decoder);
        g_assert_cmpuint(counters.intact, ==, MESSAGES_IN_STREAM);
        g_assert_cmpuint(counters.altered + counters.losses, ==, 0);
    }
}

static void test_last_fragment_delivers_the_message(void)
{
    g_autoptr(GString) datagram = wrap_in_udp(g_string_new(MESSAGE), SIP_DEFAULT_PORT);

    for (unsigned round = 0; round < ROUND_COUNT; round++) {
        Counters counters = {};
        CaptureSink sink = {on_message, on_anomaly, &counters};
        CaptureDecoder *decoder = capture_decoder_new(&sink, DUPLICATE_WINDOW_NS);
        g_autoptr(GString) unsent = new_unsent((datagram->len + 7) / 8);
        size_t offset;

        while (strchr(unsent->str, '?') != NULL) {
            GString *slice = take_random_slice(datagram, 8, unsent, &offset);
            size_t more = offset + slice->len < datagram->len ? 0x2000 : 0;

            g_assert_cmpuint(counters.intact, ==, 0);
            feed_packet(decoder, 0, wrap_in_ipv4(slice, IPPROTO_UDP, offset / 8 | more), SIZE_MAX);
        }
        capture_decoder_free(decoder);
        g_assert_cmpuint(counters.intact, ==, 1);
        g_assert_cmpuint(counters.altered + counters.losses, ==, 0);
    }
}

static GString *wrap_in_random_tunnel(GString *packet)
{
    static const uint8_t gtp[] = {0x34, 255, [11] = 0x85, 1, 0, 0, 0};
    static const uint8_t ipv6_with_options[48] = {0x60, [6] = IPPROTO_DSTOPTS, [40] = IPPROTO_IPIP};
    static const uint8_t esp[8] = {1};
    static const uint8_t icmp[8] = {3};
    static const char esp_trailer[14] = {0, IPPROTO_IPIP};

    switch (get_random_below(5)) {
    case 0:
        return wrap_in_ipv4(wrap_in_udp(prepend_header(packet, gtp, sizeof gtp), 2152), IPPROTO_UDP,
                            0);
    case 1:
        return prepend_header(packet, ipv6_with_options, sizeof ipv6_with_options);
    case 2:
        g_string_append_len(packet, esp_trailer, sizeof esp_trailer);
        return wrap_in_ipv4(prepend_header(packet, esp, sizeof esp), IPPROTO_ESP, 0);
    case 3:
        return wrap_in_ipv4(prepend_header(packet, icmp, sizeof icmp), IPPROTO_ICMP, 0);
    default:
        return wrap_in_ipv4(packet, IPPROTO_IPIP, 0);
    }
}

static GString *corrupt_bytes(GString *bytes, size_t span)
{
    static const uint8_t special_bytes[] = {0,          1,   '\r', '\n', ' ', IPPROTO_FRAGMENT,
                                            IPPROTO_AH, 0xff};

    for (unsigned count = get_random_below(4); count > 0; count--) {
        size_t data = get_random_below(MIN(span, bytes->len));

        bytes->str[data] = (char)(get_random_below(2) == 0
                                      ? get_random_below(256)
                                      : special_bytes[get_random_below(sizeof special_bytes)]);
    }
    return bytes;
}

static void test_corrupted_frames_are_decoded_safely(void)
{
    Counters counters = {};
    CaptureSink sink = {on_message, on_anomaly, &counters};
    CaptureDecoder *decoder = capture_decoder_new(&sink, DUPLICATE_WINDOW_NS);
    uint32_t sequence = 0;

    for (int64_t frame = 0; frame < CORRUPTED_FRAME_COUNT; frame++) {
        GString *packet = corrupt_bytes(g_string_new(MESSAGE), SIZE_MAX);

        if (get_random_below(2) == 0) {
            wrap_in_tcp(packet, sequence, false);
            sequence += sizeof MESSAGE - 1;
        } else {
            wrap_in_ipv4(wrap_in_udp(packet, SIP_DEFAULT_PORT), IPPROTO_UDP, 0);
        }
        for (unsigned depth = get_random_below(3); depth > 0; depth--) {
            wrap_in_random_tunnel(packet);
        }
        corrupt_bytes(packet, packet->len - strlen(MESSAGE));
        feed_packet(decoder, frame * 10 * DUPLICATE_WINDOW_NS, packet,
                    1 + get_random_below(4 * packet->len));
    }
    capture_decoder_free(decoder);

    /* The corruption reaches every layer: each of the three outcomes is common. */
    g_assert_cmpuint(counters.intact, >, CORRUPTED_FRAME_COUNT / 100);
    g_assert_cmpuint(counters.altered, >, CORRUPTED_FRAME_COUNT / 100);
    g_assert_cmpuint(counters.losses, >, CORRUPTED_FRAME_COUNT / 100);
}

static void test_corrupted_text_is_restored_with_an_empty_line_or_rejected(void)
{
    for (unsigned round = 0; round < 10 * ROUND_COUNT; round++) {
        g_autoptr(GString) saved = corrupt_bytes(g_string_new(MESSAGE), SIZE_MAX);
        size_t length = 1 + get_random_below(saved->len);
        g_autofree char *copy = g_memdup2(saved->str, length);
        g_autoptr(GString) message = capture_restore_pasted((SipText){copy, length});

        if (message != NULL && strlen(message->str) == message->len) {
            g_assert_true(g_regex_match_simple("\n\r*\n|\n\r+$", message->str, G_REGEX_RAW, 0));
        }
    }
}

int main(int count, char **arguments)
{
    g_test_init(&count, &arguments, NULL);
    g_test_add_func("/capture/any-segmentation-delivers-each-message-once",
                    test_any_segmentation_delivers_each_message_once);
    g_test_add_func("/capture/last-fragment-delivers-the-message",
                    test_last_fragment_delivers_the_message);
    g_test_add_func("/capture/corrupted-frames-are-decoded-safely",
                    test_corrupted_frames_are_decoded_safely);
    g_test_add_func("/capture/corrupted-text-is-restored-with-an-empty-line-or-rejected",
                    test_corrupted_text_is_restored_with_an_empty_line_or_rejected);
    return g_test_run();
}
