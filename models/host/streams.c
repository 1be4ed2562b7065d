#include "models/host/streams.h"

#include <glib.h>

#include "stack/message/framer.h"

struct ModelStreams {
    SimHost *host;
    ModelStreamFunc on_message;
    void *data;
    GHashTable *by_connection;
};

typedef struct {
    SimConnectionId connection;
    GByteArray *unsent;
    SipFrame frame; /* of the message that starts `unsent` */
    bool is_broken; /* framing failed, so each write is sent unchanged */
} Stream;

static void free_stream(void *data)
{
    Stream *stream = data;

    g_byte_array_unref(stream->unsent);
    g_free(stream);
}

ModelStreams *model_streams_new(SimHost *host, ModelStreamFunc on_message, void *data)
{
    ModelStreams *streams = g_new(ModelStreams, 1);

    *streams =
        (ModelStreams){host, on_message, data,
                       g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, free_stream)};
    return streams;
}

void model_streams_free(ModelStreams *streams)
{
    g_hash_table_unref(streams->by_connection);
    g_free(streams);
}

static void send_unsent(ModelStreams *streams, Stream *stream, size_t length)
{
    if (length > 0) {
        sim_tcp_send(streams->host, stream->connection, stream->unsent->data, length);
        g_byte_array_remove_range(stream->unsent, 0, (guint)length);
    }
}

static SipText get_unsent_text(const Stream *stream)
{
    return (SipText){(const char *)stream->unsent->data, stream->unsent->len};
}

void model_streams_write(ModelStreams *streams, SimConnectionId connection, const uint8_t *bytes,
                         size_t length)
{
    Stream *stream = g_hash_table_lookup(streams->by_connection, &connection);
    SipText message;

    if (stream == NULL) {
        stream = g_new(Stream, 1);
        *stream = (Stream){.connection = connection, .unsent = g_byte_array_new()};
        g_hash_table_insert(streams->by_connection, &stream->connection, stream);
    }
    g_byte_array_append(stream->unsent, bytes, (guint)length);
    while (!stream->is_broken) {
        /* Line ends between messages are keep-alives, and are sent as a payload of their own. */
        send_unsent(streams, stream,
                    stream->unsent->len - sip_frame_skip_line_ends(get_unsent_text(stream)).length);

        SipFrameResult result = sip_frame_find(&stream->frame, get_unsent_text(stream), &message);

        if (result == SIP_FRAME_INCOMPLETE) {
            return;
        }
        if (result == SIP_FRAME_BROKEN) {
            stream->is_broken = true;
            break;
        }
        if (streams->on_message != NULL) {
            streams->on_message(streams->data, message);
        }
        send_unsent(streams, stream, message.length);
    }
    send_unsent(streams, stream, stream->unsent->len);
}

void model_streams_end(ModelStreams *streams, SimConnectionId connection)
{
    Stream *stream = g_hash_table_lookup(streams->by_connection, &connection);

    if (stream != NULL) {
        send_unsent(streams, stream, stream->unsent->len);
        g_hash_table_remove(streams->by_connection, &connection);
    }
}
