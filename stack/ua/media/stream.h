/* The negotiation of one audio or video stream. Private to media.c. */
#pragma once

#include "stack/ua/media/media.h"

/* Whether `line` has the media type `kind` and a supported RTP profile. */
bool sip_stream_is_supported(const SipSdpMedia *line, SipMediaKind kind);

/* Selects the codecs of the next local offer. */
void sip_stream_prepare_offer(SipMediaStream *stream, const SipMediaConfig *config,
                              SipMediaKind kind, bool lists_all_codecs);

/* Selects the formats of the answer. Fails without effect if none is acceptable. */
bool sip_stream_process_offer(SipMediaStream *stream, const SipMediaConfig *config,
                              SipMediaKind kind, const SipSdpMedia *line);

/* Fails if the answer contains no offered codec. */
bool sip_stream_process_answer(SipMediaStream *stream, const SipSdpMedia *line);

void sip_stream_close(SipMediaStream *stream);

/* Writes the m= line and, if the stream is open, its bandwidths and formats. */
void sip_stream_write(SipWriter *writer, const SipMedia *media, SipMediaKind kind);
