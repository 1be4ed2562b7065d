#include "stack/message/sdp.h"

#include "stack/message/scan.h"

#include <stdckdint.h>

typedef struct {
    SipSdp *sdp;
    SipSdpMedia *media;     /* NULL in the session section */
    SipDirection direction; /* the session's */
    uint32_t seen_types;    /* a bit for each type letter */
} Parser;

static const SipText DIRECTION_NAMES[] = {
    [SIP_DIRECTION_INACTIVE] = {"inactive", 8},
    [SIP_DIRECTION_SENDONLY] = {"sendonly", 8},
    [SIP_DIRECTION_RECVONLY] = {"recvonly", 8},
    [SIP_DIRECTION_SENDRECV] = {"sendrecv", 8},
};

const char *sip_direction_get_name(SipDirection direction)
{
    return DIRECTION_NAMES[direction].data;
}

SIP_INLINE SipText read_word(SipText *words)
{
    SipText word;

    do {
        word = sip_text_split(words, ' ');
    } while (word.length == 0 && words->length > 0);
    return word;
}

SipText sip_sdp_next_word(SipText *words)
{
    return read_word(words);
}

/*
 * Removes a line from `lines`, which is not empty, and returns it without trailing whitespace. Sets
 * `*is_valid_text` if the line contains no CR or NUL.
 */
static inline SipText split_line(SipText *lines, bool *is_valid_text)
{
    const char *end = lines->data + lines->length;
    const char *stop = sip_sse2_skip_printable(lines->data, end);

    while (stop < end && (uint8_t)*stop >= ' ') {
        stop++;
    }
    if (G_LIKELY(stop > lines->data && stop[-1] != ' ' &&
                 sip_has_prefix(stop, end, SIP_TEXT("\r\n")))) {
        *is_valid_text = true;
        SipText line = sip_text_slice(lines->data, stop);

        *lines = sip_text_slice(stop + strlen("\r\n"), end);
        return line;
    }
    SipText line = sip_text_split(lines, '\n');

    while (line.length > 0 && g_ascii_isspace(line.data[line.length - 1])) {
        line.length--;
    }
    *is_valid_text = memchr(line.data, '\r', line.length) == NULL &&
                     memchr(line.data, '\0', line.length) == NULL;
    return line;
}

static bool is_digits(SipText text)
{
    for (size_t i = 0; i < text.length; i++) {
        if (!sip_is_digit(text.data[i])) {
            return false;
        }
    }
    return text.length > 0;
}

static bool read_time(SipText text, uint64_t *time)
{
    *time = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (ckd_mul(time, *time, 10) || ckd_add(time, *time, sip_decode_digit(text.data[i]))) {
            return false;
        }
    }
    return is_digits(text);
}

static bool read_address(SipText words, SipSdpAddress *address)
{
    SipText network = read_word(&words);
    SipText family = read_word(&words);

    address->host = read_word(&words);
    address->is_ipv6 = sip_text_equal(family, SIP_TEXT("IP6"));
    return sip_text_equal(network, SIP_TEXT("IN")) && address->host.length > 0 &&
           (address->is_ipv6 || sip_text_equal(family, SIP_TEXT("IP4"))) && words.length == 0;
}

/* This and the following functions return an error message, or NULL on success. */
static const char *read_origin(SipText words, SipSdpOrigin *origin)
{
    origin->user = read_word(&words);
    origin->session_id = read_word(&words);
    origin->version = read_word(&words);
    if (!is_digits(origin->session_id) || !is_digits(origin->version)) {
        return "Bad SDP Session Id Or Version";
    }
    return read_address(words, &origin->address) ? NULL : "Bad SDP Origin Address";
}

static const char *read_times(SipText words, SipSdp *sdp, bool is_first)
{
    uint64_t start = 0;
    uint64_t stop = 0;

    if (!read_time(read_word(&words), &start) || !read_time(read_word(&words), &stop) ||
        words.length > 0) {
        return "Bad SDP Time";
    }
    if (is_first) {
        sdp->start_time = start;
        sdp->stop_time = stop;
    }
    return NULL;
}

static const char *read_bandwidth(SipText value)
{
    return sip_text_split(&value, ':').length > 0 && is_digits(value) ? NULL : "Bad SDP Bandwidth";
}

