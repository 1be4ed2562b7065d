#include "experiments/capture/fragments.h"

#include "experiments/capture/expiring_cache.h"
#include "stack/timers.h"

/* The default of Linux's ipfrag_time. */
#define LIFETIME_NS (30 * SIP_SECOND)

/* The fragments of a datagram are sent back to back. */
#define LATE_NS (10 * SIP_MILLISECOND)

constexpr int MAX_DATAGRAMS = 1024;
constexpr int MAX_SIZE = 65535;
constexpr int UNIT = 8; /* the size of every fragment but the last is a multiple of it */

/* The received fragments of one datagram. */
typedef struct {
    uint8_t *data;        /* NULL before the first fragment */
    size_t extent;        /* the highest end offset of a fragment */
    size_t captured_size; /* the first offset that the snap length truncated */
    bool has_last;
    uint8_t protocol;
    size_t unit_count;
    uint8_t has_unit[(MAX_SIZE + 1) / UNIT / CHAR_BIT];
} Reassembly;

typedef struct {
    CaptureCacheEntry entry;
    CapturePacket first; /* with empty `bytes` */
    Reassembly reassembly;
    bool was_completed; /* then further fragments are duplicates from another capture point */
    GList waiting;      /* `data` is set while it is in CaptureFragments.waiting */
} Datagram;

struct CaptureFragments {
    const CaptureSink *sink;
    CaptureCache datagrams;
    GQueue waiting; /* the datagrams that are neither complete nor reported as late */
};

static void stop_waiting(CaptureFragments *fragments, Datagram *datagram)
{
    if (datagram->waiting.data != NULL) {
        g_queue_unlink(&fragments->waiting, &datagram->waiting);
        datagram->waiting.data = NULL;
    }
}

static void on_evict(void *data, void *entry)
{
    CaptureFragments *fragments = data;
    const CaptureSink *sink = fragments->sink;
    Datagram *datagram = entry;

    stop_waiting(fragments, datagram);
    if (!datagram->was_completed) {
        sink->on_anomaly(sink->data, CAPTURE_ANOMALY_FRAGMENTS, &datagram->first);
    }
    g_free(datagram->reassembly.data);
}

CaptureFragments *capture_fragments_new(const CaptureSink *sink)
{
    CaptureFragments *fragments = g_new0(CaptureFragments, 1);

    fragments->sink = sink;
    fragments->datagrams = (CaptureCache){
        .entry_size = sizeof(Datagram),
        .lifetime_ns = LIFETIME_NS,
        .capacity = MAX_DATAGRAMS,
        .on_evict = on_evict,
        .data = fragments,
    };
    return fragments;
}

void capture_fragments_free(CaptureFragments *fragments)
{
    capture_cache_clear(&fragments->datagrams);
    g_free(fragments);
}

/* IPv4's key includes the protocol (RFC 791 3.2), and IPv6's does not (RFC 8200 4.5). */
static Datagram *get_datagram(CaptureFragments *fragments, const CapturePacket *packet,
                              uint32_t identification)
{
    uint64_t protocol = packet->source.is_ipv6 ? 0 : packet->protocol;
    uint64_t key = capture_hash_flow(packet, protocol << 32 | identification);
    bool is_new;
    Datagram *datagram = capture_cache_get(&fragments->datagrams, key, packet->time_ns, &is_new);

    if (is_new) {
        datagram->first = *packet;
        datagram->first.bytes = (CaptureBytes){};
        datagram->waiting.data = datagram;
        g_queue_push_tail_link(&fragments->waiting, &datagram->waiting);
    }
    return datagram;
}

static bool has_unit(const Reassembly *reassembly, size_t unit)
{
    return (reassembly->has_unit[unit / CHAR_BIT] >> unit % CHAR_BIT & 1) != 0;
}

/* Whether `fragment` can belong to the same datagram as the stored fragments. */
static bool is_consistent(const Reassembly *reassembly, const CaptureFragment *fragment,
                          CaptureBytes bytes)
{
    size_t end = fragment->offset + bytes.length + bytes.missing_size;
    size_t comparable =
        MIN(fragment->offset + bytes.length, MIN(reassembly->extent, reassembly->captured_size));

    if ((reassembly->has_last && end > reassembly->extent) ||
        (!fragment->has_more && end < reassembly->extent)) {
        return false;
    }
    for (size_t offset = fragment->offset; offset < comparable; offset += UNIT) {
        if (has_unit(reassembly, offset / UNIT) &&
            memcmp(reassembly->data + offset, bytes.data + (offset - fragment->offset),
                   MIN(UNIT, comparable - offset)) != 0) {
            return false;
        }
    }
    return true;
}

static void store_fragment(Reassembly *reassembly, const CaptureFragment *fragment,
                           CaptureBytes bytes)
{
    size_t end = fragment->offset + bytes.length + bytes.missing_size;

    if (reassembly->data == NULL || end > reassembly->extent) {
        reassembly->data = g_realloc(reassembly->data, end);
        reassembly->extent = end;
    }
    memcpy(reassembly->data + fragment->offset, bytes.data, bytes.length);
    if (bytes.missing_size > 0) {
        reassembly->captured_size = MIN(reassembly->captured_size, end - bytes.missing_size);
    }
    for (size_t unit = fragment->offset / UNIT; unit * UNIT < end; unit++) {
        reassembly->unit_count += !has_unit(reassembly, unit);
        reassembly->has_unit[unit / CHAR_BIT] |= (uint8_t)(1U << unit % CHAR_BIT);
    }
    reassembly->has_last |= !fragment->has_more;
}

void *capture_fragments_add(CaptureFragments *fragments, CapturePacket *packet,
                            const CaptureFragment *fragment)
{
    size_t size = packet->bytes.length + packet->bytes.missing_size;

    if (size == 0 || fragment->offset + size > MAX_SIZE ||
        (fragment->has_more && size % UNIT != 0)) {
        return NULL;
    }
    Datagram *datagram = get_datagram(fragments, packet, fragment->identification);
    Reassembly *reassembly = &datagram->reassembly;

    /* An identification may be reused, and two datagrams must never be merged. */
    if (reassembly->data == NULL || !is_consistent(reassembly, fragment, packet->bytes)) {
        g_free(reassembly->data);
        *reassembly = (Reassembly){.captured_size = MAX_SIZE};
    }
    store_fragment(reassembly, fragment, packet->bytes);
    if (fragment->offset == 0) {
        reassembly->protocol = packet->protocol;
    }
    if (!reassembly->has_last || reassembly->unit_count * UNIT < reassembly->extent) {
        return NULL;
    }
    stop_waiting(fragments, datagram);
    datagram->was_completed = true;
    packet->protocol = reassembly->protocol;
    packet->bytes = (CaptureBytes){.data = reassembly->data, .length = reassembly->captured_size};
    capture_bytes_resize(&packet->bytes, reassembly->extent);
    return g_steal_pointer(&reassembly->data);
}

void capture_fragments_report_late(CaptureFragments *fragments, const CapturePacket *packet)
{
    const CaptureSink *sink = fragments->sink;

    for (GList *link = fragments->waiting.head; link != NULL;) {
        Datagram *datagram = link->data;
        const CapturePacket *first = &datagram->first;

        link = link->next;
        if (packet->time_ns - first->time_ns >= LATE_NS ||
            sip_address_host_equal(&packet->source, &first->destination)) {
            stop_waiting(fragments, datagram);
            sink->on_anomaly(sink->data, CAPTURE_ANOMALY_DELAY, first);
        }
    }
}
