#include "experiments/capture/streams.h"

#include "experiments/capture/expiring_cache.h"
#include "experiments/capture/stream_framer.h"
#include "stack/timers.h"

/* Longer than TCP's maximum RTO, so that no retransmission is mistaken for new data. */
#define IDLE_TIMEOUT_NS (150 * SIP_SECOND)

/* The timeout of a gap, unless an acknowledgment proves that only the capture missed the bytes. */
#define GAP_TIMEOUT_NS (10 * SIP_SECOND)

constexpr int MAX_CONNECTIONS = 262144;
constexpr int MAX_BUFFERED_SEGMENTS = 1024;
constexpr int MAX_DISTANCE = 1 << 24; /* a more distant segment belongs to a new connection */
constexpr int SIP_TLS_PORT = 5061;
constexpr int TLS_FIRST_TYPE = 20;
constexpr int TLS_LAST_TYPE = 23;
constexpr int TLS_MAJOR_VERSION = 3;
constexpr int TLS_LAST_MINOR_VERSION = 4;

/* A segment that arrived out of order. */
typedef struct {
    CapturePacket packet;
    uint32_t sequence;
    uint8_t data[];
} Segment;

typedef struct {
    bool has_started;
    bool is_delayed; /* the current gap was reported to the sink */
    bool is_finished;
    uint32_t first;
    uint32_t next;
    uint32_t acknowledged;
    uint64_t last_frame;
    GQueue buffered; /* of Segment, in sequence order */
    CaptureFramer framer;
} Direction;

typedef struct {
    CaptureCacheEntry entry;
    SipAddress first_sender;
    bool has_data;
    Direction directions[2]; /* the first is from first_sender */
} Connection;

struct CaptureStreams {
    const CaptureSink *sink;
    CaptureCache connections;
    int64_t now_ns;
};

/* One direction and its context. */
typedef struct {
    const CaptureStreams *streams;
    const Connection *connection;
    Direction *direction;
} Stream;

/* RFC 9293 3.4: sequence numbers wrap. */
static int64_t get_distance(uint32_t from, uint32_t to)
{
    return (int32_t)(to - from);
}

static size_t get_wire_size(const CapturePacket *packet)
{
    return packet->bytes.length + packet->bytes.missing_size;
}

/* Ignores connections that do not carry SIP, since their anomalies exempt no host. */
static void report_anomaly(const Stream *stream, CaptureAnomaly anomaly,
                           const CapturePacket *packet)
{
    const Direction *directions = stream->connection->directions;
    const CaptureSink *sink = stream->streams->sink;

    if (directions[0].framer.has_found_sip || directions[1].framer.has_found_sip ||
        !stream->connection->has_data || capture_has_port(packet, SIP_DEFAULT_PORT)) {
        sink->on_anomaly(sink->data, anomaly, packet);
    }
}

static void report_delay(const Stream *stream, const CapturePacket *packet)
{
    if (!stream->direction->is_delayed) {
        stream->direction->is_delayed = true;
        report_anomaly(stream, CAPTURE_ANOMALY_DELAY, packet);
    }
}

/* `sequence` must not be after `direction->next`. */
static void read_segment(const Stream *stream, CapturePacket packet, uint32_t sequence)
{
    Direction *direction = stream->direction;
    size_t size = get_wire_size(&packet);
    size_t overlap = direction->next - sequence;

    if (overlap >= size) {
        return;
    }
    capture_bytes_skip(&packet.bytes, MIN(overlap, packet.bytes.length));
    capture_bytes_resize(&packet.bytes, size - overlap);
    packet.time_ns = stream->streams->now_ns;
    direction->next += (uint32_t)(size - overlap);
    direction->is_delayed = false;
    direction->last_frame = packet.frame;
    capture_framer_feed(&direction->framer, &packet, stream->streams->sink);
}

static bool is_gap_permanent(const Stream *stream, const Segment *following)
{
    return get_distance(following->sequence, stream->direction->acknowledged) >= 0 ||
           stream->direction->buffered.length > MAX_BUFFERED_SEGMENTS ||
           stream->streams->now_ns - following->packet.time_ns > GAP_TIMEOUT_NS;
}

static void read_buffered(const Stream *stream, bool is_ending)
{
    Direction *direction = stream->direction;

    while (direction->buffered.length > 0) {
        const Segment *first = g_queue_peek_head(&direction->buffered);
        bool has_gap = get_distance(direction->next, first->sequence) > 0;

        if (has_gap && !is_ending && !is_gap_permanent(stream, first)) {
            return;
        }
        g_autofree Segment *segment = g_queue_pop_head(&direction->buffered);

        if (has_gap) {
            report_anomaly(stream, CAPTURE_ANOMALY_GAP, &segment->packet);
            capture_framer_reset(&direction->framer);
            direction->next = segment->sequence;
        }
        read_segment(stream, segment->packet, segment->sequence);

        /* Its messages are decoded later than they were sent, which must not cause a finding. */
        if (segment->packet.time_ns < stream->streams->now_ns) {
            report_anomaly(stream, CAPTURE_ANOMALY_DELAY, &segment->packet);
        }
    }
}

/* Whether `buffered`, which starts no later, contains all the bytes of `packet`. */
static bool contains_packet(const Segment *buffered, const CapturePacket *packet, uint32_t sequence)
{
    return sequence - buffered->sequence + get_wire_size(packet) <=
           get_wire_size(&buffered->packet);
}

