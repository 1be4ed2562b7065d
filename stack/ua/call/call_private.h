/*
 * The internals of a call. It has a leg for each dialog: one as callee, one for each fork as
 * caller. A leg has a SipLegRequest for each pending outgoing request, and a retransmitter for each
 * unacknowledged 2xx. Every entry point (message, timer, user) runs between sip_call_enter() and
 * sip_call_leave(), and only records events and requested actions. The outermost sip_call_leave()
 * sends the messages that are now allowed, and frees finished objects.
 */
#pragma once

#include "stack/message/reason.h"
#include "stack/ua/call/call.h"
#include "stack/ua/core/core.h"

typedef struct SipLeg SipLeg;
typedef struct SipCaller SipCaller;
typedef struct SipCallee SipCallee;
typedef struct SipLegRequest SipLegRequest;
typedef struct SipRetransmitter SipRetransmitter;

struct SipCall {
    SipListLink node;
    SipUa *ua;
    SipSubject subject;
    void *user;
    SipCallInfo info;
    SipLeg *legs;
    SipLeg *leg;       /* the callee's only leg, or the caller's first confirmed leg */
    SipCaller *caller; /* NULL once the INVITE transaction has ended */
    SipCallee *callee; /* NULL once the final response is sent */
    SipCredentials credentials;
    unsigned depth;
    bool needs_advance; /* state has changed since pending actions were last evaluated */
    bool has_requested_bearer;
    bool has_bearer;
};

typedef enum {
    SIP_LEG_EARLY,
    SIP_LEG_CONFIRMED,
    SIP_LEG_CLOSING, /* the local BYE is pending: "Mortal" in RFC 5407 */
    SIP_LEG_CLOSED,
} SipLegState;

typedef enum {
    SIP_OFFER_NONE,
    SIP_OFFER_SENT,
    SIP_OFFER_RECEIVED,
} SipOfferState;

/* The responses to one outgoing INVITE in one dialog. */
typedef struct {
    uint32_t cseq;
    uint32_t rseq; /* the last accepted RSeq; 0 before the first */
    bool has_offer;
    bool has_unreliable_answer; /* RFC 6337 3.1.1 */
    bool is_negotiated;         /* the offer/answer exchange is complete */
    uint64_t ack_branch;
    SipText ack;
} SipProgress;

typedef struct {
    uint32_t interval_s; /* 0 for no session timer */
    bool is_local_refresher;
    bool peer_supports;
} SipSessionParams;

typedef struct {
    SipSessionParams params;
    uint32_t min_interval_s; /* the largest Min-SE received; 0 for none */
} SipSessionTimer;

/* Allocated separately from the leg, because a basic call uses none of them. */
typedef struct {
    SipLeg *leg;
    SipTimer refresh;
    SipTimer expiry;
    SipTimer change_delay;
} SipLegTimers;

/* The SDP values that differ between calls. */
typedef struct {
    uint32_t session_id;
    uint16_t port;
} SipMediaOrigin;

struct SipLeg {
    SipDialog dialog;
    SipCall *call;
    SipLeg *next;
    SipLegState state;
    SipOfferState offer;
    bool is_indexed;
    bool has_session; /* the initial offer has been answered */
    bool needs_bye;
    bool has_seen_bye;
    bool peer_allows_update;
    bool has_pending_change;
    uint8_t failed_change_count;
    SipMedia media;
    SipLegRequest *requests;
    SipRetransmitter *retransmitters;
    SipLegTimers *timers; /* NULL until sip_leg_get_timers() */

    SipProgress progress;  /* of the initial INVITE; a callee uses only `cseq` */
    uint32_t unacked_rseq; /* of the callee's pending reliable 1xx; 0 for none */
    SipSessionTimer session;
    SipChange change;
};

/* Called inside sip_call_enter() for every outcome except an answered challenge. */
typedef void (*SipLegRequestFunc)(SipLegRequest *request, const SipOutcome *outcome);

struct SipLegRequest {
    SipLegRequest *next;
    SipLeg *leg;
    SipMethod method;
    SipLegRequestFunc on_outcome;
    SipRequest *request;
    SipText headers;
    SipText sdp;
    SipAuthAttempts attempts;
    uint8_t resend_count;
    bool has_final;

    /* For a re-INVITE or an UPDATE: */
    SipChange change;
    SipMedia media_before;
    bool is_refresh; /* sent in a confirmed dialog, so it restarts the session timer */
    uint32_t requested_interval_s;
    SipProgress progress;
    SipText credential_lines;
    SipTimer proceeding_timer;
};

/* A leg owns a list of these for its 2xx responses; a callee embeds one for a reliable 1xx. */
struct SipRetransmitter {
    SipRetransmitter *next;
    SipLeg *leg;
    SipServer *server; /* NULL once Timer L has fired */
    uint32_t cseq;
    uint16_t status;
    bool has_pending_sdp; /* a 1xx has any SDP, or a 2xx has an offer */
    SipText response;
    int64_t interval_ns;
    SipTimer retransmit_timer;
    SipTimer timeout_timer;
};

/* call.c */
SipCall *sip_call_new(SipUa *ua, bool is_caller);
void sip_call_free(SipCall *call);
void sip_call_enter(SipCall *call);
void sip_call_leave(SipCall *call);
void sip_call_set_state(SipCall *call, SipCallState state, const char *cause);
SipMediaOrigin sip_ua_new_media_origin(SipUa *ua);

