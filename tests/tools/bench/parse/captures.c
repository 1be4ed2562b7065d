#include "captures.h"

#include "experiments/capture/decoder.h"
#include "experiments/capture/input.h"

typedef struct {
    CaptureDecoder *decoder;
    int link_type;
} Reader;

static void on_frame(void *data, const CaptureFrame *frame)
{
    const Reader *reader = data;

    capture_decoder_feed(reader->decoder, reader->link_type, frame->number, frame->time_ns,
                         frame->bytes);
}

static void on_message(void *messages, const CaptureMessage *message)
{
    SipText text = message->parsed->text;

    g_ptr_array_add(messages, g_string_new_len(text.data, (gssize)text.length));
}

static void ignore_anomaly(void *, CaptureAnomaly, const CapturePacket *)
{
}

bool captures_read(const char *path, GPtrArray *messages, GError **error)
{
    g_autoptr(CaptureInput) input = capture_input_open(path, error);

    if (input == NULL) {
        return false;
    }
    CaptureSink sink = {on_message, ignore_anomaly, messages};
    Reader reader = {capture_decoder_new(&sink, 0), input->link_type};
    CaptureTimeline *timeline = capture_timeline_new(on_frame, &reader);
    g_autofree char *read_error = NULL;
    bool is_read = capture_input_read(input, timeline, &read_error, error);

    capture_timeline_free(timeline);
    capture_decoder_free(reader.decoder);
    if (is_read && read_error != NULL) {
        g_set_error_literal(error, CAPTURE_ERROR, 0, read_error);
        return false;
    }
    return is_read;
}
