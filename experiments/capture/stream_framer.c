#include "experiments/capture/stream_framer.h"

#include "experiments/capture/sniff.h"

constexpr int MAX_START_LINE_SIZE = 4096;

typedef struct {
    CaptureFramer *framer;
    const CapturePacket *packet;
    const CaptureSink *sink;
} FeedContext;

static SipText skip_bytes(SipText text, size_t byte_count)
{
    return (SipText){text.data + byte_count, text.length - byte_count};
}

static void deliver_message(const FeedContext *feed, SipText bytes, const SipMessage *parsed)
{
    CaptureMessage message = {feed->packet, bytes, parsed, .protocol = SIP_PROTOCOL_TCP};

    feed->framer->has_found_sip = true;
    feed->sink->on_message(feed->sink->data, &message);
}

/* Stray bytes after a message prove its Content-Length wrong, so they are delivered as malformed.
 */
static size_t consume_stray_line(const FeedContext *feed, SipText line)
{
    if (feed->framer->state == CAPTURE_FRAMER_SYNCHRONISED) {
        SipMessage parsed;

        sip_message_parse(line, &parsed);
        deliver_message(feed, line, &parsed);
    }
    feed->framer->state = CAPTURE_FRAMER_SEARCHING;
    return line.length;
}

static size_t consume_message(const FeedContext *feed, SipText text, size_t start_line_size)
{
    CaptureFramer *framer = feed->framer;
    SipMessage parsed;
    bool is_complete = sip_frame_measure(&framer->frame, text, &parsed);
    uint64_t size = framer->frame.header_size != 0 ? framer->frame.size : text.length;

    if (size > SIP_MESSAGE_MAX_SIZE) {
        framer->skip_size = (size_t)(size - MIN(size, text.length));
        framer->state = CAPTURE_FRAMER_SEARCHING;
        feed->sink->on_anomaly(feed->sink->data, CAPTURE_ANOMALY_OVERSIZE, feed->packet);
        return (size_t)MIN(size, text.length);
    }
    if (!is_complete) {
        return 0;
    }
    if (framer->state == CAPTURE_FRAMER_SEARCHING && parsed.error != NULL) {
        return start_line_size;
    }
    framer->state =
        framer->frame.has_length ? CAPTURE_FRAMER_SYNCHRONISED : CAPTURE_FRAMER_SEARCHING;
    deliver_message(feed, (SipText){text.data, (size_t)size}, &parsed);
    return (size_t)size;
}

/* Consumes a message or a stray line. Returns its size, or 0 if more bytes are needed. */
static size_t consume_next(const FeedContext *feed, SipText text)
{
    if (text.length == 0 || text.length < feed->framer->frame.size) {
        return 0;
    }
    const char *line_end = memchr(text.data, '\n', text.length);

    if (line_end == NULL) {
        return text.length > MAX_START_LINE_SIZE ? consume_stray_line(feed, text) : 0;
    }
    SipText line = {text.data, (size_t)(line_end + 1 - text.data)};

    return capture_starts_as_sip(line) ? consume_message(feed, text, line.length)
                                       : consume_stray_line(feed, line);
}

/* Returns the unconsumed bytes. */
static SipText consume_all(const FeedContext *feed, SipText text)
{
    size_t size;

    text = sip_frame_skip_line_ends(text);
    while ((size = consume_next(feed, text)) > 0) {
        text = sip_frame_skip_line_ends(skip_bytes(text, size));
        feed->framer->frame = (SipFrame){};
    }
    return text;
}

static void free_pending(CaptureFramer *framer)
{
    if (framer->pending != NULL) {
        g_string_free(g_steal_pointer(&framer->pending), TRUE);
    }
}

/* A body need not end with a line end, so a segment may start a message in the middle of a line. */
static bool is_pending_end_of_body(const CaptureFramer *framer, SipText next)
{
    return framer->state == CAPTURE_FRAMER_SEARCHING && framer->frame.scanned_size == 0 &&
           strspn(framer->pending->str, G_CSET_A_2_Z) < framer->pending->len &&
           capture_starts_as_sip(next);
}

static void feed_text(const FeedContext *feed, SipText text)
{
    CaptureFramer *framer = feed->framer;

    if (framer->pending != NULL && is_pending_end_of_body(framer, text)) {
        free_pending(framer);
    }
    if (framer->pending == NULL) {
        text = consume_all(feed, text);
        framer->pending = text.length > 0 ? g_string_new_len(text.data, (gssize)text.length) : NULL;
        return;
    }
    GString *pending = g_string_append_len(framer->pending, text.data, (gssize)text.length);

    text = consume_all(feed, (SipText){pending->str, pending->len});
    if (text.length == 0) {
        free_pending(framer);
    } else if (text.data != pending->str) {
        g_string_erase(pending, 0, text.data - pending->str);
    }
}

void capture_framer_feed(CaptureFramer *framer, const CapturePacket *packet,
                         const CaptureSink *sink)
{
    SipText text = capture_bytes_to_text(packet->bytes);
    size_t skip_size = MIN(framer->skip_size, text.length);

    framer->skip_size -= skip_size;
    if (skip_size < text.length) {
        feed_text(&(FeedContext){framer, packet, sink}, skip_bytes(text, skip_size));
    }
    if (packet->bytes.missing_size == 0) {
        return;
    }
    if (framer->pending != NULL &&
        capture_may_start_as_sip((SipText){framer->pending->str, framer->pending->len})) {
        sink->on_anomaly(sink->data, CAPTURE_ANOMALY_TRUNCATED, packet);
    } else if (framer->has_found_sip) {
        sink->on_anomaly(sink->data, CAPTURE_ANOMALY_GAP, packet);
    }
    capture_framer_reset(framer);
}

void capture_framer_reset(CaptureFramer *framer)
{
    free_pending(framer);
    *framer = (CaptureFramer){.has_found_sip = framer->has_found_sip};
}
