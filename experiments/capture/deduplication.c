#include "experiments/capture/deduplication.h"

#include "stack/timers.h"

/* A mirror port or a bridge repeats an identical frame within this time. */
#define MIRROR_NS SIP_MILLISECOND

constexpr int MAX_TRANSMISSIONS = 65536;
constexpr int MAX_POINTS = 8;

typedef struct {
    CaptureCacheEntry entry;
    unsigned point_count;
    struct {
        uint64_t point_hash;
        int64_t time_ns;
    } points[MAX_POINTS];
} Transmission;

CaptureCache capture_make_duplicate_cache(int64_t window_ns)
{
    return (CaptureCache){
        .entry_size = sizeof(Transmission),
        .lifetime_ns = window_ns,
        .capacity = MAX_TRANSMISSIONS,
    };
}

/* One transmission passes each capture point once, so a second pass is a retransmission. */
static bool is_second_pass(const Transmission *transmission, const CapturePacket *packet)
{
    for (unsigned i = 0; i < transmission->point_count; i++) {
        if (transmission->points[i].point_hash == packet->point_hash) {
            return packet->time_ns - transmission->points[i].time_ns >= MIRROR_NS;
        }
    }
    return false;
}

bool capture_is_duplicate(CaptureCache *cache, const CapturePacket *packet)
{
    uint64_t key = sip_text_hash(capture_bytes_to_text(packet->bytes),
                                 capture_hash_flow(packet, packet->identification));
    bool is_new;
    Transmission *transmission = capture_cache_get(cache, key, packet->time_ns, &is_new);

    if (packet->identification == 0 && is_second_pass(transmission, packet)) {
        capture_cache_renew(cache, &transmission->entry, packet->time_ns);
        transmission->point_count = 0;
        is_new = true;
    }
    if (transmission->point_count < MAX_POINTS) {
        transmission->points[transmission->point_count].point_hash = packet->point_hash;
        transmission->points[transmission->point_count++].time_ns = packet->time_ns;
    }
    return !is_new;
}
