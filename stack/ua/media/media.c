#include "stack/ua/media/media.h"

#include "stack/message/append.h"
#include "stack/ua/media/stream.h"

static_assert(sizeof(SipMedia) < 300, "a million calls must fit in memory");

static const SipMediaResult SUCCESS = {};

static SipMediaResult make_488_result(const char *reason)
{
    return (SipMediaResult){SIP_STATUS_NOT_ACCEPTABLE_HERE, reason};
}

static SipMediaResult convert_qos_result(SipQosResult result)
{
    if (result == SIP_QOS_MALFORMED) {
        return (SipMediaResult){SIP_STATUS_BAD_REQUEST, "Bad SDP Precondition"};
    }
    if (result == SIP_QOS_REJECTED) {
        return (SipMediaResult){SIP_STATUS_PRECONDITION_FAILURE, "Precondition Failure"};
    }
    return SUCCESS;
}

void sip_media_init(SipMedia *media, const SipMediaConfig *config, uint32_t session_id,
                    uint16_t port)
{
    *media = (SipMedia){
        .config = config,
        .session_id = session_id,
        .port = port,
        .requested_direction = SIP_DIRECTION_SENDRECV,
        .uses_preconditions = config->uses_preconditions,
    };
}

void sip_media_set_direction(SipMedia *media, SipDirection direction)
{
    media->requested_direction = (uint8_t)direction;
}

/* Returns the kind of the stream on m= line `line`, or SIP_MEDIA_KIND_COUNT if it is rejected. */
static SipMediaKind get_line_kind(const SipMedia *media, unsigned line)
{
    SipMediaKind kind = 0;

    while (kind < SIP_MEDIA_KIND_COUNT && media->streams[kind].line != line) {
        kind++;
    }
    return kind;
}

/* RFC 4566 5.2: no spaces or control characters, and "-" for no user. */
static SipText sanitize_user(SipText user)
{
    for (size_t i = 0; i < user.length; i++) {
        if ((unsigned char)user.data[i] <= ' ') {
            return SIP_TEXT("-");
        }
    }
    return user.length > 0 ? user : SIP_TEXT("-");
}

static void write_session_lines(SipWriter *writer, const SipMedia *media)
{
    const SipSdpAddress *address = &media->config->address;
    SipText address_type = address->is_ipv6 ? SIP_TEXT("IN IP6 ") : SIP_TEXT("IN IP4 ");
    uint64_t version = (uint64_t)media->session_id + media->revision;

    SIP_APPEND(writer, "v=0\r\no=", sanitize_user(media->config->user), " ", media->session_id);
    SIP_APPEND(writer, " ", version, " ", address_type, address->host, "\r\n");
    SIP_APPEND(writer, "s=-\r\nc=", address_type, address->host, "\r\n");
    SIP_APPEND(writer, "t=", media->start_time, " ", media->stop_time, "\r\n");
}

static void write_rejected_line(SipWriter *writer, SipText type, SipText protocol, SipText format)
{
    SIP_APPEND(writer, "m=", type, " 0 ", protocol, " ", format, "\r\n");
}

static void write_stream(SipWriter *writer, SipMedia *media, SipMediaKind kind)
{
    SipMediaStream *stream = &media->streams[kind];

    sip_stream_write(writer, media, kind);
    if (stream->is_open && media->writes_direction) {
        SIP_APPEND(writer, "a=", sip_direction_get_name(stream->listed_direction), "\r\n");
    }
    sip_qos_write(writer, &stream->qos, media->has_bearer, media->requests_confirmation);
}

/* Returns a nonzero hash of the written SDP. */
static uint64_t write_lines(SipWriter *writer, SipMedia *media)
{
    SipText rejected = sip_text_from_string(media->rejected_lines);
    size_t start = writer->length;

    write_session_lines(writer, media);
    for (unsigned line = 1; line <= media->line_count; line++) {
        SipMediaKind kind = get_line_kind(media, line);

        if (kind != SIP_MEDIA_KIND_COUNT) {
            write_stream(writer, media, kind);
            continue;
        }

        SipText type = sip_sdp_next_word(&rejected);
        SipText protocol = sip_sdp_next_word(&rejected);

        write_rejected_line(writer, type, protocol, sip_sdp_next_word(&rejected));
    }
    return sip_text_hash((SipText){writer->data + start, writer->length - start}, 0) | 1;
}

