/*
 * An outgoing or incoming call. The UA owns it; the pointer is valid until on_call_released. The
 * call performs each requested action as soon as the protocol allows.
 */
#pragma once

#include "stack/ua/core/config.h"

typedef enum {
    SIP_CALL_SETTING_UP,
    SIP_CALL_RINGING,
    SIP_CALL_ESTABLISHED,
    SIP_CALL_ENDED,
} SipCallState;

typedef enum {
    SIP_END_NONE,
    SIP_END_HUNG_UP,
    SIP_END_ANSWER_TIMEOUT, /* the user's timeout for an unanswered call */
    SIP_END_PEER_HUNG_UP,
    SIP_END_CANCELLED, /* the callee received a CANCEL */
    SIP_END_REJECTED,
    SIP_END_NOT_AUTHORIZED,
    SIP_END_TIMEOUT,
    SIP_END_TRANSPORT_ERROR,
    SIP_END_DIALOG_LOST,
    SIP_END_NO_ACK,
    SIP_END_NO_PRACK,
    SIP_END_INVITE_EXPIRED,
    SIP_END_SESSION_EXPIRED,
    SIP_END_MEDIA_FAILURE,
} SipCallEnd;

typedef struct {
    SipCallState state;
    bool is_caller;
    bool was_established;
    SipCallEnd end;
    unsigned status; /* the final status of the initial INVITE; 0 until then */
    SipText reasons; /* the Reason values of the message that ended the call, as a comma list */
} SipCallInfo;

/* The tags are empty until a caller's dialog is confirmed. */
typedef struct {
    SipText call_id;
    SipText local_tag;
    SipText remote_tag;
} SipCallIdentity;

typedef struct {
    SipText uri;
    bool has_video;
    bool omits_offer;
    void *user;
} SipCallOptions;

/* A change to an established call. A zeroed struct is a session refresh. */
typedef struct {
    SipMethod method; /* INVITE or UPDATE; SIP_METHOD_OTHER selects automatically */
    bool omits_offer;
    bool sets_direction;
    SipDirection direction;
    unsigned offer_flags; /* SipOfferFlags */
} SipChange;

SipCall *sip_call_start(SipUa *ua, const SipCallOptions *options);

/* These do nothing unless the call is incoming and has no final response yet. */
void sip_call_send_progress(SipCall *call); /* 183, unless a 1xx was sent already */
void sip_call_ring(SipCall *call);
void sip_call_answer(SipCall *call);
void sip_call_reject(SipCall *call, unsigned status, SipText headers);

/* Sends CANCEL, BYE or 603 by state. Users pass SIP_END_HUNG_UP or SIP_END_ANSWER_TIMEOUT. */
void sip_call_hang_up(SipCall *call, SipCallEnd end);

/* Like sip_call_hang_up(), but a caller ends any early dialogs with BYE (RFC 3261 15). */
void sip_call_hang_up_with_bye(SipCall *call);

void sip_call_change(SipCall *call, const SipChange *change);
void sip_call_set_bearer(SipCall *call);

const SipCallInfo *sip_call_get_info(const SipCall *call);
SipCallIdentity sip_call_get_identity(const SipCall *call);

/* The From value of an incoming call. */
SipText sip_call_get_peer(const SipCall *call);

/* The media of the established dialog or, before that, of the callee. May be NULL. */
const SipMedia *sip_call_get_media(const SipCall *call);

void sip_call_set_user(SipCall *call, void *user);
void *sip_call_get_user(const SipCall *call);

const char *sip_call_state_get_name(SipCallState state);
const char *sip_call_end_get_name(SipCallEnd end);
