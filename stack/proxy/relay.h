/* The internals of a response context. Private to this directory. */
#pragma once

#include "stack/pool.h"
#include "stack/proxy/proxy.h"
#include "stack/transaction/request.h"

typedef enum {
    SIP_BRANCH_WAITING,
    SIP_BRANCH_PENDING,
    SIP_BRANCH_FINISHED, /* it has a final response, or was abandoned */
} SipBranchState;

struct SipBranch {
    SipBranch *next; /* by descending q */
    SipRelay *relay;
    SipRelayTarget target;
    SipBranchState state;
    SipRequest *request; /* NULL before the start and after the last outcome */
    bool has_provisional;
    SipTimer timer_c;
    SipTimer ring_timer;
};

SipRelay *sip_relay_new(SipProxy *proxy, SipServer *server, SipMethod method,
                        const SipFlow *source);
void sip_relay_free(SipRelay *relay);

/* Passes the request to `policy`. May free the relay. */
void sip_relay_apply_policy(SipRelay *relay, SipRelayFunc policy);

/* RFC 3261 16.10. May free the relay. */
void sip_relay_handle_cancel(SipRelay *relay, const SipMessage *cancel);

/* Starts the next branches, or sends the best response if none remains. May free the relay. */
void sip_relay_advance(SipRelay *relay);

/* Prevents new branches, and cancels the pending ones with `cancel_headers`. */
void sip_relay_close(SipRelay *relay, SipText cancel_headers);

/* branch.c */
void sip_branch_start(SipBranch *branch, const SipMessage *request);
void sip_branch_free(SipBranch *branch);

/* responses.c */
void sip_relay_handle_response(SipRelay *relay, const SipOutcome *outcome);
void sip_relay_send_best_response(SipRelay *relay);

static inline SipPool *sip_relay_get_pool(const SipRelay *relay)
{
    return relay->proxy->stack.env->pool;
}
