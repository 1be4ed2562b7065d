/*
 * Buffers what external code writes to its TCP connections. Observers treat each payload as one
 * message, so the bytes are sent one message at a time, however the writes were split.
 */
#pragma once

#include "sim/net/net.h"
#include "stack/message/text.h"

typedef struct ModelStreams ModelStreams;
typedef void (*ModelStreamFunc)(void *data, SipText message);

/* `on_message` is called before each message is sent, and may be NULL. */
ModelStreams *model_streams_new(SimHost *host, ModelStreamFunc on_message, void *data);

/* Discards unsent bytes. */
void model_streams_free(ModelStreams *streams);

void model_streams_write(ModelStreams *streams, SimConnectionId connection, const uint8_t *bytes,
                         size_t length);

/* Sends the remaining bytes, if `connection` is still open, and frees its state. */
void model_streams_end(ModelStreams *streams, SimConnectionId connection);