static const char *read_attribute(Parser *parser, SipText value)
{
    for (unsigned i = 0; i < G_N_ELEMENTS(DIRECTION_NAMES); i++) {
        if (sip_text_equal(value, DIRECTION_NAMES[i])) {
            *(parser->media != NULL ? &parser->media->direction : &parser->direction) =
                (SipDirection)i;
        }
    }
    return value.length > 0 && value.data[0] != ':' ? NULL : "SDP Attribute Without Name";
}

bool sip_sdp_next_payload(SipText *formats, uint8_t *payload)
{
    uint32_t number = 0;

    if (!sip_text_to_number(read_word(formats), &number) || number > SIP_SDP_MAX_PAYLOAD) {
        return false;
    }
    *payload = (uint8_t)number;
    return true;
}

static const char *check_formats(const SipSdpMedia *media)
{
    bool has_payloads = media->port != 0 && sip_text_has_prefix(media->protocol, SIP_TEXT("RTP/"));
    uint8_t payload;

    for (SipText rest = media->formats; has_payloads && rest.length > 0;) {
        if (!sip_sdp_next_payload(&rest, &payload)) {
            return "Bad SDP Payload Type";
        }
    }
    return media->formats.length > 0 ? NULL : "SDP Media Without Format";
}

static const char *read_media(Parser *parser, SipText words)
{
    SipSdp *sdp = parser->sdp;
    uint32_t port = 0;

    if (sdp->media_count == SIP_SDP_MAX_MEDIA) {
        return "Too Many SDP Media";
    }

    SipSdpMedia *media = parser->media = &sdp->media[sdp->media_count++];

    *media = (SipSdpMedia){.connection = sdp->connection, .direction = parser->direction};
    media->type = read_word(&words);

    SipText ports = read_word(&words);

    if (!sip_text_to_number(sip_text_split(&ports, '/'), &port) || port > UINT16_MAX ||
        (ports.length > 0 && !is_digits(ports))) {
        return "Bad SDP Media Port";
    }
    media->port = (uint16_t)port;
    media->protocol = read_word(&words);
    media->formats = sip_text_trim(words);
    return check_formats(media);
}

#define TYPE_BIT(type) (1U << ((type) - 'a'))

constexpr uint32_t UNIQUE_TYPES = TYPE_BIT('v') | TYPE_BIT('o') | TYPE_BIT('s');
constexpr uint32_t SESSION_TYPES = UNIQUE_TYPES | TYPE_BIT('u') | TYPE_BIT('e') | TYPE_BIT('p') |
                                   TYPE_BIT('t') | TYPE_BIT('r') | TYPE_BIT('z');
constexpr uint32_t ANY_SECTION_TYPES =
    TYPE_BIT('i') | TYPE_BIT('c') | TYPE_BIT('b') | TYPE_BIT('k') | TYPE_BIT('a') | TYPE_BIT('m');

/* RFC 4566 section 5: the valid line types, their sections, and which may repeat. */
static const char *check_type(const Parser *parser, char type)
{
    if (parser->seen_types == 0 && type != 'v') {
        return "SDP Does Not Start With Version";
    }
    uint32_t bit = type >= 'a' && type <= 'z' ? TYPE_BIT(type) : 0;

    if ((bit & ANY_SECTION_TYPES) != 0) {
        return NULL;
    }
    if ((bit & SESSION_TYPES) == 0) {
        return "Unknown SDP Line Type";
    }
    if ((bit & UNIQUE_TYPES & parser->seen_types) != 0) {
        return "Repeated SDP Line";
    }
    return parser->media == NULL ? NULL : "SDP Session Line Inside Media";
}

static const char *read_value(Parser *parser, char type, SipText value)
{
    SipSdp *sdp = parser->sdp;

    switch (type) {
    case 'v':
        return sip_text_equal(value, SIP_TEXT("0")) ? NULL : "Unknown SDP Version";
    case 'o':
        return read_origin(value, &sdp->origin);
    case 'c':
        return read_address(value,
                            parser->media != NULL ? &parser->media->connection : &sdp->connection)
                   ? NULL
                   : "Bad SDP Connection";
    case 't':
        return read_times(value, sdp, (parser->seen_types & TYPE_BIT('t')) == 0);
    case 'b':
        return read_bandwidth(value);
    case 'a':
        return read_attribute(parser, value);
    case 'm':
        return read_media(parser, value);
    default:
        return NULL;
    }
}

