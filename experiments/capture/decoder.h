/* Extracts the SIP messages from captured frames, which may hold any bytes. It does no I/O. */
#pragma once

#include "experiments/capture/packet.h"

typedef struct CaptureDecoder CaptureDecoder;

/* `sink` must outlive the decoder. For `duplicate_window_ns`, see deduplication.h. */
CaptureDecoder *capture_decoder_new(const CaptureSink *sink, int64_t duplicate_window_ns);

/* First reports incomplete data to the sink, and delivers the messages buffered behind it. */
void capture_decoder_free(CaptureDecoder *decoder);

/* `link_type` is a DLT_ value of libpcap. `time_ns` is non-negative and never decreases. */
void capture_decoder_feed(CaptureDecoder *decoder, int link_type, uint64_t frame, int64_t time_ns,
                          CaptureBytes bytes);
