#include "stack/ua/media/codec.h"

#include "stack/message/append.h"

#define DYNAMIC SIP_FIRST_DYNAMIC_PAYLOAD
#define AMR_PARAMETERS "mode-change-capability=2;max-red=0"

/*
 * An audio codec's bandwidth is its highest rate (24.4 kbit/s for EVS) plus 40 bytes of IPv4, UDP
 * and RTP headers per 20 ms packet. Video bandwidths are arbitrary. The RTP clock rate of G722 is
 * 8000 Hz although it samples at 16000 Hz (RFC 3551 4.5.2).
 */
static const SipCodec CODECS[SIP_CODEC_COUNT] = {
    [SIP_CODEC_PCMU] = {"PCMU", SIP_MEDIA_AUDIO, 8000, 0, .bandwidth_kbps = 80},
    [SIP_CODEC_PCMA] = {"PCMA", SIP_MEDIA_AUDIO, 8000, 8, .bandwidth_kbps = 80},
    [SIP_CODEC_G722] = {"G722", SIP_MEDIA_AUDIO, 8000, 9, .bandwidth_kbps = 80},
    [SIP_CODEC_AMR] = {"AMR", SIP_MEDIA_AUDIO, 8000, DYNAMIC, .bandwidth_kbps = 29,
                       .writes_ptime = true, .setting_names = {"octet-align", "mode-set", "crc"},
                       .own_parameters = AMR_PARAMETERS},
    [SIP_CODEC_AMR_WB] = {"AMR-WB", SIP_MEDIA_AUDIO, 16000, DYNAMIC, .bandwidth_kbps = 41,
                          .writes_ptime = true, .setting_names = {"octet-align", "mode-set", "crc"},
                          .own_parameters = AMR_PARAMETERS},
    [SIP_CODEC_EVS] = {"EVS", SIP_MEDIA_AUDIO, 16000, DYNAMIC, .bandwidth_kbps = 42,
                       .writes_ptime = true, .setting_names = {"br", "bw", "hf-only"},
                       .offered_settings = "5.9-24.4;nb-swb;", .own_parameters = "max-red=0"},
    [SIP_CODEC_H264] = {"H264", SIP_MEDIA_VIDEO, 90000, DYNAMIC, .bandwidth_kbps = 400,
                        .setting_names = {"profile-level-id", "packetization-mode"},
                        .offered_settings = "42e00c;1;"},
    [SIP_CODEC_H265] = {"H265", SIP_MEDIA_VIDEO, 90000, DYNAMIC, .bandwidth_kbps = 600,
                        .setting_names = {"profile-id", "tier-flag", "level-id"},
                        .offered_settings = "1;;93;"},
    [SIP_CODEC_EVENTS_8000] = {"telephone-event", SIP_MEDIA_AUDIO, 8000, DYNAMIC,
                               .own_parameters = "0-15"},
    [SIP_CODEC_EVENTS_16000] = {"telephone-event", SIP_MEDIA_AUDIO, 16000, DYNAMIC,
                                .own_parameters = "0-15"},
};

const SipCodec *sip_codec_get(SipCodecId id)
{
    return &CODECS[id];
}

SipCodecId sip_codec_get_events_codec(SipCodecId id)
{
    for (unsigned events = SIP_CODEC_EVENTS_8000; events < SIP_CODEC_COUNT; events++) {
        if (CODECS[events].clock_rate == CODECS[id].clock_rate) {
            return (SipCodecId)events;
        }
    }
    return SIP_CODEC_NONE;
}

SipFormat sip_format_create(SipCodecId id, uint8_t payload)
{
    SipFormat format = {.codec = id, .payload = payload};
    SipText settings = sip_text_from_string(CODECS[id].offered_settings);

    if (settings.length > 0) {
        memcpy(format.settings, settings.data, settings.length);
    }
    return format;
}

static SipCodecId identify_codec(const SipSdpMedia *media, uint8_t payload)
{
    SipSdpRtpmap map;
    bool has_map = sip_sdp_find_rtpmap(media, payload, &map);

    for (unsigned id = SIP_CODEC_NONE + 1; id < SIP_CODEC_COUNT; id++) {
        const SipCodec *codec = &CODECS[id];

        if (has_map ? map.clock_rate == codec->clock_rate && map.channels <= 1 &&
                          sip_text_equal_caseless(map.name, sip_text_from_string(codec->name))
                    : payload == codec->payload && payload != DYNAMIC) {
            return (SipCodecId)id;
        }
    }
    return SIP_CODEC_NONE;
}

static SipText find_parameter(SipText fmtp, SipText name)
{
    while (fmtp.length > 0) {
        SipText value = sip_text_split(&fmtp, ';');

        if (sip_text_equal_caseless(sip_text_trim(sip_text_split(&value, '=')), name)) {
            return sip_text_trim(value);
        }
    }
    return SIP_TEXT("");
}

SipFormat sip_format_read(const SipSdpMedia *media, uint8_t payload)
{
    SipFormat format = {.codec = identify_codec(media, payload), .payload = payload};
    const char *const *names = CODECS[format.codec].setting_names;
    SipText fmtp = names[0] != NULL ? sip_sdp_find_fmtp(media, payload) : SIP_TEXT("");
    size_t length = 0;

    for (unsigned i = 0; i < SIP_CODEC_MAX_SETTINGS && names[i] != NULL; i++) {
        SipText value = find_parameter(fmtp, sip_text_from_string(names[i]));

        /* Only invalid values exceed the buffer. */
        if (length + value.length + 1 >= sizeof format.settings) {
            return (SipFormat){.codec = SIP_CODEC_NONE, .payload = payload};
        }
        memcpy(format.settings + length, value.data, value.length);
        length += value.length;
        format.settings[length++] = ';';
    }
    return format;
}

static void begin_parameter(SipWriter *writer, const SipFormat *format, bool *has_begun)
{
    if (!*has_begun) {
        SIP_APPEND(writer, "a=fmtp:", format->payload);
    }
    sip_write(writer, *has_begun ? SIP_TEXT(";") : SIP_TEXT(" "));
    *has_begun = true;
}

void sip_format_write(SipWriter *writer, const SipFormat *format)
{
    const SipCodec *codec = &CODECS[format->codec];
    SipText settings = sip_text_from_string(format->settings);
    bool has_begun = false;

    SIP_APPEND(writer, "a=rtpmap:", format->payload, " ", codec->name, "/", codec->clock_rate,
               "\r\n");
    for (unsigned i = 0; i < SIP_CODEC_MAX_SETTINGS && settings.length > 0; i++) {
        SipText value = sip_text_split(&settings, ';');

        if (value.length > 0) {
            begin_parameter(writer, format, &has_begun);
            SIP_APPEND(writer, codec->setting_names[i], "=", value);
        }
    }
    if (codec->own_parameters != NULL) {
        begin_parameter(writer, format, &has_begun);
        sip_write_string(writer, codec->own_parameters);
    }
    if (has_begun) {
        sip_write_line_end(writer);
    }
}
