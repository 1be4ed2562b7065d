#include "experiments/capture/decoder.h"

#include "experiments/capture/deduplication.h"
#include "experiments/capture/fragments.h"
#include "experiments/capture/sniff.h"
#include "experiments/capture/streams.h"
#include "stack/message/framer.h"

constexpr int GTP_USER_PORT = 2152;
constexpr int ESP_IN_UDP_PORT = 4500;

struct CaptureDecoder {
    const CaptureSink *sink;
    CaptureFragments *fragments;
    CaptureStreams *streams;
    CaptureCache duplicates;
};

CaptureDecoder *capture_decoder_new(const CaptureSink *sink, int64_t duplicate_window_ns)
{
    CaptureDecoder *decoder = g_new(CaptureDecoder, 1);

    *decoder = (CaptureDecoder){
        .sink = sink,
        .fragments = capture_fragments_new(sink),
        .streams = capture_streams_new(sink),
        .duplicates = capture_make_duplicate_cache(duplicate_window_ns),
    };
    return decoder;
}

void capture_decoder_free(CaptureDecoder *decoder)
{
    capture_fragments_free(decoder->fragments);
    capture_streams_free(decoder->streams);
    capture_cache_clear(&decoder->duplicates);
    g_free(decoder);
}

static void report_anomaly(const CaptureDecoder *decoder, CaptureAnomaly anomaly,
                           const CapturePacket *packet)
{
    decoder->sink->on_anomaly(decoder->sink->data, anomaly, packet);
}

/* Returns false if the datagram is not SIP. */
static bool read_datagram(CaptureDecoder *decoder, const CapturePacket *packet)
{
    SipText text = sip_frame_skip_line_ends(capture_bytes_to_text(packet->bytes));
    bool is_truncated = packet->bytes.missing_size > 0;

    if (!(is_truncated ? capture_may_start_as_sip(text) : capture_starts_as_sip(text))) {
        return false;
    }
    capture_fragments_report_late(decoder->fragments, packet);
    if (is_truncated) {
        report_anomaly(decoder, CAPTURE_ANOMALY_TRUNCATED, packet);
        return true;
    }
    SipMessage parsed;
    CaptureMessage message = {packet, text, &parsed, SIP_PROTOCOL_UDP,
                              .is_duplicate = capture_is_duplicate(&decoder->duplicates, packet)};

    sip_message_parse(text, &parsed);
    decoder->sink->on_message(decoder->sink->data, &message);
    return true;
}

/* RFC 3948 2: IKE has zeros instead of the SPI, and a keep-alive is a single byte. */
static bool is_esp_in_udp(const CapturePacket *packet)
{
    return capture_has_port(packet, ESP_IN_UDP_PORT) && packet->bytes.length >= sizeof(uint32_t) &&
           capture_read_32(packet->bytes.data) != 0;
}

/* Returns whether the datagram is a tunnel. */
static bool read_udp(CaptureDecoder *decoder, CapturePacket *packet)
{
    if (!capture_parse_udp(packet) || read_datagram(decoder, packet)) {
        return false;
    }
    if (is_esp_in_udp(packet)) {
        packet->protocol = IPPROTO_ESP;
        return true;
    }
    return capture_has_port(packet, GTP_USER_PORT) && capture_parse_gtp(packet);
}

static void read_tcp(CaptureDecoder *decoder, CapturePacket *packet)
{
    CaptureTcpHeader header;

    if (capture_parse_tcp(packet, &header)) {
        capture_fragments_report_late(decoder->fragments, packet);
        capture_streams_add(decoder->streams, packet, &header);
    }
}

/* Media traffic often causes ICMP errors, which are irrelevant to SIP. */
static bool quotes_other_traffic(CapturePacket *quoted)
{
    return quoted->protocol == IPPROTO_UDP && capture_parse_udp(quoted) &&
           quoted->bytes.length > 0 && !g_ascii_isalpha(quoted->bytes.data[0]);
}

static void read_icmp(const CaptureDecoder *decoder, CapturePacket *packet)
{
    CaptureFragment fragment;

    if (capture_parse_icmp_error(packet) && capture_parse_ip(packet, &fragment) &&
        !quotes_other_traffic(packet)) {
        report_anomaly(decoder, CAPTURE_ANOMALY_UNREACHABLE, packet);
    }
}

/* Returns whether another header follows. */
static bool read_header(CaptureDecoder *decoder, CapturePacket *packet, CaptureFragment *fragment)
{
    switch (packet->protocol) {
    case IPPROTO_IPIP:
    case IPPROTO_IPV6:
        return capture_parse_ip(packet, fragment);
    case IPPROTO_HOPOPTS:
    case IPPROTO_ROUTING:
    case IPPROTO_FRAGMENT:
    case IPPROTO_DSTOPTS:
    case IPPROTO_AH:
        return capture_parse_extension(packet, fragment);
    case IPPROTO_ESP:
        if (capture_parse_esp(packet)) {
            return true;
        }
        report_anomaly(decoder, CAPTURE_ANOMALY_ESP, packet);
        return false;
    case IPPROTO_UDP:
        return read_udp(decoder, packet);
    case IPPROTO_TCP:
        read_tcp(decoder, packet);
        return false;
    case IPPROTO_ICMP:
    case IPPROTO_ICMPV6:
        read_icmp(decoder, packet);
        return false;
    default:
        return false;
    }
}

void capture_decoder_feed(CaptureDecoder *decoder, int link_type, uint64_t frame, int64_t time_ns,
                          CaptureBytes bytes)
{
    CapturePacket packet = {frame, time_ns, bytes, .protocol = IPPROTO_IPIP};
    g_autofree void *reassembled = NULL;
    bool has_next_header = capture_parse_link(&packet, link_type);

    /* Every header consumes bytes, so the loop ends. */
    while (has_next_header) {
        CaptureFragment fragment = {};

        has_next_header = read_header(decoder, &packet, &fragment);
        if (has_next_header && (fragment.offset > 0 || fragment.has_more)) {
            void *datagram = capture_fragments_add(decoder->fragments, &packet, &fragment);

            g_free(reassembled);
            reassembled = datagram;
            has_next_header = datagram != NULL;
        }
    }
}
