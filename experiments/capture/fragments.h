/* Reassembles IPv4 and IPv6 fragments, in bounded memory. */
#pragma once

#include "experiments/capture/headers.h"

typedef struct CaptureFragments CaptureFragments;

CaptureFragments *capture_fragments_new(const CaptureSink *sink);

/* Reports the datagrams that are still incomplete. */
void capture_fragments_free(CaptureFragments *fragments);

/*
 * If `fragment` completes its datagram, points `packet->bytes` at the datagram and returns its
 * buffer, which the caller frees with g_free(). Otherwise returns NULL.
 */
void *capture_fragments_add(CaptureFragments *fragments, CapturePacket *packet,
                            const CaptureFragment *fragment);

/* Call before decoding `packet`: reports the incomplete datagrams that it may have overtaken. */
void capture_fragments_report_late(CaptureFragments *fragments, const CapturePacket *packet);
