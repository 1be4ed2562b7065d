#include "experiments/record/recorder.h"

#include "experiments/record/capture_file.h"
#include "experiments/record/picture_events.h"
#include "experiments/record/trace_line.h"
#include "plots/partial_file.h"

#include <nettle/base16.h>
#include <nettle/sha2.h>

#define TRACE_FILE_NAME "trace.jsonl"

constexpr int FLUSH_SIZE = 64 * 1024;

struct Recorder {
    OriginTracker *origins;
    GString *lines; /* not yet hashed or written */
    struct sha256_ctx hash;

    /* All NULL without a directory. */
    char *directory;
    PartialFile *trace;
    CaptureFile *capture;
    Pictures *pictures;
};

static void flush_lines(Recorder *recorder)
{
    GString *lines = recorder->lines;

    sha256_update(&recorder->hash, lines->len, (const uint8_t *)lines->str);
    if (recorder->trace != NULL) {
        partial_file_write(recorder->trace, lines->str, lines->len);
    }
    g_string_truncate(lines, 0);
}

static bool open_files(Recorder *recorder, const RecorderOptions *options, GError **error)
{
    recorder->directory = g_strdup(options->directory);
    recorder->pictures = pictures_new(options->title, options->with_plots);
    for (unsigned i = 0; i < options->node_table->count; i++) {
        const ModelNodeSpec *node = &options->node_table->specs[i];
        char address[SIM_ADDRESS_TEXT_SIZE];

        pictures_add_node(recorder->pictures, node->name,
                          sim_address_format_host(&node->address, address));
    }
    recorder->trace = partial_file_open(options->directory, TRACE_FILE_NAME, error);
    if (recorder->trace == NULL) {
        return false;
    }
    recorder->capture = capture_file_open(options->directory, error);
    return recorder->capture != NULL;
}

Recorder *recorder_new(const RecorderOptions *options, GError **error)
{
    g_autoptr(Recorder) recorder = g_new0(Recorder, 1);

    recorder->origins = origin_tracker_new();
    recorder->lines = g_string_new(TRACE_FIRST_LINE);
    sha256_init(&recorder->hash);
    if (options->directory != NULL && !open_files(recorder, options, error)) {
        return NULL;
    }
    return g_steal_pointer(&recorder);
}

void recorder_free(Recorder *recorder)
{
    if (recorder == NULL) {
        return;
    }
    g_clear_pointer(&recorder->pictures, pictures_free);
    capture_file_free(recorder->capture);
    partial_file_free(recorder->trace);
    g_free(recorder->directory);
    g_string_free(recorder->lines, TRUE);
    origin_tracker_free(recorder->origins);
    g_free(recorder);
}

static void on_event(void *data, const ModelEvent *event)
{
    Recorder *recorder = data;

    if (event->kind == MODEL_EVENT_PACKET) {
        capture_file_add(recorder->capture, event->time_ns, event->packet);
        return;
    }
    Origin origin = origin_tracker_update(recorder->origins, event);

    trace_line_append(recorder->lines, event, &origin);
    if (recorder->lines->len >= FLUSH_SIZE) {
        flush_lines(recorder);
    }
    if (recorder->pictures != NULL) {
        pictures_add_event(recorder->pictures, event, &origin);
    }
}

ModelObserver recorder_get_observer(Recorder *recorder)
{
    unsigned kinds = recorder->capture != NULL ? ~0U : ~MODEL_EVENT_BIT(MODEL_EVENT_PACKET);

    return (ModelObserver){.kinds = kinds, .on_event = on_event, .data = recorder};
}

/* Returns hexadecimal text, which the caller frees with g_free(). */
static char *finish_hash(Recorder *recorder)
{
    uint8_t digest[SHA256_DIGEST_SIZE];
    char *text = g_malloc0(BASE16_ENCODE_LENGTH(sizeof digest) + 1);

    sha256_digest(&recorder->hash, sizeof digest, digest);
    base16_encode_update(text, sizeof digest, digest);
    return text;
}

bool recorder_finish(Recorder *recorder, Outcome *outcome, GError **error)
{
    flush_lines(recorder);
    g_free(outcome->trace_hash);
    outcome->trace_hash = finish_hash(recorder);
    if (recorder->directory == NULL) {
        return true;
    }
    /* A failed file does not prevent the others. The first error is reported. */
    bool is_done = partial_file_commit(recorder->trace, error);

    is_done &= capture_file_commit(recorder->capture, is_done ? error : NULL);
    is_done &= pictures_write(recorder->pictures, outcome->virtual_time_ns, recorder->directory,
                              is_done ? error : NULL);
    return is_done;
}
