/*
 * One side's media session in one dialog: offers and answers (RFC 3264, RFC 6337) for one audio and
 * one video stream, with QoS preconditions (RFC 3312). The caller decides when an offer is allowed.
 * A SipMedia owns no memory, so assignment copies it: for each early dialog of a forked call, and
 * before an offer that may be rejected. SDP bodies are appended to a writer.
 */
#pragma once

#include "stack/ua/media/codec.h"
#include "stack/ua/media/qos.h"

constexpr int SIP_MEDIA_REJECTED_LINES_SIZE = 112;

/* Shared by all calls. It and its texts must outlive them. Initially zeroed. */
typedef struct {
    SipText user;               /* the o= username; "-" is written if it is empty or has a space */
    SipSdpAddress address;      /* IPv6 without brackets */
    bool writes_rtcp_bandwidth; /* b=RS and b=RR */
    bool uses_preconditions;

    /* Set by sip_media_config_add_codec(). An offer requires at least one audio codec. */
    uint8_t codecs[SIP_CODEC_COUNT];
    uint8_t codec_count;
    bool has_events;
} SipMediaConfig;

/* Private to this directory, like the members of SipMedia. */
typedef struct {
    SipFormat format; /* negotiated */
    SipQos qos;
    uint8_t own_payloads[SIP_CODEC_COUNT]; /* locally assigned dynamic payload types, or 0 */
    uint8_t line;                          /* the number of its m= line, from 1; 0 for none */
    uint8_t direction;                     /* the negotiated SipDirection */
    uint8_t listed_direction;              /* the SipDirection in the last local SDP */
    bool is_open;                          /* its port is not 0 */
    bool has_feedback;                     /* RTP/AVPF */
    bool has_events;                       /* telephone-event is negotiated */
    uint16_t listed_codecs;                /* a bit for each SipCodecId in the last local SDP */
    uint32_t used_payloads; /* a bit for each dynamic payload type that either side assigned */
} SipMediaStream;

typedef struct {
    const SipMediaConfig *config;
    uint64_t sent_hash; /* of the last local SDP; 0 before the first */
    uint64_t start_time;
    uint64_t stop_time;
    uint32_t session_id;
    uint32_t revision; /* the o= version minus `session_id` */
    uint16_t port;
    uint8_t line_count;
    uint8_t requested_direction;
    bool uses_preconditions;
    bool has_bearer;
    bool requests_confirmation;
    bool writes_direction;
    SipMediaStream streams[SIP_MEDIA_KIND_COUNT];
    /* "type protocol format " for each other m= line. */
    char rejected_lines[SIP_MEDIA_REJECTED_LINES_SIZE];
} SipMedia;

/* Without flags, an initial offer has audio, and a later one the negotiated streams and codecs. */
typedef enum {
    SIP_OFFER_ADD_VIDEO = 1, /* no effect without a video codec */
    SIP_OFFER_REMOVE_VIDEO = 2,
    SIP_OFFER_ALL_CODECS = 4,           /* for a re-INVITE that had no offer (RFC 6337 5.2.5) */
    SIP_OFFER_REQUEST_CONFIRMATION = 8, /* a=conf, before a callee alerts (RFC 3312 6) */
} SipOfferFlags;

typedef struct {
    unsigned status;    /* 0 on success; else 400 (malformed), 488 (unacceptable) or 580 */
    const char *reason; /* on failure: a static string for a reason phrase or a Warning */
} SipMediaResult;

/*
 * Appends a codec to the preference list: PCMU, PCMA, G722, AMR, AMR-WB, EVS, telephone-event, H264
 * or H265, case-insensitive. Fails on an unknown or duplicate name.
 */
bool sip_media_config_add_codec(SipMediaConfig *config, SipText name);
bool sip_media_config_has_kind(const SipMediaConfig *config, SipMediaKind kind);

/* The o= version starts at `session_id`. Audio gets the even `port`, and video port + 2. */
void sip_media_init(SipMedia *media, const SipMediaConfig *config, uint32_t session_id,
                    uint16_t port);

/* Applies to all later offers and answers: sendonly or inactive to hold, sendrecv to resume. */
void sip_media_set_direction(SipMedia *media, SipDirection direction);

/* `flags` are SipOfferFlags. In offers and answers, the o= version changes only with the SDP. */
void sip_media_write_offer(SipMedia *media, unsigned flags, SipWriter *offer);

/*
 * Accepts one stream of each kind, with the first supported codec of the offer, and rejects the
 * others with port 0. On failure `media` is unchanged and nothing is written, except for the body
 * of a 580 (RFC 3312 8).
 */
SipMediaResult sip_media_process_offer(SipMedia *media, SipText offer, SipWriter *answer);

/* Limits each direction to the offered one. On failure `media` is unchanged. */
SipMediaResult sip_media_process_answer(SipMedia *media, SipText answer);

/*
 * Writes an answer that rejects every stream, or nothing if `offer` is malformed. An offer in a
 * response needs an answer even if it is unacceptable (RFC 3261 13.2.2.4).
 */
void sip_media_write_rejection(const SipMedia *media, SipText offer, SipWriter *answer);

/* Restores a copy made before a rejected offer, but keeps the bearer state and the o= version. */
void sip_media_roll_back(SipMedia *media, const SipMedia *before);

/* For a peer without the option tag: preconditions are no longer written or parsed. */
void sip_media_disable_preconditions(SipMedia *media);

/* Sets whether local resources are reserved, for all streams. Initially they are not. */
void sip_media_set_bearer(SipMedia *media, bool is_up);

/* Whether a stream uses preconditions. An answer without them disables them. */
bool sip_media_has_preconditions(const SipMedia *media);

/* Whether all mandatory preconditions are met; true where there are none. */
bool sip_media_are_preconditions_met(const SipMedia *media);

/* Whether a status change that the peer requested confirmation of has occurred (RFC 3312 7). */
bool sip_media_needs_offer(const SipMedia *media);

/* The name of the negotiated codec; NULL if the stream is absent or not yet negotiated. */
const char *sip_media_get_codec_name(const SipMedia *media, SipMediaKind kind);

/* The negotiated local direction; inactive if sip_media_get_codec_name() returns NULL. */
SipDirection sip_media_get_direction(const SipMedia *media, SipMediaKind kind);