static void buffer_segment(const Stream *stream, const CapturePacket *packet, uint32_t sequence)
{
    GList *previous = stream->direction->buffered.tail;

    while (previous != NULL &&
           get_distance(((const Segment *)previous->data)->sequence, sequence) < 0) {
        previous = previous->prev;
    }
    if (previous != NULL && contains_packet(previous->data, packet, sequence)) {
        return;
    }
    Segment *segment = g_malloc(sizeof *segment + packet->bytes.length);

    segment->packet = *packet;
    segment->packet.bytes.data = memcpy(segment->data, packet->bytes.data, packet->bytes.length);
    segment->sequence = sequence;
    g_queue_insert_after(&stream->direction->buffered, previous, segment);
    report_delay(stream, packet);
}

static void end_stream(const Stream *stream)
{
    read_buffered(stream, true);
    if (stream->direction->framer.frame.scanned_size > 0) {
        stream->streams->sink->on_anomaly(stream->streams->sink->data, CAPTURE_ANOMALY_UNFINISHED,
                                          &(CapturePacket){.frame = stream->direction->last_frame});
    }
    capture_framer_reset(&stream->direction->framer);
}

static void begin_stream(const Stream *stream, uint32_t sequence, bool is_at_start)
{
    Direction *direction = stream->direction;

    end_stream(stream);
    direction->has_started = true;
    direction->is_finished = false;
    direction->first = direction->next = direction->acknowledged = sequence;
    direction->framer.state = is_at_start ? CAPTURE_FRAMER_AT_START : CAPTURE_FRAMER_SEARCHING;
}

static void add_segment(const Stream *stream, const CapturePacket *packet,
                        const CaptureTcpHeader *header)
{
    Direction *direction = stream->direction;
    uint32_t sequence = header->sequence + header->is_syn;

    if (!direction->has_started || (header->is_syn && sequence != direction->first) ||
        ABS(get_distance(direction->next, sequence)) > MAX_DISTANCE) {
        begin_stream(stream, sequence, header->is_syn);
    }
    if (get_distance(direction->next, sequence) > 0) {
        buffer_segment(stream, packet, sequence);
    } else {
        read_segment(stream, *packet, sequence);
    }
    read_buffered(stream, false);
}

/* `packet` travels in the opposite direction. Acknowledged bytes arrived, captured or not. */
static void on_acknowledgment(const Stream *stream, const CapturePacket *packet,
                              uint32_t acknowledgment)
{
    Direction *direction = stream->direction;

    if (!direction->has_started) {
        return;
    }
    direction->acknowledged = acknowledgment;
    read_buffered(stream, false);
    if (get_distance(direction->next + direction->is_finished, acknowledgment) > 0) {
        CapturePacket reversed = *packet;

        reversed.source = packet->destination;
        reversed.destination = packet->source;
        report_delay(stream, &reversed);
    }
}

static void on_evict(void *data, void *entry)
{
    Connection *connection = entry;

    end_stream(&(Stream){data, connection, &connection->directions[0]});
    end_stream(&(Stream){data, connection, &connection->directions[1]});
}

CaptureStreams *capture_streams_new(const CaptureSink *sink)
{
    CaptureStreams *streams = g_new0(CaptureStreams, 1);

    streams->sink = sink;
    streams->connections = (CaptureCache){
        .entry_size = sizeof(Connection),
        .lifetime_ns = IDLE_TIMEOUT_NS,
        .capacity = MAX_CONNECTIONS,
        .on_evict = on_evict,
        .data = streams,
    };
    return streams;
}

void capture_streams_free(CaptureStreams *streams)
{
    capture_cache_clear(&streams->connections);
    g_free(streams);
}

static Connection *get_connection(CaptureStreams *streams, const CapturePacket *packet)
{
    uint64_t key =
        capture_hash_address(&packet->source, 0) + capture_hash_address(&packet->destination, 0);
    bool is_new;
    Connection *connection =
        capture_cache_get(&streams->connections, key, packet->time_ns, &is_new);

    if (is_new) {
        connection->first_sender = packet->source;
    }
    capture_cache_renew(&streams->connections, &connection->entry, packet->time_ns);
    return connection;
}

/* RFC 8446 5.1. */
static bool starts_as_tls(CaptureBytes bytes)
{
    return bytes.length > 2 && bytes.data[0] >= TLS_FIRST_TYPE && bytes.data[0] <= TLS_LAST_TYPE &&
           bytes.data[1] == TLS_MAJOR_VERSION && bytes.data[2] <= TLS_LAST_MINOR_VERSION;
}

void capture_streams_add(CaptureStreams *streams, const CapturePacket *packet,
                         const CaptureTcpHeader *header)
{
    const CaptureSink *sink = streams->sink;

    streams->now_ns = packet->time_ns;

    Connection *connection = get_connection(streams, packet);
    bool is_reply = !sip_address_equal(&packet->source, &connection->first_sender);
    Stream stream = {streams, connection, &connection->directions[is_reply]};

    if (starts_as_tls(packet->bytes)) {
        sink->on_anomaly(sink->data,
                         capture_has_port(packet, SIP_TLS_PORT) ? CAPTURE_ANOMALY_SIP_TLS
                                                                : CAPTURE_ANOMALY_OTHER_TLS,
                         packet);
    }
    if (header->is_ack) {
        on_acknowledgment(&(Stream){streams, connection, &connection->directions[!is_reply]},
                          packet, header->acknowledgment);
    }
    if (!header->is_reset && (get_wire_size(packet) > 0 || header->is_syn || header->is_fin)) {
        connection->has_data |= get_wire_size(packet) > 0;
        add_segment(&stream, packet, header);
    }
    if (header->is_reset || header->is_fin) {
        stream.direction->is_finished = true;
        report_anomaly(&stream, CAPTURE_ANOMALY_CLOSED, packet);
    }
}