/* Reports the first end of the call and starts its teardown. `cause` may be NULL. */
void sip_call_end(SipCall *call, SipCallEnd end, const SipMessage *cause);
SipCallEnd sip_outcome_get_call_end(const SipOutcome *outcome);

/* The Reason for an outgoing CANCEL or BYE. */
SipReason sip_call_get_reason(const SipCall *call);

static inline bool sip_call_has_ended(const SipCall *call)
{
    return call->info.state == SIP_CALL_ENDED;
}

/* caller.c and callee.c. Each advance function frees its object when it is finished. */
void sip_caller_advance(SipCaller *caller);
void sip_caller_free(SipCaller *caller);
SipText sip_caller_get_call_id(const SipCaller *caller);
bool sip_caller_needs_leg(const SipCaller *caller, const SipLeg *leg);
void sip_callee_start(SipUa *ua, SipServer *server, const SipMessage *invite);
void sip_callee_handle_cancel(SipCallee *callee, const SipMessage *cancel);
void sip_callee_advance(SipCallee *callee);
void sip_callee_free(SipCallee *callee);

/* leg.c. A new leg takes ownership of the texts of `dialog`. */
SipLeg *sip_leg_new(SipCall *call, const SipDialog *dialog, const SipMedia *media);
void sip_leg_free(SipLeg *leg);
void sip_leg_close(SipLeg *leg);
void sip_leg_advance(SipLeg *leg);
SipLegTimers *sip_leg_get_timers(SipLeg *leg);
void sip_leg_handle_request(SipLeg *leg, SipServer *server, const SipMessage *request);

/* Ends the leg. Also ends the call, unless another early dialog can still succeed. */
void sip_leg_fail(SipLeg *leg, SipCallEnd end, const SipMessage *cause);

/* RFC 3261 12.2.1.2: fails the leg and returns true on 408, 481, a timeout or a transport error. */
bool sip_leg_fail_if_lost(SipLeg *leg, const SipOutcome *outcome);

static inline bool sip_leg_is_open(const SipLeg *leg)
{
    return leg->state == SIP_LEG_EARLY || leg->state == SIP_LEG_CONFIRMED;
}

static inline SipPool *sip_leg_get_pool(const SipLeg *leg)
{
    return leg->call->ua->env->pool;
}

/* leg_request.c */
SipLegRequest *sip_leg_request_start(SipLeg *leg, SipMethod method, SipText headers, SipText sdp,
                                     SipLegRequestFunc handler);
void sip_leg_request_resend(SipLegRequest *request);
void sip_leg_request_free(SipLegRequest *request);

/* Returns the outgoing `method` request without a final response, or NULL. */
SipLegRequest *sip_leg_find_pending(const SipLeg *leg, SipMethod method);

/* progress.c. They return false for a 1xx to ignore and for a retransmitted 2xx. */
bool sip_progress_handle_1xx(SipProgress *progress, SipLeg *leg, const SipMessage *response);
bool sip_progress_handle_2xx(SipProgress *progress, SipLeg *leg, const SipMessage *response,
                             SipText credential_lines);

/* retransmitter.c. The start functions also make the first transmission. */
void sip_retransmitter_start(SipRetransmitter *retransmitter, unsigned status, SipText response);
void sip_retransmitter_stop(SipRetransmitter *retransmitter);
void sip_2xx_retransmitter_start(SipLeg *leg, SipServer *server, uint32_t cseq, SipText response,
                                 bool has_offer);
void sip_leg_handle_ack(SipLeg *leg, const SipMessage *ack);
bool sip_2xx_retransmitter_is_pending(const SipLeg *leg, uint32_t cseq);
void sip_2xx_retransmitter_free(SipRetransmitter *retransmitter);

/* prack.c */
void sip_leg_handle_prack(SipLeg *leg, SipServer *server, const SipMessage *prack);

/* change_client.c and change_server.c: re-INVITE and UPDATE. */
void sip_change_enqueue(SipLeg *leg, const SipChange *change);
void sip_change_advance(SipLeg *leg);
void sip_change_handle_request(SipLeg *leg, SipServer *server, const SipMessage *request);

/* Writes the remaining headers and the body of a 2xx to an INVITE or an UPDATE. */
void sip_leg_finish_2xx(const SipLeg *leg, SipWriter *response, const SipSessionParams *params,
                        SipText sdp);

/* negotiation.c */
bool sip_leg_process_answer(SipLeg *leg, SipText answer);

/* Writes the answer to a request's offer, or rejects the request and returns false. */
bool sip_media_answer_request(SipMedia *media, SipServer *server, SipText offer, SipWriter *answer);

/* session_timer.c */
void sip_session_write_request(SipWriter *writer, uint32_t interval_s, uint32_t min_interval_s,
                               const SipSessionParams *current);

/* Raises `*min_interval_s` to the Min-SE of a 422. Returns whether a retry can succeed. */
bool sip_session_handle_422(const SipMessage *response, uint32_t requested_s,
                            uint32_t *min_interval_s);
SipSessionParams sip_session_read_response(const SipMessage *response, uint32_t requested_s);

/* Updates `*params` from their current values, or rejects with 422 and returns false. */
bool sip_session_read_request(const SipUa *ua, SipServer *server, const SipMessage *request,
                              SipSessionParams *params);
void sip_session_write_response(SipWriter *writer, const SipSessionParams *params);
void sip_session_update_peer(SipLeg *leg, const SipMessage *message);
void sip_session_start(SipLeg *leg, SipSessionParams params);
void sip_session_stop(SipLeg *leg);
