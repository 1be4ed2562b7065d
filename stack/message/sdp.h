/*
 * Parses session descriptions (RFC 4566). A SipSdp points into the input bytes, which the caller
 * keeps alive. For interoperability, the parser tolerates bare line feeds, empty lines, an empty
 * session name, and any order of lines within a section.
 */
#pragma once

#include "stack/message/text.h"

#define SIP_SDP_CONTENT_TYPE "application/sdp"

constexpr int SIP_SDP_MAX_MEDIA = 16;
constexpr int SIP_SDP_MAX_PAYLOAD = 127;

/* Bit flags, from the point of view of the description's sender. */
typedef enum {
    SIP_DIRECTION_INACTIVE = 0,
    SIP_DIRECTION_SENDONLY = 1,
    SIP_DIRECTION_RECVONLY = 2,
    SIP_DIRECTION_SENDRECV = 3,
} SipDirection;

typedef struct {
    SipText host; /* an address or a name, with any multicast suffix */
    bool is_ipv6;
} SipSdpAddress;

typedef struct {
    SipText user;
    SipText session_id; /* digits; they may exceed 64 bits */
    SipText version;
    SipSdpAddress address;
} SipSdpOrigin;

typedef struct {
    SipText type; /* such as "audio" */
    SipText protocol;
    SipText formats;          /* for sip_sdp_next_word() */
    SipText lines;            /* those after the m= line */
    SipSdpAddress connection; /* defaults to the session's; may be empty if the port is 0 */
    SipDirection direction;   /* defaults to the session's, and then to sendrecv */
    uint16_t port;
} SipSdpMedia;

typedef struct {
    const char *error; /* NULL if valid; static, and valid as a reason phrase */

    SipSdpOrigin origin;
    SipSdpAddress connection; /* its host is empty when absent */
    uint64_t start_time;      /* of the first t= line */
    uint64_t stop_time;
    SipText lines; /* those before the first m= line */
    unsigned media_count;
    SipSdpMedia media[SIP_SDP_MAX_MEDIA];
} SipSdp;

typedef struct {
    SipText name;
    uint32_t clock_rate;
    uint32_t channels; /* 0 when absent */
} SipSdpRtpmap;

bool sip_sdp_parse(SipText text, SipSdp *sdp);

/* Removes and returns the next space-separated word. Returns an empty text at the end. */
SipText sip_sdp_next_word(SipText *words);

/* Removes the next word, and fails unless it is an RTP payload type. */
bool sip_sdp_next_payload(SipText *formats, uint8_t *payload);

/* Advances `lines` past the next "a=name" or "a=name:value". */
bool sip_sdp_next_attribute(SipText *lines, SipText name, SipText *value);

/* Fails if the payload type has no a=rtpmap, or one without a clock rate. */
bool sip_sdp_find_rtpmap(const SipSdpMedia *media, unsigned payload, SipSdpRtpmap *rtpmap);

/* The parameters in the payload type's a=fmtp; empty when there is none. */
SipText sip_sdp_find_fmtp(const SipSdpMedia *media, unsigned payload);

/* The attribute's name, such as "sendonly". */
const char *sip_direction_get_name(SipDirection direction);

/* The same direction from the peer's point of view. */
static inline SipDirection sip_direction_reverse(SipDirection direction)
{
    return (SipDirection)((direction & 1U) << 1 | direction >> 1);
}
