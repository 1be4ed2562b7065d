/* The codecs that a media session can negotiate, and their RTP payload formats in SDP. */
#pragma once

#include "stack/message/sdp.h"
#include "stack/message/writer.h"

typedef enum {
    SIP_MEDIA_AUDIO,
    SIP_MEDIA_VIDEO,
    SIP_MEDIA_KIND_COUNT,
} SipMediaKind;

typedef enum : uint8_t {
    SIP_CODEC_NONE,
    SIP_CODEC_PCMU,
    SIP_CODEC_PCMA,
    SIP_CODEC_G722,
    SIP_CODEC_AMR,
    SIP_CODEC_AMR_WB,
    SIP_CODEC_EVS,
    SIP_CODEC_H264,
    SIP_CODEC_H265,
    SIP_CODEC_EVENTS_8000, /* telephone-event, one for each audio clock rate */
    SIP_CODEC_EVENTS_16000,
    SIP_CODEC_COUNT,
} SipCodecId;

constexpr int SIP_CODEC_MAX_SETTINGS = 3;
constexpr int SIP_CODEC_SETTINGS_SIZE = 28;
constexpr int SIP_FIRST_DYNAMIC_PAYLOAD = 96;

typedef struct {
    const char *name;
    SipMediaKind kind;
    uint32_t clock_rate;
    uint8_t payload;         /* the static payload type, or SIP_FIRST_DYNAMIC_PAYLOAD */
    uint16_t bandwidth_kbps; /* for b=AS, over IPv4 */
    bool writes_ptime;

    /* Settings are the fmtp parameters that an answer repeats from the offer (RFC 3264 6.1). */
    const char *setting_names[SIP_CODEC_MAX_SETTINGS];
    const char *offered_settings; /* their values in an offer, each followed by ';' */
    const char *own_parameters;   /* the fmtp parameters that each side declares independently */
} SipCodec;

/* A codec with its payload type. */
typedef struct {
    SipCodecId codec;
    uint8_t payload;
    char settings[SIP_CODEC_SETTINGS_SIZE];
} SipFormat;

/* `id` must not be SIP_CODEC_NONE. */
const SipCodec *sip_codec_get(SipCodecId id);

/* The telephone-event codec with the clock rate of `id`; SIP_CODEC_NONE for video. */
SipCodecId sip_codec_get_events_codec(SipCodecId id);

/* The format of codec `id` in a local offer. */
SipFormat sip_format_create(SipCodecId id, uint8_t payload);

/* The format of `payload` in `media`. Its codec is SIP_CODEC_NONE if it is unsupported. */
SipFormat sip_format_read(const SipSdpMedia *media, uint8_t payload);

/* Writes a=rtpmap and any a=fmtp. */
void sip_format_write(SipWriter *writer, const SipFormat *format);