/* RFC 3264 8: the o= version is incremented if and only if the SDP has changed. */
static void write_description(SipWriter *writer, SipMedia *media)
{
    size_t start = writer->length;

    /* sendrecv is the default, but is written explicitly after a hold to make traces readable. */
    for (SipMediaKind kind = 0; kind < SIP_MEDIA_KIND_COUNT; kind++) {
        const SipMediaStream *stream = &media->streams[kind];

        media->writes_direction |=
            stream->is_open && stream->listed_direction != SIP_DIRECTION_SENDRECV;
    }

    uint64_t hash = write_lines(writer, media);

    if (media->sent_hash != 0 && hash != media->sent_hash) {
        media->revision++;
        writer->length = start;
        hash = write_lines(writer, media);
    }
    media->sent_hash = hash;
}

static void open_stream(SipMedia *media, SipMediaKind kind, bool has_preconditions)
{
    SipMediaStream *stream = &media->streams[kind];

    if (stream->is_open || !sip_media_config_has_kind(media->config, kind)) {
        return;
    }
    if (stream->line == 0) {
        stream->line = ++media->line_count;
    }
    stream->is_open = true;
    if (has_preconditions) {
        stream->qos = sip_qos_create_initial();
    }
}

void sip_media_write_offer(SipMedia *media, unsigned flags, SipWriter *offer)
{
    bool lists_all_codecs = (flags & SIP_OFFER_ALL_CODECS) != 0;
    bool has_preconditions =
        media->line_count == 0 ? media->uses_preconditions : sip_media_has_preconditions(media);

    if ((flags & SIP_OFFER_REMOVE_VIDEO) != 0) {
        sip_stream_close(&media->streams[SIP_MEDIA_VIDEO]);
    }
    if (lists_all_codecs || !media->streams[SIP_MEDIA_VIDEO].is_open) {
        open_stream(media, SIP_MEDIA_AUDIO, has_preconditions);
    }
    if ((flags & SIP_OFFER_ADD_VIDEO) != 0) {
        open_stream(media, SIP_MEDIA_VIDEO, has_preconditions);
    }
    media->requests_confirmation |= (flags & SIP_OFFER_REQUEST_CONFIRMATION) != 0;
    for (SipMediaKind kind = 0; kind < SIP_MEDIA_KIND_COUNT; kind++) {
        SipMediaStream *stream = &media->streams[kind];

        if (stream->is_open) {
            sip_stream_prepare_offer(stream, media->config, kind, lists_all_codecs);
            stream->listed_direction = media->requested_direction;
        }
    }
    write_description(offer, media);
}

/* The local directions that the peer's `line` permits. RFC 3264 8.4: never send to 0.0.0.0. */
static uint8_t get_allowed_direction(const SipSdpMedia *line)
{
    unsigned direction = sip_direction_reverse(line->direction);

    if (sip_text_equal(line->connection.host, SIP_TEXT("0.0.0.0"))) {
        direction &= SIP_DIRECTION_RECVONLY;
    }
    return (uint8_t)direction;
}

static void assign_line(SipMediaStream *stream, const SipSdp *offer, unsigned line)
{
    stream->line = (uint8_t)line;
    stream->has_feedback = sip_text_equal(offer->media[line - 1].protocol, SIP_TEXT("RTP/AVPF"));
}

static bool accept_line(SipMedia *media, SipMediaKind kind, const SipSdp *offer, unsigned number)
{
    SipMediaStream *stream = &media->streams[kind];
    const SipSdpMedia *line = &offer->media[number - 1];

    if (line->port == 0 || !sip_stream_is_supported(line, kind) ||
        !sip_stream_process_offer(stream, media->config, kind, line)) {
        return false;
    }
    assign_line(stream, offer, number);
    stream->is_open = true;
    stream->direction = media->requested_direction & get_allowed_direction(line);
    stream->listed_direction = stream->direction;
    return true;
}

