#include "stack/ua/media/stream.h"

#include <glib.h>

#include "stack/message/append.h"

constexpr int IPV6_EXTRA_KBPS = 8; /* 20 more header bytes in each of 50 packets per second */
/* RFC 3556 section 3: RTCP gets 1.25% of the bandwidth for senders, and 3.75% for receivers. */
constexpr int SENDER_BITS_PER_2_KBIT = 25;
constexpr int RECEIVER_BITS_PER_2_KBIT = 75;

static SipText get_kind_name(SipMediaKind kind)
{
    return kind == SIP_MEDIA_AUDIO ? SIP_TEXT("audio") : SIP_TEXT("video");
}

static SipText get_protocol_name(bool has_feedback)
{
    return has_feedback ? SIP_TEXT("RTP/AVPF") : SIP_TEXT("RTP/AVP");
}

static uint16_t get_codec_bit(unsigned id)
{
    return id != SIP_CODEC_NONE ? (uint16_t)(1U << id) : 0;
}

static bool is_events_codec(unsigned id)
{
    return id >= SIP_CODEC_EVENTS_8000;
}

static uint16_t get_codec_mask(const SipMediaConfig *config, SipMediaKind kind)
{
    uint16_t codecs = 0;

    for (unsigned i = 0; i < config->codec_count; i++) {
        if (sip_codec_get(config->codecs[i])->kind == kind) {
            codecs |= get_codec_bit(config->codecs[i]);
        }
    }
    return codecs;
}

bool sip_media_config_has_kind(const SipMediaConfig *config, SipMediaKind kind)
{
    return get_codec_mask(config, kind) != 0;
}

bool sip_media_config_add_codec(SipMediaConfig *config, SipText name)
{
    for (int id = SIP_CODEC_NONE + 1; id < SIP_CODEC_COUNT; id++) {
        if (!sip_text_equal_caseless(name, sip_text_from_string(sip_codec_get(id)->name))) {
            continue;
        }
        if (is_events_codec(id) ? config->has_events
                                : memchr(config->codecs, id, config->codec_count) != NULL) {
            return false;
        }
        if (is_events_codec(id)) {
            config->has_events = true;
        } else {
            config->codecs[config->codec_count++] = (uint8_t)id;
        }
        return true;
    }
    return false;
}

bool sip_stream_is_supported(const SipSdpMedia *line, SipMediaKind kind)
{
    return sip_text_equal(line->type, get_kind_name(kind)) &&
           (sip_text_equal(line->protocol, get_protocol_name(false)) ||
            sip_text_equal(line->protocol, get_protocol_name(true)));
}

/* The negotiated codec keeps its payload type and settings. */
static SipFormat get_listed_format(const SipMediaStream *stream, SipCodecId id)
{
    uint8_t payload = sip_codec_get(id)->payload;

    if (id == stream->format.codec) {
        return stream->format;
    }
    return sip_format_create(id, payload == SIP_FIRST_DYNAMIC_PAYLOAD ? stream->own_payloads[id]
                                                                      : payload);
}

/* RFC 3264 8.3.2: a payload type is never reassigned, so the codec is omitted if none is free. */
static void list_codec(SipMediaStream *stream, SipCodecId id)
{
    if (id != stream->format.codec && sip_codec_get(id)->payload == SIP_FIRST_DYNAMIC_PAYLOAD &&
        stream->own_payloads[id] == 0) {
        int free_bit = g_bit_nth_lsf((uint32_t)~stream->used_payloads, -1);

        if (free_bit < 0) {
            return;
        }
        stream->own_payloads[id] = (uint8_t)(SIP_FIRST_DYNAMIC_PAYLOAD + free_bit);
        stream->used_payloads |= 1U << free_bit;
    }
    stream->listed_codecs |= get_codec_bit(id);
}

static void list_negotiated_codecs(SipMediaStream *stream)
{
    stream->listed_codecs = get_codec_bit(stream->format.codec);
    if (stream->has_events) {
        stream->listed_codecs |= get_codec_bit(sip_codec_get_events_codec(stream->format.codec));
    }
}

