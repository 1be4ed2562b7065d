#include "experiments/capture/timeline.h"

#include "stack/timers.h"

#define WINDOW_NS (CAPTURE_REORDER_WINDOW_S * SIP_SECOND)

/* About 126 years. The sum of two such times in nanoseconds does not overflow. */
#define MAX_SECONDS INT64_C(4000000000)

constexpr int MAX_BUFFERED_FRAMES = 8192;
constexpr int MAX_BUFFER_SIZE = 16 * 1024 * 1024;

typedef struct {
    GList link;
    int64_t stamp_ns;
    CaptureFrame frame;
    uint8_t data[];
} BufferedFrame;

struct CaptureTimeline {
    void (*on_frame)(void *data, const CaptureFrame *frame);
    void *data;
    uint64_t frame_count;
    GQueue buffer; /* sorted by timestamp */
    size_t buffer_size;
    GList *newest; /* the last insertion, where the next search starts; may be NULL */
    int64_t latest_stamp_ns;
    int64_t offset_ns; /* converts a timestamp to a frame time */
    bool has_offset;
    bool has_stepped;
    int64_t now_ns;
};

CaptureTimeline *capture_timeline_new(void (*on_frame)(void *data, const CaptureFrame *frame),
                                      void *data)
{
    CaptureTimeline *timeline = g_new0(CaptureTimeline, 1);

    timeline->on_frame = on_frame;
    timeline->data = data;
    return timeline;
}

static void deliver_first(CaptureTimeline *timeline)
{
    BufferedFrame *entry = g_queue_pop_head_link(&timeline->buffer)->data;

    if (timeline->newest == &entry->link) {
        timeline->newest = NULL;
    }
    if (!timeline->has_offset) {
        entry->frame.follows_clock_step = timeline->has_stepped;
        timeline->offset_ns =
            timeline->now_ns + (timeline->has_stepped ? WINDOW_NS : 0) - entry->stamp_ns;
        timeline->has_offset = true;
    }
    timeline->now_ns =
        CLAMP(entry->stamp_ns + timeline->offset_ns, timeline->now_ns, MAX_SECONDS * SIP_SECOND);
    timeline->buffer_size -= entry->frame.bytes.length;
    entry->frame.time_ns = timeline->now_ns;
    timeline->on_frame(timeline->data, &entry->frame);
    g_free(entry);
}

static void deliver_all(CaptureTimeline *timeline)
{
    while (timeline->buffer.length > 0) {
        deliver_first(timeline);
    }
}

void capture_timeline_free(CaptureTimeline *timeline)
{
    deliver_all(timeline);
    g_free(timeline);
}

static int64_t get_stamp_ns(const GList *link)
{
    return ((const BufferedFrame *)link->data)->stamp_ns;
}

/* Frames with equal timestamps keep their file order. */
static void insert_sorted(CaptureTimeline *timeline, BufferedFrame *entry)
{
    GList *previous = timeline->newest != NULL ? timeline->newest : timeline->buffer.tail;

    while (previous != NULL && previous->next != NULL &&
           get_stamp_ns(previous->next) <= entry->stamp_ns) {
        previous = previous->next;
    }
    while (previous != NULL && get_stamp_ns(previous) > entry->stamp_ns) {
        previous = previous->prev;
    }
    g_queue_insert_after_link(&timeline->buffer, previous, &entry->link);
    timeline->newest = &entry->link;
    timeline->buffer_size += entry->frame.bytes.length;
}

static bool must_deliver(const CaptureTimeline *timeline)
{
    return timeline->buffer.length > MAX_BUFFERED_FRAMES ||
           timeline->buffer_size > MAX_BUFFER_SIZE ||
           (timeline->buffer.length > 0 &&
            timeline->latest_stamp_ns - get_stamp_ns(timeline->buffer.head) > WINDOW_NS);
}

void capture_timeline_add(CaptureTimeline *timeline, int64_t seconds, int64_t nanoseconds,
                          CaptureBytes bytes)
{
    int64_t stamp_ns =
        CLAMP(seconds, 0, MAX_SECONDS) * SIP_SECOND + CLAMP(nanoseconds, 0, SIP_SECOND);
    BufferedFrame *entry = g_malloc(sizeof *entry + bytes.length);

    if (timeline->latest_stamp_ns - stamp_ns > WINDOW_NS) {
        deliver_all(timeline);
        timeline->has_offset = false;
        timeline->has_stepped = true;
        timeline->latest_stamp_ns = stamp_ns;
    }
    timeline->latest_stamp_ns = MAX(timeline->latest_stamp_ns, stamp_ns);
    entry->link = (GList){.data = entry};
    entry->stamp_ns = stamp_ns;
    entry->frame = (CaptureFrame){.number = ++timeline->frame_count, .bytes = bytes};
    entry->frame.bytes.data = memcpy(entry->data, bytes.data, bytes.length);
    insert_sorted(timeline, entry);
    while (must_deliver(timeline)) {
        deliver_first(timeline);
    }
}
