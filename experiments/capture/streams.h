/* Reassembles TCP connections, and extracts the SIP messages from them. */
#pragma once

#include "experiments/capture/headers.h"

typedef struct CaptureStreams CaptureStreams;

CaptureStreams *capture_streams_new(const CaptureSink *sink);

/* First decodes the segments that are still buffered behind a gap. */
void capture_streams_free(CaptureStreams *streams);

void capture_streams_add(CaptureStreams *streams, const CapturePacket *packet,
                         const CaptureTcpHeader *header);