static const char *read_line(Parser *parser, SipText line, bool is_valid_text)
{
    if (line.length < 2 || line.data[1] != '=' || !is_valid_text) {
        return "Malformed SDP Line";
    }

    const char *error = check_type(parser, line.data[0]);

    if (error == NULL) {
        error = read_value(parser, line.data[0], (SipText){line.data + 2, line.length - 2});
        parser->seen_types |= TYPE_BIT(line.data[0]);
    }
    return error;
}

/* Checks that the section that has just ended has its mandatory lines. */
static const char *check_section(const Parser *parser)
{
    const SipSdpMedia *media = parser->media;

    if (media != NULL) {
        return media->port == 0 || media->connection.host.length > 0 ? NULL
                                                                     : "Missing SDP Connection";
    }
    if ((parser->seen_types & TYPE_BIT('o')) == 0) {
        return "Missing SDP Origin";
    }
    if ((parser->seen_types & TYPE_BIT('s')) == 0) {
        return "Missing SDP Session Name";
    }
    return (parser->seen_types & TYPE_BIT('t')) != 0 ? NULL : "Missing SDP Time";
}

static bool is_media_line(SipText lines)
{
    return lines.length >= 2 && lines.data[0] == 'm' && lines.data[1] == '=';
}

bool sip_sdp_parse(SipText text, SipSdp *sdp)
{
    Parser parser = {.sdp = sdp, .direction = SIP_DIRECTION_SENDRECV};
    SipText section = text;

    memset(sdp, 0, offsetof(SipSdp, media));
    sdp->error = text.length == 0 ? "Empty SDP" : NULL;
    while (text.length > 0 && sdp->error == NULL) {
        bool is_media = is_media_line(text);
        bool is_valid_text = false;
        SipText line = split_line(&text, &is_valid_text);

        if (line.length > 0) {
            sdp->error = read_line(&parser, line, is_valid_text);
        }
        if (is_media) {
            section = text;
        }
        if (sdp->error == NULL && (text.length == 0 || is_media_line(text))) {
            section.length -= text.length;
            *(parser.media != NULL ? &parser.media->lines : &sdp->lines) = section;
            sdp->error = check_section(&parser);
        }
    }
    return sdp->error == NULL;
}

bool sip_sdp_next_attribute(SipText *lines, SipText name, SipText *value)
{
    size_t end = 2 + name.length;

    while (lines->length > 0) {
        bool ignored = false;
        SipText line = split_line(lines, &ignored);

        if (line.length >= end && line.data[0] == 'a' &&
            (line.length == end || line.data[end] == ':') &&
            sip_text_equal((SipText){line.data + 2, name.length}, name)) {
            end += line.length > end;
            *value = (SipText){line.data + end, line.length - end};
            return true;
        }
    }
    return false;
}

static SipText find_for_payload(SipText lines, SipText name, unsigned payload)
{
    SipText value;
    uint8_t number;

    while (sip_sdp_next_attribute(&lines, name, &value)) {
        if (sip_sdp_next_payload(&value, &number) && number == payload) {
            return sip_text_trim(value);
        }
    }
    return SIP_TEXT("");
}

bool sip_sdp_find_rtpmap(const SipSdpMedia *media, unsigned payload, SipSdpRtpmap *rtpmap)
{
    SipText parts = find_for_payload(media->lines, SIP_TEXT("rtpmap"), payload);

    *rtpmap = (SipSdpRtpmap){.name = sip_text_split(&parts, '/')};
    return sip_text_to_number(sip_text_split(&parts, '/'), &rtpmap->clock_rate) &&
           (parts.length == 0 || sip_text_to_number(parts, &rtpmap->channels));
}

SipText sip_sdp_find_fmtp(const SipSdpMedia *media, unsigned payload)
{
    return find_for_payload(media->lines, SIP_TEXT("fmtp"), payload);
}