/* An open stream keeps its m= line if possible. A rejected stream is assigned one for later use. */
static void select_line(SipMedia *media, SipMediaKind kind, const SipSdp *offer)
{
    SipMediaStream *stream = &media->streams[kind];

    if (stream->is_open && accept_line(media, kind, offer, stream->line)) {
        return;
    }
    *stream = (SipMediaStream){};
    for (unsigned line = 1; line <= offer->media_count; line++) {
        if (accept_line(media, kind, offer, line)) {
            return;
        }
    }
    for (unsigned line = 1; line <= offer->media_count; line++) {
        SipText formats = offer->media[line - 1].formats;

        if (sip_stream_is_supported(&offer->media[line - 1], kind) &&
            sip_sdp_next_payload(&formats, &stream->format.payload)) {
            assign_line(stream, offer, line);
            return;
        }
    }
}

static bool store_rejected_line(SipMedia *media, const SipSdpMedia *line)
{
    SipText formats = line->formats;
    const SipText words[] = {line->type, line->protocol, sip_sdp_next_word(&formats)};
    size_t length = strlen(media->rejected_lines);

    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        if (length + words[i].length + 1 >= sizeof media->rejected_lines) {
            return false;
        }
        memcpy(media->rejected_lines + length, words[i].data, words[i].length);
        length += words[i].length;
        media->rejected_lines[length++] = ' ';
    }
    media->rejected_lines[length] = '\0';
    return true;
}

static bool has_open_stream(const SipMedia *media)
{
    return media->streams[SIP_MEDIA_AUDIO].is_open || media->streams[SIP_MEDIA_VIDEO].is_open;
}

static SipMediaResult apply_offer(SipMedia *media, const SipSdp *offer)
{
    if (offer->media_count < media->line_count) {
        return make_488_result("Offer Has Fewer Media Lines Than Before");
    }
    select_line(media, SIP_MEDIA_AUDIO, offer);
    select_line(media, SIP_MEDIA_VIDEO, offer);
    media->line_count = (uint8_t)offer->media_count;
    media->start_time = offer->start_time;
    media->stop_time = offer->stop_time;
    media->requests_confirmation = true;
    media->rejected_lines[0] = '\0';
    for (unsigned i = 0; i < offer->media_count; i++) {
        const SipSdpMedia *line = &offer->media[i];
        SipMediaKind kind = get_line_kind(media, i + 1);
        SipQosResult qos = SIP_QOS_OK;

        if (line->port != 0 && !has_open_stream(media)) {
            return make_488_result("No Acceptable Media");
        }
        if (kind == SIP_MEDIA_KIND_COUNT) {
            if (!store_rejected_line(media, line)) {
                return make_488_result("Too Many Unacceptable Media");
            }
        } else if (media->streams[kind].is_open && media->uses_preconditions) {
            qos = sip_qos_process_offer(&media->streams[kind].qos, line->lines);
        }
        if (qos != SIP_QOS_OK) {
            return convert_qos_result(qos);
        }
    }
    return SUCCESS;
}

static void write_rejection(const SipMedia *media, const SipSdp *offer, SipWriter *writer)
{
    SipMedia rejection = *media;

    rejection.revision += media->sent_hash != 0;
    rejection.start_time = offer->start_time;
    rejection.stop_time = offer->stop_time;
    write_session_lines(writer, &rejection);
    for (const SipSdpMedia *line = offer->media; line < offer->media + offer->media_count; line++) {
        SipText formats = line->formats;

        write_rejected_line(writer, line->type, line->protocol, sip_sdp_next_word(&formats));
        sip_qos_write_rejection(writer, line->lines);
    }
}

void sip_media_write_rejection(const SipMedia *media, SipText offer, SipWriter *answer)
{
    SipSdp sdp;

    if (sip_sdp_parse(offer, &sdp)) {
        write_rejection(media, &sdp, answer);
    }
}