void sip_stream_prepare_offer(SipMediaStream *stream, const SipMediaConfig *config,
                              SipMediaKind kind, bool lists_all_codecs)
{
    list_negotiated_codecs(stream);
    if (stream->format.codec != SIP_CODEC_NONE && !lists_all_codecs) {
        return;
    }
    /* A stream without a negotiated codec may reuse all payload types. */
    if (stream->format.codec == SIP_CODEC_NONE) {
        memset(stream->own_payloads, 0, sizeof stream->own_payloads);
        stream->used_payloads = 0;
    }
    for (unsigned i = 0; i < config->codec_count; i++) {
        if (sip_codec_get(config->codecs[i])->kind == kind) {
            list_codec(stream, config->codecs[i]);
        }
    }
    for (unsigned i = 0; config->has_events && i < config->codec_count; i++) {
        if (kind == SIP_MEDIA_AUDIO && (stream->listed_codecs & get_codec_bit(config->codecs[i]))) {
            list_codec(stream, sip_codec_get_events_codec(config->codecs[i]));
        }
    }
}

/* Returns the first format of `line` whose codec is in the mask `codecs`. */
static SipFormat find_format(const SipSdpMedia *line, unsigned codecs)
{
    SipText formats = line->formats;
    uint8_t payload;

    while (codecs != 0 && sip_sdp_next_payload(&formats, &payload)) {
        SipFormat format = sip_format_read(line, payload);

        if ((codecs & get_codec_bit(format.codec)) != 0) {
            return format;
        }
    }
    return (SipFormat){.codec = SIP_CODEC_NONE};
}

static void mark_peer_payloads(SipMediaStream *stream, const SipSdpMedia *line)
{
    SipText formats = line->formats;
    uint8_t payload;

    while (sip_sdp_next_payload(&formats, &payload)) {
        if (payload >= SIP_FIRST_DYNAMIC_PAYLOAD) {
            stream->used_payloads |= 1U << (payload - SIP_FIRST_DYNAMIC_PAYLOAD);
        }
    }
}

/* An answer uses the offer's payload types, so drop local assignments that conflict with them. */
static void drop_conflicting_payloads(SipMediaStream *stream, const SipSdpMedia *line)
{
    SipText formats = line->formats;
    uint8_t payload;

    while (sip_sdp_next_payload(&formats, &payload)) {
        for (unsigned id = 0; payload != 0 && id < SIP_CODEC_COUNT; id++) {
            if (stream->own_payloads[id] == payload && sip_format_read(line, payload).codec != id) {
                stream->own_payloads[id] = 0;
            }
        }
    }
}

/* Multicast is unsupported: RFC 3264 6.2 would require echoing the group and its port. */
static bool is_multicast(const SipSdpAddress *address)
{
    SipText host = address->host;

    if (address->is_ipv6) {
        return host.length > 4 && host.data[4] == ':' &&
               sip_text_equal_caseless((SipText){host.data, 2}, SIP_TEXT("ff"));
    }
    return memchr(host.data, '/', host.length) != NULL;
}

bool sip_stream_process_offer(SipMediaStream *stream, const SipMediaConfig *config,
                              SipMediaKind kind, const SipSdpMedia *line)
{
    SipFormat format = find_format(line, get_codec_mask(config, kind));

    if (format.codec == SIP_CODEC_NONE || is_multicast(&line->connection)) {
        return false;
    }

    SipFormat events = find_format(
        line, config->has_events ? get_codec_bit(sip_codec_get_events_codec(format.codec)) : 0);

    mark_peer_payloads(stream, line);
    drop_conflicting_payloads(stream, line);
    stream->format = format;
    stream->has_events = events.codec != SIP_CODEC_NONE;
    stream->own_payloads[events.codec] = events.payload;
    list_negotiated_codecs(stream);
    return true;
}

/*
 * Returns the first offered codec in the mask `codecs` that the answer lists, with or without
 * a=rtpmap.
 */
static SipCodecId find_answered_codec(const SipMediaStream *stream, const SipSdpMedia *line,
                                      unsigned codecs)
{
    SipText formats = line->formats;
    SipSdpRtpmap map;
    uint8_t payload;

    while (sip_sdp_next_payload(&formats, &payload)) {
        SipCodecId mapped_codec = sip_format_read(line, payload).codec;
        bool lacks_rtpmap =
            mapped_codec == SIP_CODEC_NONE && !sip_sdp_find_rtpmap(line, payload, &map);

        for (SipCodecId id = SIP_CODEC_NONE + 1; id < SIP_CODEC_COUNT; id++) {
            if ((codecs & stream->listed_codecs & get_codec_bit(id)) != 0 &&
                (lacks_rtpmap ? get_listed_format(stream, id).payload == payload
                              : id == mapped_codec)) {
                return id;
            }
        }
    }
    return SIP_CODEC_NONE;
}

bool sip_stream_process_answer(SipMediaStream *stream, const SipSdpMedia *line)
{
    SipCodecId id = find_answered_codec(stream, line, get_codec_bit(SIP_CODEC_EVENTS_8000) - 1U);

    if (id == SIP_CODEC_NONE) {
        return false;
    }

    unsigned events = stream->listed_codecs & get_codec_bit(sip_codec_get_events_codec(id));

    stream->has_events = events != 0 && find_answered_codec(stream, line, events) != SIP_CODEC_NONE;
    stream->format = get_listed_format(stream, id);
    mark_peer_payloads(stream, line);
    return true;
}

void sip_stream_close(SipMediaStream *stream)
{
    *stream = (SipMediaStream){
        .format.payload = stream->format.payload,
        .line = stream->line,
        .has_feedback = stream->has_feedback,
    };
}

/* Order: the negotiated codec, the others as configured, telephone-event by descending rate. */
static unsigned collect_formats(const SipMediaStream *stream, const SipMediaConfig *config,
                                SipFormat formats[SIP_CODEC_COUNT])
{
    unsigned count = 0;

    if (stream->format.codec != SIP_CODEC_NONE) {
        formats[count++] = stream->format;
    }
    for (unsigned i = 0; i < config->codec_count; i++) {
        SipCodecId id = config->codecs[i];

        if (id != stream->format.codec && (stream->listed_codecs & get_codec_bit(id)) != 0) {
            formats[count++] = get_listed_format(stream, id);
        }
    }
    for (SipCodecId id = SIP_CODEC_COUNT - 1; is_events_codec(id); id--) {
        if ((stream->listed_codecs & get_codec_bit(id)) != 0) {
            formats[count++] = get_listed_format(stream, id);
        }
    }
    return count;
}

static void write_bandwidths(SipWriter *writer, const SipMediaConfig *config, unsigned ipv4_kbps)
{
    unsigned kbps = ipv4_kbps + (config->address.is_ipv6 ? IPV6_EXTRA_KBPS : 0);

    SIP_APPEND(writer, "b=AS:", kbps, "\r\n");
    if (config->writes_rtcp_bandwidth) {
        SIP_APPEND(writer, "b=RS:", kbps * SENDER_BITS_PER_2_KBIT / 2, "\r\n");
        SIP_APPEND(writer, "b=RR:", kbps * RECEIVER_BITS_PER_2_KBIT / 2, "\r\n");
    }
}

void sip_stream_write(SipWriter *writer, const SipMedia *media, SipMediaKind kind)
{
    const SipMediaStream *stream = &media->streams[kind];
    SipFormat formats[SIP_CODEC_COUNT];
    unsigned count = collect_formats(stream, media->config, formats);
    unsigned kbps = 0;
    bool writes_ptime = false;

    SIP_APPEND(writer, "m=", get_kind_name(kind), " ",
               stream->is_open ? (uint16_t)(media->port + 2 * kind) : 0, " ",
               get_protocol_name(stream->has_feedback));
    if (!stream->is_open) {
        SIP_APPEND(writer, " ", stream->format.payload, "\r\n");
        return;
    }
    for (unsigned i = 0; i < count; i++) {
        const SipCodec *codec = sip_codec_get(formats[i].codec);

        SIP_APPEND(writer, " ", formats[i].payload);
        kbps = MAX(kbps, codec->bandwidth_kbps);
        writes_ptime |= codec->writes_ptime;
    }
    sip_write_line_end(writer);
    write_bandwidths(writer, media->config, kbps);
    for (unsigned i = 0; i < count; i++) {
        sip_format_write(writer, &formats[i]);
    }
    if (writes_ptime) {
        sip_write(writer, SIP_TEXT("a=ptime:20\r\na=maxptime:240\r\n"));
    }
}