SipMediaResult sip_media_process_offer(SipMedia *media, SipText offer, SipWriter *answer)
{
    SipSdp sdp;

    if (!sip_sdp_parse(offer, &sdp)) {
        return (SipMediaResult){SIP_STATUS_BAD_REQUEST, sdp.error};
    }

    SipMedia next = *media;
    SipMediaResult result = apply_offer(&next, &sdp);

    if (result.status == 0) {
        *media = next;
        write_description(answer, media);
    } else if (result.status == SIP_STATUS_PRECONDITION_FAILURE) {
        write_rejection(media, &sdp, answer);
    }
    return result;
}

static SipMediaResult apply_answered_line(SipMedia *media, SipMediaKind kind,
                                          const SipSdpMedia *line)
{
    if (kind == SIP_MEDIA_KIND_COUNT || !media->streams[kind].is_open) {
        return line->port == 0 ? SUCCESS
                               : make_488_result("Answer Opens Media That Was Not Offered");
    }

    SipMediaStream *stream = &media->streams[kind];

    if (line->port == 0) {
        SipText formats = line->formats;

        sip_sdp_next_payload(&formats, &stream->format.payload);
        sip_stream_close(stream);
        return SUCCESS;
    }
    if (!sip_stream_is_supported(line, kind)) {
        return make_488_result("Answer Has Another Media Type Or Protocol");
    }
    if (!sip_stream_process_answer(stream, line)) {
        return make_488_result("Answer Has No Offered Codec");
    }
    stream->direction = stream->listed_direction & get_allowed_direction(line);
    return sip_qos_is_used(&stream->qos)
               ? convert_qos_result(sip_qos_process_answer(&stream->qos, line->lines))
               : SUCCESS;
}

SipMediaResult sip_media_process_answer(SipMedia *media, SipText answer)
{
    SipMedia next = *media;
    SipSdp sdp;

    if (!sip_sdp_parse(answer, &sdp)) {
        return (SipMediaResult){SIP_STATUS_BAD_REQUEST, sdp.error};
    }
    if (sdp.media_count != media->line_count) {
        return make_488_result("Answer And Offer Differ In Media Lines");
    }
    for (unsigned i = 0; i < sdp.media_count; i++) {
        SipMediaResult result =
            apply_answered_line(&next, get_line_kind(&next, i + 1), &sdp.media[i]);

        if (result.status != 0) {
            return result;
        }
    }
    if (!has_open_stream(&next)) {
        return make_488_result("Answer Refuses All Media");
    }
    *media = next;
    return SUCCESS;
}

void sip_media_roll_back(SipMedia *media, const SipMedia *before)
{
    SipMedia restored = *before;

    restored.sent_hash = media->sent_hash;
    restored.revision = media->revision;
    restored.has_bearer = media->has_bearer;
    *media = restored;
}

void sip_media_disable_preconditions(SipMedia *media)
{
    media->uses_preconditions = false;
    media->streams[SIP_MEDIA_AUDIO].qos = (SipQos){};
    media->streams[SIP_MEDIA_VIDEO].qos = (SipQos){};
}

void sip_media_set_bearer(SipMedia *media, bool is_up)
{
    media->has_bearer = is_up;
}

bool sip_media_has_preconditions(const SipMedia *media)
{
    return sip_qos_is_used(&media->streams[SIP_MEDIA_AUDIO].qos) ||
           sip_qos_is_used(&media->streams[SIP_MEDIA_VIDEO].qos);
}

bool sip_media_are_preconditions_met(const SipMedia *media)
{
    return sip_qos_is_met(&media->streams[SIP_MEDIA_AUDIO].qos, media->has_bearer) &&
           sip_qos_is_met(&media->streams[SIP_MEDIA_VIDEO].qos, media->has_bearer);
}

bool sip_media_needs_offer(const SipMedia *media)
{
    return sip_qos_needs_offer(&media->streams[SIP_MEDIA_AUDIO].qos, media->has_bearer) ||
           sip_qos_needs_offer(&media->streams[SIP_MEDIA_VIDEO].qos, media->has_bearer);
}

const char *sip_media_get_codec_name(const SipMedia *media, SipMediaKind kind)
{
    SipCodecId id = media->streams[kind].format.codec;

    return id != SIP_CODEC_NONE ? sip_codec_get(id)->name : NULL;
}

SipDirection sip_media_get_direction(const SipMedia *media, SipMediaKind kind)
{
    return media->streams[kind].direction;
}
